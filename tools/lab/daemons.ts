/** Real daemons on a private network. */
import { ROOT, run } from "../run.ts";
import { isIsolated } from "./isolation.ts";

const LOCAL_ADDRESS = "192.0.2.1";
export const UPSTREAM_ADDRESS = "192.0.2.11";
export const UPSTREAM_ADDRESS_6 = "2001:db8::11";

export interface Daemon extends AsyncDisposable {
  pid: number;
  /** Its working folder, which goes when it is stopped. */
  folder: string;
  /** All that it has printed. */
  log(): string;
  status: Promise<Deno.CommandStatus>;
  stop(): Promise<void>;
}

/** Tries until `check` gives something. An error counts as "not yet". */
export async function eventually<T>(what: string, check: () => T | Promise<T>, seconds = 40): Promise<NonNullable<T>> {
  const deadline = performance.now() + seconds * 1000;
  let last: unknown = "";
  while (performance.now() < deadline) {
    try {
      const found = await check();
      if (found) return found;
    } catch (error) {
      last = error;
    }
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  throw new Error(`waited ${seconds} s for ${what} ${last}`);
}

/** `command` is given a scratch folder, which goes when the process is stopped. */
export async function startProcess(command: (folder: string) => string[] | Promise<string[]>): Promise<Daemon> {
  if (!isIsolated) throw new Error("daemons run in a private network only: use deno task test");
  const folder = await Deno.makeTempDir({ prefix: "ntpbox-" });
  const logFile = `${folder}/output`;
  await Deno.writeTextFile(logFile, "");
  const args = ["-c", 'exec "$@" >"$0" 2>&1', logFile, ...await command(folder)];
  const child = new Deno.Command("sh", { args, stdin: "null", cwd: folder }).spawn();
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    stopping ??= (async () => {
      try {
        child.kill("SIGKILL");
      } catch {
        // It has ended by itself.
      }
      await child.status;
      await Deno.remove(folder, { recursive: true });
    })();
  return {
    pid: child.pid,
    folder,
    status: child.status,
    log: () => Deno.readTextFileSync(logFile),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

async function onceListening(daemon: Daemon, port: number): Promise<Daemon> {
  const wanted = `:${port.toString(16).toUpperCase().padStart(4, "0")} `;
  const owns = (inode: string): boolean =>
    [...Deno.readDirSync(`/proc/${daemon.pid}/fd`)].some(({ name }) =>
      Deno.readLinkSync(`/proc/${daemon.pid}/fd/${name}`) === `socket:[${inode}]`
    );
  const listens = (): boolean =>
    Deno.readTextFileSync(`/proc/${daemon.pid}/net/udp`).split("\n").some((line) =>
      line.includes(wanted) && owns(line.trim().split(/\s+/)[9])
    );
  await eventually(`a daemon on port ${port}`, listens, 20).catch(async (error) => {
    const log = daemon.log();
    await daemon.stop();
    throw new Error(`${error.message}\n${log}`);
  });
  return daemon;
}

export function chronyd(folder: string, directives: readonly string[]): string[] {
  // -x: it never tries to set the clock.
  return [
    "chronyd",
    "-x",
    "-d",
    "-U",
    "-u",
    "root",
    "-f",
    "/dev/null",
    "bindcmdaddress /",
    `pidfile ${folder}/pid`,
    ...directives,
  ];
}

export const SERVER_DIRECTIVES = ["allow all", "local stratum 1", "cmdport 0"];

export async function startChronyd(directives: readonly string[] = SERVER_DIRECTIVES, port = 123): Promise<Daemon> {
  return onceListening(await startProcess((folder) => chronyd(folder, directives)), port);
}

/** A server behind a veth pair, because ntpd refuses one on loopback. */
export async function startFarServer(command: (folder: string) => string[]): Promise<Daemon> {
  const script = `echo ready; until ip link show far >/dev/null 2>&1; do sleep 0.02; done
    ip address add ${UPSTREAM_ADDRESS}/24 broadcast + dev far && ip address add ${UPSTREAM_ADDRESS_6}/64 dev far nodad
    ip link set far up && ip route add default dev far && exec "$@"`;
  const daemon = await startProcess((folder) => ["unshare", "-n", "sh", "-c", script, "sh", ...command(folder)]);
  await eventually("a second namespace", () => daemon.log().includes("ready"));
  await run("sh", [
    "-ec",
    `ip link delete near 2>/dev/null || true
    ip link add near type veth peer name far netns ${daemon.pid}
    ip address add ${LOCAL_ADDRESS}/24 broadcast + dev near; ip address add 2001:db8::1/64 dev near nodad || true
    ip link set near up; ip route add default dev near`,
  ]);
  return onceListening(daemon, 123);
}

export const hostAddress = (number: number): string => `198.18.${number}.2`;

/** One of several hosts, each in a namespace of its own. This one routes between them. */
export async function startHost(number: number, command: (folder: string) => string[]): Promise<Daemon> {
  const [near, router] = [`host${number}`, `198.18.${number}.1`];
  const script = `echo ready; until ip link show far >/dev/null 2>&1; do sleep 0.02; done
    ip address add ${hostAddress(number)}/24 dev far && ip link set far up && ip link set lo up
    ip route add default via ${router} && exec "$@"`;
  const daemon = await startProcess((folder) => ["unshare", "-n", "sh", "-c", script, "sh", ...command(folder)]);
  await eventually("another namespace", () => daemon.log().includes("ready"));
  await run("sh", [
    "-ec",
    `echo 1 >/proc/sys/net/ipv4/ip_forward; ip link delete ${near} 2>/dev/null || true
    ip link add ${near} type veth peer name far netns ${daemon.pid}
    ip address add ${router}/24 dev ${near}; ip link set ${near} up`,
  ]);
  return onceListening(daemon, 123);
}

/** A stratum 1 chronyd there. */
export function startUpstream(directives: readonly string[] = []): Promise<Daemon> {
  return startFarServer((folder) => chronyd(folder, [...SERVER_DIRECTIVES, ...directives]));
}

export const FOLLOW_UPSTREAM = `server ${UPSTREAM_ADDRESS} iburst minpoll 3`;

export function ntpsec(folder: string, configuration: readonly string[]): string[] {
  const lines = ["disable kernel", "restrict 127.0.0.1", "restrict ::1", ...configuration];
  Deno.writeTextFileSync(`${folder}/ntp.conf`, lines.join("\n") + "\n");
  return ["ntpd", "-n", "-c", `${folder}/ntp.conf`];
}

export async function startNtpsec(configuration: readonly string[] = []): Promise<Daemon> {
  const daemon = await startProcess((folder) => ntpsec(folder, configuration));
  await onceListening(daemon, 123);
  // It binds the wildcard address first, and ignores what arrives there.
  await eventually("ntpd's interfaces", () => daemon.log().includes("Listening on routing socket"));
  return daemon;
}

/** It never tries to set the clock. */
export function ourNtpd(folder: string, configuration: readonly string[], args: readonly string[] = []): string[] {
  Deno.writeTextFileSync(`${folder}/ntp.conf`, configuration.join("\n") + "\n");
  return [`${ROOT}/dist/bin/ntpd`, "-n", "--no-clock-control", "-c", `${folder}/ntp.conf`, ...args];
}

/** It then serves the machine's clock as it is. */
export const OWN_CLOCK = ["server 127.127.1.0", "fudge 127.127.1.0 stratum 0"];

export async function startOurNtpd(configuration: readonly string[], port = 123, args: string[] = []): Promise<Daemon> {
  const daemon = await startProcess((folder) =>
    ourNtpd(folder, configuration, ["--port", String(port), "-p", "pid", ...args])
  );
  await onceListening(daemon, port);
  await eventually("ntpd's pid file", () => Deno.statSync(`${daemon.folder}/pid`));
  return daemon;
}

/** Makes `count` clients known to the daemon, each from a loopback address of its own. Returns their addresses. */
export async function addClients(count: number): Promise<string[]> {
  const request = new Uint8Array(48).fill(0x23, 0, 1).fill(1, 40);
  const addresses = Array.from(
    { length: count },
    (_, index) => `127.${1 + Math.floor(index / 62_500)}.${Math.floor(index / 250) % 250}.${1 + index % 250}`,
  );
  for (const hostname of addresses) {
    const socket = Deno.listenDatagram({ transport: "udp", hostname, port: 0 });
    await socket.send(request, { transport: "udp", hostname: "127.0.0.1", port: 123 });
    await socket.receive();
    socket.close();
  }
  return addresses;
}
