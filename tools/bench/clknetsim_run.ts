/** One day in clknetsim, for our daemon or chronyd. The servers are chronyd, unless the day scripts them. */
import { ROOT, run } from "../run.ts";
import type { Day } from "./clknetsim_days.ts";
import { mean } from "./measure.ts";

export type Client = "ntpbox" | "chronyd";

export interface Outcome {
  /** Root mean squares, averaged over the clients. */
  offset: number;
  frequency: number;
  packets: number;
  /** The clock's true error each second, if that was asked for. */
  errors: number[];
}

const QUIET = ["cmdport 0", "bindcmdaddress /"];
const CHRONYD = ["chronyd", "-d", "-u", "root", "-f"];
/** 2027-01-01 */
const START_DATE = "1798761600";
const SEEDS_PER_NODE = 1000;

function network({ out, back = out, offset, frequency, wander, clockJitter, lines }: Day): string[] {
  return [
    `node1_offset = ${offset}`,
    `node1_freq = (+ ${frequency} (sum (* ${wander} (normal))))`,
    "node1_pll_clamp = 1",
    ...clockJitter ? [`node1_refclock = (* ${clockJitter} (normal))`] : [],
    ...out.flatMap((
      there,
      index,
    ) => [`node1_delay${index + 2} = ${there}`, `node${index + 2}_delay1 = ${back[index]}`]),
    ...lines,
  ];
}

/** Nodes count from 1. */
const nodesOf = ({ out }: Day): number[] => Array.from({ length: out.length + 1 }, (_, index) => index + 1);
const isClient = ({ members = 1 }: Day, node: number): boolean => node <= members;

function writeFiles(folder: string, day: Day, client: Client): void {
  const write = (name: string, lines: unknown[]): void =>
    Deno.writeTextFileSync(`${folder}/${name}`, `${lines.join("\n")}\n`);
  const options = `iburst minpoll ${day.poll[0]} maxpoll ${day.poll[1]} ${day.options ?? ""}`;
  write("network", network(day));
  write("series", day.series ?? []);
  for (const node of nodesOf(day).filter((node) => isClient(day, node))) {
    const servers = nodesOf(day).flatMap((other) => other === node ? [] : `server 192.168.123.${other} ${options}`);
    const own = client === "chronyd" ? [...QUIET, "allow", "makestep 1 3", `pidfile ${folder}/pid${node}`] : [];
    const clocks = day.clockJitter
      ? [`refclock SHM 0 ${client === "chronyd" ? "poll" : "minpoll"} ${day.poll[0]}`]
      : [];
    write(`client${node}`, [...servers, ...clocks, `driftfile ${folder}/drift${node}`, ...own]);
    if (day.hasDriftFile) write(`drift${node}`, [client === "chronyd" ? "0.0 1.0" : "0.0"]);
  }
}

function commandOf(node: number, folder: string, day: Day, client: Client): string[] {
  const ours = (name: string): string[] => [Deno.execPath(), "run", "-A", `${ROOT}/tools/simulation/${name}.ts`];
  if (isClient(day, node)) {
    return [...client === "chronyd" ? CHRONYD : [...ours("clknetsim"), "-c"], `${folder}/client${node}`];
  }
  if (day.scriptedAs) return [...ours("clknetsim_server"), day.scriptedAs];
  return [...CHRONYD, "/dev/null", "local stratum 1", "allow", ...QUIET, `pidfile ${folder}/pid${node}`];
}

function startNodes(
  folder: string,
  day: Day,
  client: Client,
  clknetsim: string,
  env: Record<string, string>,
): Deno.ChildProcess[] {
  return nodesOf(day).map((node) => {
    const [program, ...args] = commandOf(node, folder, day, client);
    const own = {
      ...env,
      CLKNETSIM_NODE: String(node),
      CLKNETSIM_RANDOM_SEED: String(Number(env.CLKNETSIM_RANDOM_SEED) + SEEDS_PER_NODE * (node - 1)),
      LD_PRELOAD: program === "chronyd" ? `${clknetsim}/clknetsim.so` : "",
    };
    return new Deno.Command(program, { args, env: own, stdin: "null", stdout: "null", stderr: "null" }).spawn();
  });
}

async function end(node: Deno.ChildProcess): Promise<void> {
  await Promise.try(() => node.kill("SIGKILL")).catch(() => {});
  await node.status;
}

export async function runDay(
  clknetsim: string,
  day: Day,
  client: Client,
  seed: number,
  keepsErrors = false,
): Promise<Outcome> {
  await using cleanup = new AsyncDisposableStack();
  const folder = cleanup.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  const env = {
    CLKNETSIM_SOCKET: `${folder}/socket`,
    CLKNETSIM_RANDOM_SEED: String(seed),
    CLKNETSIM_START_DATE: START_DATE,
  };
  writeFiles(folder, day, client);
  const nodes = startNodes(folder, day, client, clknetsim, env).map((node) => cleanup.adopt(node, end));
  const logs = ["-p", "packets", ...keepsErrors ? ["-o", "errors"] : []];
  const args = ["-s", env.CLKNETSIM_SOCKET, "-l", day.length, "-r", day.skip, ...logs, "network", nodes.length].map(
    String,
  );
  const report = await run("timeout", ["120", `${clknetsim}/clknetsim`, ...args], { cwd: folder, env });
  const linesOf = (name: string): string[] => Deno.readTextFileSync(`${folder}/${name}`).trimEnd().split("\n");
  const packetRows = linesOf("packets").map((line) => line.split(/\s+/));
  const sent = packetRows.filter(([, from, , , , port]) => from === "1" && port === "123").map(([at]) => Number(at));
  // A client that has crashed still gets statistics.
  if (day.out.length > 0 && !(sent.at(-1)! > day.length - 10_000)) throw new Error(`${client} fell silent`);
  const figure = (name: string): number => {
    const byNode = report.matchAll(new RegExp(`^RMS ${name}:\\s+(\\S+)`, "gm")).map(([, value]) => Number(value));
    return mean(byNode.take(day.members ?? 1).toArray());
  };
  const packets = sent.filter((at) => at >= day.skip).length;
  return {
    offset: figure("offset"),
    frequency: figure("frequency"),
    packets,
    errors: keepsErrors ? linesOf("errors").map(parseFloat) : [],
  };
}
