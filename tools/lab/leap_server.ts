/**
 * leap_server.ts MIDNIGHT SECONDS LEAD LENGTH: runs inside the emulated machine, and imports nothing. It sets the clock
 * to LEAD seconds before that Unix time, and for LENGTH seconds serves on 127.0.0.2:1123 a true time that it keeps on the
 * raw clock, with a leap of SECONDS at that midnight. Each second it prints the time since then, the error and TAI.
 */
export {};

if (!Deno.readTextFileSync("/proc/cmdline").includes("ntpbox.emulated")) throw new Error("it sets the clock");

const CLOCK = { realtime: 0, raw: 4, tai: 11 };
const UNIX_EPOCH = 2_208_988_800;
const signature = { parameters: ["i32", "buffer"], result: "i32" } as const;
const libc = Deno.dlopen("libc.so.6", { clock_gettime: signature, clock_settime: signature }).symbols;
const [midnight, leapSeconds, lead, length] = Deno.args.map(Number);

function read(clock: number, origin = 0): number {
  const timespec = new BigInt64Array(2);
  libc.clock_gettime(clock, timespec);
  return Number(timespec[0]) - origin + Number(timespec[1]) / 1e9;
}

libc.clock_settime(CLOCK.realtime, BigInt64Array.of(BigInt(midnight - lead), 0n));
const rawMidnight = read(CLOCK.raw) + lead;
const elapsed = (): number => read(CLOCK.raw) - rawMidnight;
const hasLeapt = (seconds: number): boolean => seconds >= Math.min(0, leapSeconds);
const utc = (seconds: number): number => hasLeapt(seconds) ? seconds - leapSeconds : seconds;

function reply(request: Uint8Array): Uint8Array {
  const seconds = elapsed();
  const time = utc(seconds);
  const indicator = hasLeapt(seconds) ? 0 : leapSeconds > 0 ? 1 : 2;
  const bytes = new Uint8Array(48);
  const view = new DataView(bytes.buffer);
  bytes.set([indicator << 6 | 0x24, 1, 0, -12]);
  bytes.set(request.subarray(40, 48), 24);
  for (const field of [16, 32, 40]) {
    view.setUint32(field, UNIX_EPOCH + midnight + Math.floor(time));
    view.setUint32(field + 4, (time - Math.floor(time)) * 2 ** 32);
  }
  return bytes;
}

setInterval(() => {
  const seconds = elapsed();
  const error = read(CLOCK.realtime, midnight) - utc(seconds);
  console.log(seconds.toFixed(1), error.toFixed(4), Math.round(read(CLOCK.tai) - read(CLOCK.realtime)));
  if (seconds + lead > length) Deno.exit(0);
}, 1000);

const socket = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.2", port: 1123 });
for await (const [request, client] of socket) await socket.send(reply(request), client);
