/** Start-up beside an empty Deno, and beside another build of ntpbox if there is one. */
import { DIST } from "../build.ts";
import { startControlServer } from "../lab/control_server.ts";
import { type BenchOptions, median, printTable, quantile, timeInTurn } from "./measure.ts";

const ROUNDS = 201;
const EMPTY_START = [Deno.execPath(), "eval", "--no-config", ""];

export async function benchStartup({ baseline }: BenchOptions): Promise<void> {
  console.error("Measuring start-up");
  using server = startControlServer();
  const rows: string[][] = [];
  for (const command of ["ntpq -pn", "sntp", "ntp-wait"]) {
    const builds = [`${DIST}/ntpbox`, ...baseline ? [baseline] : []];
    const commands = builds.map((binary) => [binary, ...command.split(" "), server.host]);
    const [empty, ours, theirs] = (await timeInTurn([EMPTY_START, ...commands], ROUNDS, 0))
      .map((runs) => runs.map(({ milliseconds }) => milliseconds));
    // Each round's own difference, since the machine's pace drifts.
    const beyond = (other: number[]): string => {
      const differences = ours.map((each, round) => each - other[round]);
      const [least, middle, most] = [0.1, 0.5, 0.9].map((share) => quantile(differences, share).toFixed(1));
      return `${middle} ms (${least} to ${most})`;
    };
    rows.push([`\`${command}\``, `${median(ours).toFixed(0)} ms`, beyond(empty), theirs ? beyond(theirs) : "-"]);
  }
  printTable(
    `Start-up, in ${ROUNDS} rounds, with the range of the middle 80%`,
    ["Command", "ntpbox", "Beyond an empty Deno", "Beyond the baseline"],
    rows,
  );
}
