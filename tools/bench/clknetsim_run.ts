/** One day in clknetsim, for our daemon or chronyd. The servers are chronyd. */
import { ROOT, run } from "../run.ts";
import type { Day } from "./clknetsim_days.ts";

export type Client = "ntpbox" | "chronyd";

export interface Outcome {
  /** Root mean squares. */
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

function network({ out, back = out, offset, frequency, wander, lines }: Day): string[] {
  return [
    `node1_offset = ${offset}`,
    `node1_freq = (+ ${frequency} (sum (* ${wander} (normal))))`,
    "node1_pll_clamp = 1",
    ...out.flatMap((
      there,
      index,
    ) => [`node1_delay${index + 2} = ${there}`, `node${index + 2}_delay1 = ${back[index]}`]),
    ...lines,
  ];
}

function writeFiles(folder: string, day: Day, client: Client): void {
  const write = (name: string, lines: string[]): void =>
    Deno.writeTextFileSync(`${folder}/${name}`, `${lines.join("\n")}\n`);
  const [least, most] = day.poll;
  const servers = day.out.map((_, index) => `server 192.168.123.${index + 2} iburst minpoll ${least} maxpoll ${most}`);
  const own = client === "chronyd" ? [...QUIET, "makestep 1 3", `pidfile ${folder}/pid`] : [];
  write("network", network(day));
  write("client", [...servers, `driftfile ${folder}/drift`, ...own]);
  if (day.hasDriftFile) write("drift", [client === "chronyd" ? "0.0 1.0" : "0.0"]);
}

function startNodes(
  folder: string,
  day: Day,
  client: Client,
  clknetsim: string,
  env: Record<string, string>,
): Deno.ChildProcess[] {
  const server = (
    index: number,
  ): string[] => [...CHRONYD, "/dev/null", "local stratum 1", "allow", ...QUIET, `pidfile ${folder}/pid${index}`];
  const ours = [Deno.execPath(), "run", "-A", `${ROOT}/tools/simulation/clknetsim.ts`, "-c"];
  const commands = [
    [...client === "chronyd" ? CHRONYD : ours, `${folder}/client`],
    ...day.out.map((_, index) => server(index)),
  ];
  return commands.map(([program, ...args], index) => {
    const preload = program === "chronyd" ? `${clknetsim}/clknetsim.so` : "";
    const own = { ...env, CLKNETSIM_NODE: String(index + 1), LD_PRELOAD: preload };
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
  const sent = linesOf("packets").filter((line) => line.split(/\s+/)[1] === "1").map(parseFloat);
  // A client that has crashed still gets statistics.
  if (!(sent.at(-1)! > day.length - 10_000)) throw new Error(`${client} fell silent`);
  const figure = (name: string): number => Number(new RegExp(`^RMS ${name}:\\s+(\\S+)`, "m").exec(report)![1]);
  const packets = sent.filter((at) => at >= day.skip).length;
  return {
    offset: figure("offset"),
    frequency: figure("frequency"),
    packets,
    errors: keepsErrors ? linesOf("errors").map(parseFloat) : [],
  };
}
