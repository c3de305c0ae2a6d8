/** One figure of a report, as chronyc's text has it and as its CSV does. */
import { hex } from "../../lib/base/text/bytes.ts";
import { DAY_SECONDS, NANOSECONDS } from "../../lib/base/time/timestamp.ts";

export interface Cell {
  text: string;
  csv: string;
}

/** A template's text with its cells, or the cells alone. */
export type Row = (isCsv: boolean) => string;

export const row = (parts: TemplateStringsArray, ...cells: Cell[]): Row => (isCsv) =>
  `${isCsv ? cells.map(({ csv }) => csv).join() : String.raw({ raw: parts }, ...cells.map(({ text }) => text))}\n`;

/** A negative width puts it on the left. */
export function plain(value: string | number, width = 0): Cell {
  const csv = String(value);
  return { csv, text: width < 0 ? csv.padEnd(-width) : csv.padStart(width) };
}

/** As C's `%.Nf`, which takes an exact half to the even digit. */
function fixed(value: number, decimals: number, plus = ""): string {
  const size = Math.abs(value);
  const isHalfAboveEven = /[02468]\.?50{40}$/.test(size.toFixed(decimals + 41));
  const digits = isHalfAboveEven ? size.toFixed(decimals + 1).replace(/\.?5$/, "") : size.toFixed(decimals);
  return (value < 0 ? "-" : plus) + digits;
}

export const decimal = (value: number, decimals: number): Cell => plain(fixed(value, decimals));
export const signed = (value: number, decimals: number): Cell => ({
  text: fixed(value, decimals, "+"),
  csv: fixed(value, decimals),
});

/** As `12.345 ppm slow`. `words` are for a value above 0, and for the rest. */
export function withDirection(value: number, decimals: number, [above, otherwise]: readonly string[]): Cell {
  return { text: `${fixed(Math.abs(value), decimals)} ${value > 0 ? above : otherwise}`, csv: fixed(value, decimals) };
}

export function frequency(ppm: number, plus = ""): Cell {
  return { text: fixed(ppm, Math.abs(ppm) < 99_999.5 ? 3 : 0, plus).padStart(10), csv: fixed(ppm, 3) };
}

/** Each is used below that many of itself. */
const UNITS: readonly (readonly [name: string, perSecond: number, below: number, decimals?: number])[] = [
  ["ns", 1e9, 9999.5],
  ["us", 1e6, 9999.5],
  ["ms", 1e3, 9999.5],
  ["s", 1, 999.5, 1],
  ["s", 1, 99_999.5],
  ["m", 1 / 60, 99_999.5],
  ["h", 1 / 3600, 99_999.5],
  ["d", 1 / DAY_SECONDS, 99_999.5],
  ["y", 1 / (365 * DAY_SECONDS), Infinity],
];

export function withUnit(seconds: number, plus = ""): Cell {
  const [name, perSecond, , decimals = 0] = UNITS.find(([, perSecond, below]) =>
    Math.abs(seconds) * perSecond < below
  )!;
  const text = fixed((plus ? seconds : Math.abs(seconds)) * perSecond, decimals, plus) + name;
  return { text: text.padStart(6 + plus.length), csv: fixed(seconds, 9) };
}

const AGE_UNITS: readonly (readonly [name: string, seconds: number, below: number])[] = [
  ["", 1, 1200],
  ["m", 60, 600],
  ["h", 3600, 96],
  ["d", DAY_SECONDS, 1000],
  ["y", 365 * DAY_SECONDS, Infinity],
];

export function age(seconds?: number): Cell {
  if (seconds === undefined) return { text: "   -", csv: String(2 ** 32 - 1) };
  const [name, length] = AGE_UNITS.find(([, length, below]) => seconds / length < below)!;
  return { text: `${Math.floor(seconds / length)}${name}`.padStart(4), csv: String(seconds) };
}

export const interval = (powerOfTwo?: number): Cell =>
  powerOfTwo === undefined ? { text: " -", csv: "127" } : plain(powerOfTwo, 2);

export const refid = (value: number): Cell => plain(hex(value >>> 0, 8).toUpperCase());

export function date(nanoseconds: bigint): Cell {
  const seconds = nanoseconds / NANOSECONDS;
  const [weekday, day, month, year, time] = new Date(Number(seconds) * 1000).toUTCString().split(/,? /);
  const csv = `${seconds}.${String(nanoseconds % NANOSECONDS).padStart(9, "0")}`;
  return { text: `${weekday} ${month} ${day} ${time} ${year}`, csv };
}

export const named = (names: Readonly<Record<number, string>>, value: number, otherwise = "Invalid"): Cell =>
  plain(names[value] ?? otherwise);
