/** chronyd on loopback reads the clock that its clients do, so whatever offset they report is their error. */
import { startChronyd } from "../lab/daemons.ts";
import { run } from "../run.ts";
import { type BenchOptions, median, printTable } from "./measure.ts";
import { classic, ntpsec, ours } from "./programs.ts";

const ROUNDS = 41;
const JSON_OFFSET = /"offset":([-\d.]+)/;

export async function benchAccuracy({ classic: classicFolder }: BenchOptions): Promise<void> {
  console.error("Measuring accuracy");
  await using _chronyd = await startChronyd();
  const old = classic("sntp", classicFolder);
  const clients: [name: string, command: string[], offset: RegExp][] = [
    ["`sntp`, one packet", [...ours("sntp"), "-j"], JSON_OFFSET],
    ["`sntp --xleave`", [...ours("sntp"), "-j", "--xleave"], JSON_OFFSET],
    ["NTPsec's `ntpdig`", [...ntpsec("sntp"), "-j"], JSON_OFFSET],
  ];
  if (old) clients.push(["Classic `sntp`", old, /\) ([-+][\d.]+) /]);
  const errors: number[][] = clients.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, [name, [program, ...args], pattern]] of clients.entries()) {
      const offset = pattern.exec(await run(program, [...args, "127.0.0.1"]))?.[1];
      if (offset === undefined) throw new Error(`${name} printed no offset`);
      errors[index].push(Math.abs(+offset) * 1e6);
    }
  }
  const rows = clients.map((
    [name],
    index,
  ) => [name, ...[median(errors[index]), Math.max(...errors[index])].map((us) => `${us.toFixed(2)} us`)]);
  printTable(`Error against chronyd on loopback, in ${ROUNDS} runs`, ["Client", "Median", "Worst"], rows);
}
