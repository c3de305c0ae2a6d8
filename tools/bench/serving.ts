/** Our ntpd, chronyd and NTPsec under the same load, each with access rules, rate limits and its list of clients. */
import { cmac } from "npm:@noble/ciphers@2.5.0/aes.js";
import { concat } from "../../lib/base/text/bytes.ts";
import {
  type Daemon,
  eventually,
  OWN_CLOCK,
  SERVER_DIRECTIVES,
  startChronyd,
  startNtpsec,
  startOurNtpd,
} from "../lab/daemons.ts";
import { PLAIN_REQUEST, sendLoad } from "../lab/load.ts";
import { cpuSeconds, residentMegabytes } from "../lab/usage.ts";
import { run } from "../run.ts";
import { median, printTable } from "./measure.ts";
import { ours } from "./programs.ts";

const ROUNDS = 5;
const IDLE_SECONDS = 120;
const PORTS = { ntpbox: 1123, chronyd: 2123, NTPsec: 123 };
type Server = keyof typeof PORTS;

const subnets = (count: number): string[] => Array.from({ length: count }, (_, n) => `10.${n >> 8}.${n & 0xff}.0`);

/** The limit is checked for every request, and is too high for the load to reach. */
const accessLines = (count: number): string[] => [
  "restrict default kod limited nomodify noquery",
  "restrict 127.0.0.1",
  ...subnets(count).map((subnet) => `restrict ${subnet} mask 255.255.255.0 ignore`),
  "limit average 1000",
  "mru maxdepth 100000",
];

interface Rate {
  perCpuSecond: number;
  errorSeconds: number;
}

async function rateOf({ pid }: Daemon, port: number, request: Uint8Array): Promise<Rate> {
  const before = cpuSeconds(pid);
  const { sent, replies, earliness } = await sendLoad({ port, request: request.toHex(), seconds: 2 });
  if (replies < 0.9 * sent) throw new Error(`the server on port ${port} answered ${replies} of ${sent} requests`);
  return { perCpuSecond: replies / (cpuSeconds(pid) - before), errorSeconds: median(earliness.map(Math.abs)) };
}

/** Medians, for each in turn. A first round warms them up. */
export async function ratesOf(loads: readonly Parameters<typeof rateOf>[]): Promise<Rate[]> {
  const rates: Rate[][] = loads.map(() => []);
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, load] of loads.entries()) rates[index].push(await rateOf(...load));
  }
  const middle = (all: Rate[], figure: keyof Rate): number => median(all.slice(1).map((each) => each[figure]));
  return rates.map((all) => ({ perCpuSecond: middle(all, "perCpuSecond"), errorSeconds: middle(all, "errorSeconds") }));
}

export const thousands = ({ perCpuSecond }: Rate): string => `${(perCpuSecond / 1000).toFixed(0)}k`;
const microseconds = (seconds: number): string => `${(seconds * 1e6).toFixed(2)} us`;

async function startServers(cleanup: AsyncDisposableStack, secret: Uint8Array): Promise<Record<Server, Daemon>> {
  const folder = cleanup.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  await Deno.writeTextFile(`${folder}/ntp.keys`, `1 AES ${secret.toHex()}\n`);
  await Deno.writeTextFile(`${folder}/chrony.keys`, `1 AES128 HEX:${secret.toHex()}\n`);
  const lines = [...accessLines(20), `keys ${folder}/ntp.keys`, "trustedkey 1"];
  const chrony = [
    ...SERVER_DIRECTIVES,
    ...subnets(20).map((subnet) => `deny ${subnet}/24`),
    `port ${PORTS.chronyd}`,
    `keyfile ${folder}/chrony.keys`,
    "ratelimit interval -10",
    "clientloglimit 33554432",
  ];
  return {
    ntpbox: cleanup.use(await startOurNtpd([...OWN_CLOCK, ...lines], PORTS.ntpbox)),
    chronyd: cleanup.use(await startChronyd(chrony, PORTS.chronyd)),
    NTPsec: cleanup.use(await startNtpsec(["tos orphan 1 orphanwait 1", ...lines])),
  };
}

