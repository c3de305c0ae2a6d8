/** The drift file. Classic's has the frequency in parts per million. chronyd's has the opposite, and then its error. */
import { Failure } from "../../base/failure.ts";
import { type Line, statements } from "../../base/text/lines.ts";
import { type Estimate, MAX_FREQUENCY } from "../estimation/estimate.ts";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
/** chronyd's error is about a 95% limit. */
export const SKEW_SIGMAS = 2;

/** Either form, whichever the configuration names. */
export function parseDriftFile(lines: readonly Line[], path: string): number {
  const [line, extra] = statements(lines);
  const words = line?.text.split(/ +/) ?? [];
  const sign = [NaN, 1, -1][words.length];
  const frequency = words.every((word) => NUMBER.test(word)) ? sign * Number(words[0]) / 1e6 : NaN;
  if (extra || !(Math.abs(frequency) <= MAX_FREQUENCY)) {
    throw new Failure(`${path}: not one number of parts per million, or chronyd's two`);
  }
  return frequency;
}

export function driftFileText(
  { frequency, frequencyStdDev }: Pick<Estimate, "frequency" | "frequencyStdDev">,
  isChronys: boolean,
): string {
  if (!isChronys) return `${(frequency * 1e6).toFixed(3)}\n`;
  const columns = [-frequency, SKEW_SIGMAS * frequencyStdDev].map((value) => (value * 1e6).toFixed(6).padStart(20));
  return `${columns.join(" ")}\n`;
}
