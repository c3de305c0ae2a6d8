/** The built daemon and chronyd follow the same real servers. All read one clock, so the offset that each serves is its error. */
import {
  chronyd,
  SERVER_DIRECTIVES,
  startChronyd,
  startFarServer,
  startOurNtpd,
  UPSTREAM_ADDRESS,
} from "../lab/daemons.ts";
import { startDelayingRelay } from "../lab/delaying_relay.ts";
import { run } from "../run.ts";
import { median, printTable, ROUNDS } from "./measure.ts";
import { ours } from "./programs.ts";

const SECONDS = { length: 1200, skip: 120, betweenReadings: 20 };
const PAIRS = ROUNDS;
const SERVER_PORTS = [123, 124, 125];
const FIRST_PORT = { ntpbox: 1200, chronyd: 1300 };
const POLLING = "iburst minpoll 4 maxpoll 6";

/** Each way. */
const delayMs = (): number => 10 - 2 * Math.log(1 - Math.random());

function servers(folder: string): string[] {
  const commands = SERVER_PORTS.map((port) =>
    chronyd(folder, [...SERVER_DIRECTIVES, `port ${port}`, `pidfile pid${port}`]).map((word) => `'${word}'`).join(" ")
  );
  return ["sh", "-c", `${commands.slice(1).join(" & ")} & exec ${commands[0]}`];
}

async function servedOffset(port: number): Promise<number> {
  const [program, ...args] = ours("sntp");
  return JSON.parse(await run(program, [...args, "-j", "--xleave", `127.0.0.1:${port}`])).offset;
}

/** The RMS of each port's offsets. */
async function watch(ports: readonly number[]): Promise<number[]> {
  const offsets: number[][] = ports.map(() => []);
  const started = performance.now();
  for (let at = SECONDS.skip; at <= SECONDS.length; at += SECONDS.betweenReadings) {
    await new Promise((resolve) => setTimeout(resolve, started + 1000 * at - performance.now()));
    for (const [index, port] of ports.entries()) offsets[index].push(await servedOffset(port));
  }
  return offsets.map((own) => Math.hypot(...own) / Math.sqrt(own.length));
}

export async function benchFollowing(): Promise<void> {
  console.error(`Following real servers for ${SECONDS.length / 60} minutes`);
  await using running = new AsyncDisposableStack();
  running.use(await startFarServer(servers));
  const relays = SERVER_PORTS.map((port, index) => {
    const address = `127.0.1.${index + 1}`;
    running.use(startDelayingRelay(address, { transport: "udp", hostname: UPSTREAM_ADDRESS, port }, delayMs));
    return address;
  });
  const lines = relays.map((address) => `server ${address} ${POLLING}`);
  const ports: number[] = [];
  for (let pair = 0; pair < PAIRS; pair++) {
    const [ourPort, theirPort] = [FIRST_PORT.ntpbox + pair, FIRST_PORT.chronyd + pair];
    running.use(await startOurNtpd(lines, ourPort));
    running.use(await startChronyd([...lines, "allow", "cmdport 0", `port ${theirPort}`], theirPort));
    ports.push(ourPort, theirPort);
  }
  const errors = await watch(ports);
  const [ntpbox, theirs] = [0, 1].map((client) => errors.filter((_, index) => index % 2 === client));
  const row = (
    name: string,
    values: number[],
    show: (value: number) => string,
  ): string[] => [name, ...[median(values), Math.min(...values), Math.max(...values)].map(show)];
  const inMicroseconds = (seconds: number): string => `${(seconds * 1e6).toFixed(0)} us`;
  printTable(`RMS error behind real servers, of ${PAIRS} pairs`, ["", "Median", "Least", "Most"], [
    row("ntpbox", ntpbox, inMicroseconds),
    row("chronyd", theirs, inMicroseconds),
    row("Ratio", ntpbox.map((error, pair) => error / theirs[pair]), (ratio) => ratio.toFixed(2)),
  ]);
}