async function interleavedError(port: number): Promise<number> {
  const errors: number[] = [];
  for (let round = 0; round < 21; round++) {
    errors.push(Math.abs(JSON.parse(await run(ours("sntp")[0], ["-j", "--xleave", `127.0.0.1:${port}`])).offset));
  }
  return median(errors);
}

export async function benchServing(): Promise<void> {
  console.error("Measuring the servers");
  await using cleanup = new AsyncDisposableStack();
  const secret = crypto.getRandomValues(new Uint8Array(16));
  const daemons = await startServers(cleanup, secret);
  const names = Object.keys(PORTS) as Server[];
  for (const name of names) await eventually(name, () => run(ours("sntp")[0], [`127.0.0.1:${PORTS[name]}`]));
  const interleaved = [await interleavedError(PORTS.ntpbox), await interleavedError(PORTS.chronyd)];
  const signed = concat(PLAIN_REQUEST, new Uint8Array([0, 0, 0, 1]), cmac(PLAIN_REQUEST, secret));
  const strict = cleanup.use(await startOurNtpd([...OWN_CLOCK, ...accessLines(10_000)], 3123));
  const plain = await ratesOf([
    ...names.map((name) => [daemons[name], PORTS[name], PLAIN_REQUEST] as [Daemon, number, Uint8Array]),
    [strict, 3123, PLAIN_REQUEST],
  ]);
  const keyed = await ratesOf(names.map((name) => [daemons[name], PORTS[name], signed]));
  await sendLoad({ port: PORTS.ntpbox, clients: 1e6, requests: 1e6, seconds: 60 });
  const ratio = (a: Rate, b: Rate): string => (a.perCpuSecond / b.perCpuSecond).toFixed(2);
  printTable("Serving 50,000 clients", ["Figure", ...names, "Ratio"], [
    ["Replies for a second of CPU", ...plain.slice(0, 3).map(thousands), `${ratio(plain[0], plain[1])} of chronyd`],
    ["The same with AES-CMAC", ...keyed.map(thousands), `${ratio(keyed[0], keyed[2])} of NTPsec`],
    ["Plain, with 10,000 `restrict` lines", thousands(plain[3]), "", "", `${ratio(plain[3], plain[0])} of its own`],
    ["Transmit time's error", ...plain.slice(0, 3).map(({ errorSeconds }) => microseconds(errorSeconds)), ""],
    ["The same with AES-CMAC", ...keyed.map(({ errorSeconds }) => microseconds(errorSeconds)), ""],
    ["Error of `sntp --xleave`, idle", ...interleaved.map(microseconds), "", ""],
    ["Memory after a million clients", `${residentMegabytes(daemons.ntpbox.pid).toFixed(0)} MB`, "", "", ""],
  ]);
}

export async function benchIdle(): Promise<void> {
  console.error(`Watching an idle daemon for ${IDLE_SECONDS} s, after its first minute`);
  await using _upstream = await startChronyd([...SERVER_DIRECTIVES, `port ${PORTS.chronyd}`], PORTS.chronyd);
  await using daemon = await startOurNtpd([1, 2, 3, 4].map((host) => `server 127.0.0.${host}:${PORTS.chronyd} iburst`));
  const sleep = (seconds: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  await sleep(65);
  const before = cpuSeconds(daemon.pid);
  await sleep(IDLE_SECONDS);
  const share = (cpuSeconds(daemon.pid) - before) / IDLE_SECONDS;
  printTable("Idle, with four sources", ["Memory", "Share of a core"], [
    [`${residentMegabytes(daemon.pid).toFixed(0)} MB`, `${(share * 100).toFixed(3)}%`],
  ]);
}
