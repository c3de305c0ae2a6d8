/** Times programs in turn, so that a busy moment weighs on all of them alike. */
import { run } from "../run.ts";

export interface Figures {
  milliseconds: number;
  megabytes: number;
}

export interface BenchOptions {
  /** A folder that holds classic's programs. */
  classic?: string;
  /** Another build of ntpbox. */
  baseline?: string;
  /** A folder in which clknetsim was built. */
  clknetsim?: string;
}

export const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value) / values.length;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** No ratio comes from fewer. */
export const ROUNDS = 9;

export const quantile = (values: readonly number[], share: number): number =>
  values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];

/** As "1.10 (0.96 to 1.16)": the median, the least and the most. */
export function withRange(values: readonly number[], digits = 2): string {
  const [middle, least, most] = [median(values), Math.min(...values), Math.max(...values)].map((each) =>
    each.toFixed(digits)
  );
  return `${middle} (${least} to ${most})`;
}

/** Each round's own, since the machine's pace drifts. */
export const ratios = (ours: readonly number[], theirs: readonly number[]): number[] =>
  ours.map((each, round) => each / theirs[round]);

/** Each contender's results. They take turns, in an order that is reversed each round. A first round only warms them up. */
export async function inTurn<Result>(
  contenders: readonly (() => Promise<Result>)[],
  rounds = ROUNDS,
): Promise<Result[][]> {
  const results: Result[][] = contenders.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    const order = [...contenders.keys()];
    for (const index of round % 2 ? order.reverse() : order) results[index].push(await contenders[index]());
  }
  return results.map((own) => own.slice(1));
}

/** A run that fails, or prints the wrong number of lines, would be quick for the wrong reason. */
async function measureOnce(command: readonly string[], leastLines: number): Promise<Figures> {
  const folder = await Deno.makeTempDir();
  // hyperfine's clock leaves out the shell and time(1), which would narrow every ratio.
  const script =
    'ulimit -n 1024; exec time -f %M -o memory hyperfine -N -r 1 --output ./output --export-json timing "$0"';
  await run("sh", ["-c", script, command.map((word) => `'${word}'`).join(" ")], { cwd: folder });
  const [memory, output, timing] = ["memory", "output", "timing"].map((name) =>
    Deno.readTextFileSync(`${folder}/${name}`)
  );
  const milliseconds = JSON.parse(timing).results[0].median * 1000;
  await Deno.remove(folder, { recursive: true });
  if (output.split("\n").length <= leastLines) {
    throw new Error(`${command.slice(0, 3).join(" ")} printed too little:\n${output}`);
  }
  return { milliseconds, megabytes: Number(memory) * 1024 / 1e6 };
}

/** Each command's runs. */
export function timeInTurn(
  commands: readonly (readonly string[])[],
  rounds: number,
  leastLines: number,
): Promise<Figures[][]> {
  return inTurn(commands.map((command) => () => measureOnce(command, leastLines)), rounds);
}

/** As Markdown, ready for docs/performance.md. */
export function printTable(title: string, heading: readonly string[], rows: readonly (readonly string[])[]): void {
  const widths = heading.map((cell, index) => Math.max(cell.length, ...rows.map((row) => row[index].length)));
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, index) => cell.padEnd(widths[index])).join(" | ")} |`;
  console.log(
    [`\n${title}\n`, line(heading), line(widths.map((width) => "-".repeat(width))), ...rows.map(line)].join("\n"),
  );
}
