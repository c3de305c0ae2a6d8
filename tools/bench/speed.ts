import { numberedPeers, startControlServer } from "../lab/control_server.ts";
import { addClients, FOLLOW_UPSTREAM, startNtpsec, startUpstream } from "../lab/daemons.ts";
import { run } from "../run.ts";
import {
  type BenchOptions,
  type Figures,
  median,
  printTable,
  ratios,
  ROUNDS,
  timeInTurn,
  withRange,
} from "./measure.ts";
import { classic, ntpsec, ours, type Tool } from "./programs.ts";

interface Work {
  name: string;
  tool: Tool;
  args: string[];
  rounds?: number;
  leastLines: number;
}

const ROUND_TRIP_MS = 50;
const QUICK_ROUNDS = 21;

const timesOf = (runs: Figures[]): number[] => runs.map(({ milliseconds }) => milliseconds);
const ms = (runs: Figures[]): string => `${median(timesOf(runs)).toFixed(0)} ms`;
const mb = (runs: Figures[]): string => `${median(runs.map(({ megabytes }) => megabytes)).toFixed(0)} MB`;
const loopbackHost = (index: number): string => `127.0.${1 + Math.floor(index / 250)}.${1 + index % 250}`;

class Results {
  comparisons: string[][] = [];
  growth: string[][] = [];

  constructor(private classicFolder?: string) {}

  async compare({ name, tool, args, rounds = ROUNDS, leastLines }: Work): Promise<void> {
    console.error(`Measuring ${name}`);
    const programs = [
      ours(tool),
      ntpsec(tool),
      ...[classic(tool, this.classicFolder)].filter((each) => each !== undefined),
    ];
    const [us, them, old] = await timeInTurn(programs.map((program) => [...program, ...args]), rounds, leastLines);
    this.comparisons.push([
      name,
      ms(us),
      ms(them),
      withRange(ratios(timesOf(us), timesOf(them))),
      old ? ms(old) : "-",
      mb(us),
      mb(them),
    ]);
  }

  async grow(name: string, args: string[], leastLines: number): Promise<void> {
    console.error(`Measuring ${name}`);
    const [figures] = await timeInTurn([[...ours("ntpq"), ...args]], 3, leastLines);
    this.growth.push([name, ms(figures), mb(figures)]);
  }
}

async function overSlowNetwork(results: Results): Promise<void> {
  using servers = new DisposableStack();
  const start = (index: number, peers: number): string =>
    servers.use(
      startControlServer({
        address: loopbackHost(index),
        port: 123,
        delayMs: ROUND_TRIP_MS,
        peers: numberedPeers(peers),
      }),
    ).address;
  const [big, fleet] = [start(0, 20), Array.from({ length: 1000 }, (_, index) => start(index + 1, 4))];
  await results.compare({
    name: "`ntpq -pn`, 20 peers, 50 ms",
    tool: "ntpq",
    args: ["-pn", big],
    leastLines: 22,
  });
  const args = ["-pn", ...fleet.slice(0, 40)];
  await results.compare({
    name: "`ntpq -pn`, 40 hosts, 50 ms",
    tool: "ntpq",
    args,
    leastLines: 160,
  });
  for (const count of [100, 1000, 10_000]) {
    const hosts = Array.from({ length: count }, (_, index) => fleet[index % fleet.length]);
    const file = await Deno.makeTempFile();
    await Deno.writeTextFile(file, hosts.join("\n"));
    await results.grow(
      `\`ntpq -pn\`, ${count.toLocaleString("en")} hosts, 50 ms`,
      ["-pn", "--hosts-file", file],
      6 * count,
    );
    await Deno.remove(file);
  }
}

async function againstRealDaemon(results: Results): Promise<void> {
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec([FOLLOW_UPSTREAM, "mru mindepth 600000 maxdepth 600000"]);
  await run(ours("ntp-wait")[0], ["-s", "0.5"]);
  const quick = { rounds: QUICK_ROUNDS };
  await results.compare({
    ...quick,
    name: "`ntpq -pn`, local",
    tool: "ntpq",
    args: ["-pn", "127.0.0.1"],
    leastLines: 3,
  });
  await results.compare({ ...quick, name: "`sntp`, local", tool: "sntp", args: ["127.0.0.1"], leastLines: 1 });
  await results.compare({ ...quick, name: "`ntp-wait`, synchronized", tool: "ntp-wait", args: [], leastLines: 0 });
  const args = ["-n", "-c", "mrulist", "127.0.0.1"];
  for (const count of [5000, 50_000, 500_000]) {
    const name = `\`mrulist\`, ${count.toLocaleString("en")} clients`;
    await addClients(count);
    await results.grow(name, args, count);
    if (count === 50_000) {
      await results.compare({ name, tool: "ntpq", args, leastLines: count });
    }
  }
}

export async function benchSpeed({ classic: classicFolder }: BenchOptions): Promise<void> {
  const results = new Results(classicFolder);
  await overSlowNetwork(results);
  await againstRealDaemon(results);
  printTable("Median wall time, and peak memory", [
    "Work",
    "ntpbox",
    "NTPsec",
    "Ratio",
    "Classic",
    "Our memory",
    "NTPsec's",
  ], results.comparisons);
  printTable("Growth, within 1,024 file descriptors", ["Work", "Time", "Memory"], results.growth);
}
