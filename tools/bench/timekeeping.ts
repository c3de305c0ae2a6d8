/** Our daemon's errors over chronyd's, on the same simulated days. It also draws the plot of docs/timekeeping.md. */
import { ROOT } from "../run.ts";
import { CLKNETSIM_CLOCK_DAYS, CLKNETSIM_COLD_START, CLKNETSIM_DAYS, type Day } from "./clknetsim_days.ts";
import { CLKNETSIM_HARD_DAYS } from "./clknetsim_hard_days.ts";
import { type Client, type Outcome, runDay } from "./clknetsim_run.ts";
import { type BenchOptions, mean, median, printTable, ratios, withRange } from "./measure.ts";

const SEEDS = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];
const CLIENTS: Client[] = ["ntpbox", "chronyd"];
const FIGURES = ["offset", "frequency", "packets"] as const;
const HEADING = ["Day", ...CLIENTS, "Offset", "Frequency", "Packets"];
const PLOT = {
  day: "internet",
  width: 720,
  height: 260,
  margin: 50,
  everySeconds: 120,
  colours: ["#0a66c2", "#d9822b"],
};

async function runSeeds(clknetsim: string, day: Day, keepsErrors = false): Promise<Outcome[][]> {
  const outcomes: Outcome[][] = [[], []];
  for (const [index, client] of CLIENTS.entries()) {
    for (const seed of SEEDS) outcomes[index].push(await runDay(clknetsim, day, client, seed, keepsErrors));
  }
  return outcomes;
}

/** `curves` are each client's errors in seconds, a second apart. */
function plot(curves: number[][]): string {
  const { width, height, margin, everySeconds, colours } = PLOT;
  const points = curves.map((errors) => errors.filter((_, second) => second % everySeconds === 0));
  const reachMs = Math.ceil(Math.max(...points.flat().map(Math.abs)) * 2000) / 2;
  const x = (index: number): string => (margin + index / points[0].length * (width - margin - 10)).toFixed(1);
  const y = (ms: number): string => (height / 2 - ms / reachMs * (height / 2 - 25)).toFixed(1);
  const hours = curves[0].length / 3600;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${width}" height="${height}" fill="white"/>`,
    ...[-reachMs, 0, reachMs].map((ms) =>
      `<path d="M${margin} ${y(ms)}H${width - 10}" stroke="#ccc"/><text x="2" y="${y(ms)}">${ms} ms</text>`
    ),
    ...points.map((errors, client) => {
      const line = errors.map((error, index) => `${x(index)},${y(error * 1000)}`).join(" ");
      return `<polyline fill="none" stroke="${colours[client]}" points="${line}"/>` +
        `<text x="${margin + 70 * client}" y="14" fill="${colours[client]}">${CLIENTS[client]}</text>`;
    }).reverse(),
    `<text x="${margin}" y="${height - 6}">The clock's true error over ${hours.toFixed(0)} simulated hours</text>`,
    "</svg>\n",
  ].join("\n");
}

/** A row for each day, and one for their geometric mean. A seed is a round. */
async function compareOn(days: Record<string, Day>, clknetsim: string): Promise<string[][]> {
  const rows: string[][] = [];
  /** By day, figure and seed. */
  const all: number[][][] = [];
  for (const [name, day] of Object.entries(days)) {
    const outcomes = await runSeeds(clknetsim, day);
    const [ours, theirs] = outcomes.map((seeds) => FIGURES.map((figure) => seeds.map((each) => each[figure])));
    all.push(ours.map((values, figure) => ratios(values, theirs[figure])));
    const offsets = [ours, theirs].map(([values]) => median(values) * 1e6);
    const texts = offsets.map((offset) => `${offset.toFixed(offset < 1 ? 2 : offset < 10 ? 1 : 0)} us`);
    rows.push([name, ...texts, ...all.at(-1)!.map((values) => withRange(values))]);
  }
  const overall = (figure: number): number[] =>
    SEEDS.map((_, seed) => Math.exp(mean(all.map((day) => Math.log(day[figure][seed])))));
  return [...rows, ["Geometric mean", "", "", ...FIGURES.map((_, figure) => withRange(overall(figure)))]];
}

export async function benchHardDays({ clknetsim }: BenchOptions): Promise<void> {
  if (!clknetsim) return console.error("The hard days are left out: they need --clknetsim FOLDER");
  console.error("Simulating hard days in clknetsim");
  printTable("Hard days", HEADING, await compareOn(CLKNETSIM_HARD_DAYS, clknetsim));
}

export async function benchClocks({ clknetsim }: BenchOptions): Promise<void> {
  if (!clknetsim) return console.error("Reference clocks are left out: they need --clknetsim FOLDER");
  console.error("Simulating reference clocks in clknetsim");
  const withoutPackets = (row: string[]): string[] => row.slice(0, -1);
  const rows = await compareOn(CLKNETSIM_CLOCK_DAYS, clknetsim);
  printTable("Reference clocks", withoutPackets(HEADING), rows.map(withoutPackets));
}

export async function benchTimekeeping({ clknetsim }: BenchOptions): Promise<void> {
  if (!clknetsim) return console.error("Timekeeping is left out: it needs --clknetsim FOLDER");
  console.error("Simulating days in clknetsim");
  const rows = await compareOn(CLKNETSIM_DAYS, clknetsim);
  const settled = ({ errors }: Outcome): number => errors.findLastIndex((error) => Math.abs(error) > 1e-3) + 1;
  const cold = (await runSeeds(clknetsim, CLKNETSIM_COLD_START, true)).map((all) => `${median(all.map(settled))} s`);
  printTable("Simulated days", HEADING, [
    ...rows,
    ["Cold start, to 1 ms", ...cold, "", "", ""],
  ]);
  const day = CLKNETSIM_DAYS[PLOT.day];
  const curves = await Promise.all(CLIENTS.map((client) => runDay(clknetsim, day, client, SEEDS[0], true)));
  await Deno.writeTextFile(`${ROOT}/docs/timekeeping.svg`, plot(curves.map(({ errors }) => errors.slice(day.skip))));
}
