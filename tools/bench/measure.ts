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

/** Each command's runs. A first round, where there are many, only warms the caches. */
export async function timeInTurn(
  commands: readonly (readonly string[])[],
  rounds: number,
  leastLines: number,
): Promise<Figures[][]> {
  const runs: Figures[][] = commands.map(() => []);
  for (let round = rounds > 5 ? -1 : 0; round < rounds; round++) {
    for (const [index, command] of commands.entries()) {
      const figures = await measureOnce(command, leastLines);
      if (round >= 0) runs[index].push(figures);
    }
  }
  return runs;
}

/** The medians of each command's time and peak memory. */
export async function compare(...what: Parameters<typeof timeInTurn>): Promise<Figures[]> {
  return (await timeInTurn(...what)).map((each) => ({
    milliseconds: median(each.map(({ milliseconds }) => milliseconds)),
    megabytes: median(each.map(({ megabytes }) => megabytes)),
  }));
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
