/** Classic's drift file: the frequency in parts per million, on one line. */
import { Failure } from "../../base/failure.ts";
import { type Line, statements } from "../../base/text/lines.ts";
import { MAX_FREQUENCY } from "../estimation/estimate.ts";

/** chronyd's has a second number, and the opposite sign, so it is refused. */
export function parseDriftFile(lines: readonly Line[], path: string): number {
  const [line, extra] = statements(lines);
  const frequency = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(line?.text ?? "") ? +line.text / 1e6 : NaN;
  if (extra || !(Math.abs(frequency) <= MAX_FREQUENCY)) {
    throw new Failure(`${path}: not one number of parts per million`);
  }
  return frequency;
}

export function driftFileText(frequency: number): string {
  return `${(frequency * 1e6).toFixed(3)}\n`;
}
