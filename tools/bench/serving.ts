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
import { type Load, PLAIN_REQUEST, sendLoad } from "../lab/load.ts";
import { cpuSeconds, pin, residentMegabytes } from "../lab/usage.ts";
import { run } from "../run.ts";
import { inTurn, median, printTable, quantile, ratios, withRange } from "./measure.ts";
import { ours } from "./programs.ts";

const ROUND_SECONDS = 2;
const IDLE_SECONDS = 120;
const PORTS = { ntpbox: 1123, chronyd: 2123, NTPsec: 123 };
const STRICT_PORT = 3123;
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

export interface Round {
  perCpuSecond: number;
  /** Of the transmit time, in seconds: the median, and the 99th percentile. */
  usualError: number;
  rareError: number;
}

export async function roundOf({ pid }: Daemon, load: Partial<Load>): Promise<Round> {
  await pin(pid, "server");
  const before = cpuSeconds(pid);
  const { sent, replies, earliness } = await sendLoad({ seconds: ROUND_SECONDS, isPinned: true, ...load });
  if (replies < 0.9 * sent) throw new Error(`the server on port ${load.port} answered ${replies} of ${sent} requests`);
  const errors = earliness.map(Math.abs);
  return {
    perCpuSecond: replies / (cpuSeconds(pid) - before),
    usualError: median(errors),
    rareError: quantile(errors, 0.99),
  };
}

export const thousands = (count: number): string => `${(count / 1000).toFixed(count < 1e4 ? 1 : 0)}k`;
const microseconds = (seconds: number): string => `${(seconds * 1e6).toFixed(seconds < 1e-6 ? 2 : 1)} us`;

/** Each server's median, and then the first one's rounds over the second's. */
export function rowOf(
  name: string,
  values: readonly number[][],
  show: (value: number) => string,
  columns = values.length,
): string[] {
  const cells = Array.from({ length: columns }, (_, index) => values[index] ? show(median(values[index])) : "");
  return [name, ...cells, withRange(ratios(values[0], values[1]))];
}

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
  return Math.abs(JSON.parse(await run(ours("sntp")[0], ["-j", "--xleave", `127.0.0.1:${port}`])).offset);
}

export async function benchServing(): Promise<void> {
  console.error("Measuring the servers");
  await using cleanup = new AsyncDisposableStack();
  const secret = crypto.getRandomValues(new Uint8Array(16));
  const daemons = await startServers(cleanup, secret);
  const names = Object.keys(PORTS) as Server[];
  for (const name of names) await eventually(name, () => run(ours("sntp")[0], [`127.0.0.1:${PORTS[name]}`]));
  const under = (load: Partial<Load>, servers = names.slice(0, 2)): Promise<Round[][]> =>
    inTurn(servers.map((name) => () => roundOf(daemons[name], { ...load, port: PORTS[name] })));
  const row = (name: string, rounds: Round[][], figure: (round: Round) => number, show = microseconds): string[] =>
    rowOf(name, rounds.map((own) => own.map(figure)), show, names.length);
  const interleaved = await inTurn([PORTS.ntpbox, PORTS.chronyd].map((port) => () => interleavedError(port)), 21);
  const signed = concat(PLAIN_REQUEST, new Uint8Array([0, 0, 0, 1]), cmac(PLAIN_REQUEST, secret));
  const [flatOut, keyed] = [await under({}, names), await under({ request: signed.toHex() }, names)];
  const [busy, quiet] = [await under({ rate: 20_000 }), await under({ rate: 1000 })];
  const strict = cleanup.use(await startOurNtpd([...OWN_CLOCK, ...accessLines(10_000)], STRICT_PORT));
  const byRules = await inTurn([
    () => roundOf(strict, { port: STRICT_PORT }),
    () => roundOf(daemons.ntpbox, { port: PORTS.ntpbox }),
  ]);
  await sendLoad({ port: PORTS.ntpbox, clients: 1e6, requests: 1e6, seconds: 60 });
  const rateOf = ({ perCpuSecond }: Round): number => perCpuSecond;
  printTable("Serving 50,000 clients", ["Figure", ...names, "Ours over chronyd's"], [
    row("Replies for a second of CPU, flat out", flatOut, rateOf, thousands),
    row("The same with AES-CMAC", keyed, rateOf, thousands),
    row("CPU for a reply, at 20,000 a second", busy, (round) => 1 / rateOf(round)),
    row("CPU for a reply, at 1,000 a second", quiet, (round) => 1 / rateOf(round)),
    row("Transmit error at 20,000 a second, median", busy, ({ usualError }) => usualError),
    row("The same, 99th percentile", busy, ({ rareError }) => rareError),
    row("Transmit error at 1,000 a second, 99th percentile", quiet, ({ rareError }) => rareError),
    row("Transmit error flat out, 99th percentile", flatOut, ({ rareError }) => rareError),
  ]);
  const [ourError, theirError] = interleaved.map((errors) => microseconds(median(errors)));
  printTable("Besides", ["Figure", "ntpbox"], [
    [
      "Replies with 10,000 `restrict` lines, over those with 20",
      rowOf("", byRules.map((own) => own.map(rateOf)), thousands).at(-1)!,
    ],
    ["Error of `sntp --xleave`, idle", `${ourError} (chronyd: ${theirError})`],
    ["Memory after a million clients", `${residentMegabytes(daemons.ntpbox.pid).toFixed(0)} MB`],
  ]);
}

export async function benchIdle(): Promise<void> {
  console.error(`Watching an idle daemon for ${IDLE_SECONDS} s, after its first minute`);
  await using _upstream = await startChronyd([...SERVER_DIRECTIVES, `port ${PORTS.chronyd}`], PORTS.chronyd);
  const hosts = [1, 2, 3, 4].map((host) => `server 127.0.0.${host}`);
  await using daemon = await startOurNtpd(hosts.map((line) => `${line}:${PORTS.chronyd} iburst`));
  const theirLines = [
    ...hosts.map((line) => `${line} port ${PORTS.chronyd} iburst`),
    "allow",
    "cmdport 0",
    `port ${STRICT_PORT}`,
  ];
  await using theirs = await startChronyd(theirLines, STRICT_PORT);
  const daemons = [daemon, theirs];
  const sleep = (seconds: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  await sleep(65);
  const before = daemons.map(({ pid }) => cpuSeconds(pid));
  await sleep(IDLE_SECONDS);
  printTable(
    "Idle, with four sources",
    ["", "Memory", "Of that, its own", "Share of a core"],
    daemons.map(({ pid }, index) => [
      index ? "chronyd" : "ntpbox",
      ...(["VmRSS", "RssAnon"] as const).map((field) => `${residentMegabytes(pid, field).toFixed(1)} MB`),
      `${((cpuSeconds(pid) - before[index]) / IDLE_SECONDS * 100).toFixed(3)}%`,
    ]),
  );
}
