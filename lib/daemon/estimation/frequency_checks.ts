/** Two checks of the filter's frequency that don't rest on the filter (docs/timekeeping.md#checks-of-the-frequency). */
import { median } from "../../base/statistics.ts";
import type { Interval } from "../selection/intersection.ts";
import { MAX_FREQUENCY } from "./estimate.ts";
import type { Trend } from "./trend.ts";

export interface Frequency {
  readonly value: number;
  readonly stdDev: number;
}

/** A drift file may be another machine's. It is then seldom wrong by more than this, RFC 5905's MAXFREQ. */
export const MAX_DRIFT_FILE_ERROR = 500e-6;
const SIGNIFICANT_SIGMAS = 5;
/** The frequency is checked over at least this long, and twice this at most, since it does change. */
const PROOF_SECONDS = 4 * 3600;

/** A slope that no clock can have comes from a jump. */
const isPossible = ({ frequency, frequencyStdDev }: Pick<Trend, "frequency" | "frequencyStdDev">): boolean =>
  frequencyStdDev < Infinity && Math.abs(frequency) < MAX_FREQUENCY;

/** The frequency that most of `voters` sources show, if it is further than `margin` from the assumed one. */
export function departingFrequency(
  trends: readonly Pick<Trend, "frequency" | "frequencyStdDev">[],
  voters: number,
  assumed: number,
  margin = 0,
): Frequency | undefined {
  for (const sign of [1, -1]) {
    const departing = trends.filter(isPossible).filter(({ frequency, frequencyStdDev }) =>
      sign * (frequency - assumed) > margin + SIGNIFICANT_SIGMAS * frequencyStdDev
    );
    if (departing.length <= voters / 2) continue;
    return {
      value: median(departing.map(({ frequency }) => frequency)),
      stdDev: median(departing.map(({ frequencyStdDev }) => frequencyStdDev)),
    };
  }
}

/** How far from the assumed frequency the middle source's is, however ill it is known. It is doubled, for that reason. */
export function hintedError(trends: readonly Pick<Trend, "frequency" | "frequencyStdDev">[], assumed: number): number {
  const shown = trends.filter(isPossible).map(({ frequency }) => frequency);
  return shown.length > 0 ? 2 * Math.abs(median(shown) - assumed) : 0;
}

/** Two majorities' bounds, some time apart, limit the mean frequency between them, whatever a minority says. */
export class FrequencyProof {
  /** The most by which the estimate's frequency may be off, for all that is proven. */
  error = 0;
  /** Oldest first. */
  #earlier: (Interval & { at: number })[] = [];

  /** It doesn't yet rule out a clock that is wilder than any crystal. */
  get isTooYoung(): boolean {
    return this.error >= MAX_DRIFT_FILE_ERROR;
  }

  add(at: number, { low, high }: Interval, frequency: number): void {
    const newest = this.#earlier.at(-1);
    if (!newest || at - newest.at > PROOF_SECONDS) this.#earlier = [...this.#earlier.slice(-1), { at, low, high }];
    const [first] = this.#earlier;
    const seconds = at - first.at;
    const errors = [(low - first.high) / seconds - frequency, frequency - (high - first.low) / seconds];
    const certain = Math.max(0, ...errors);
    const possible = -Math.min(...errors);
    this.error = Math.min(possible, certain + MAX_DRIFT_FILE_ERROR);
  }

  shift(seconds: number): void {
    this.#earlier = this.#earlier.map(({ at, low, high }) => ({ at, low: low + seconds, high: high + seconds }));
  }

  /** For when the offset may have jumped. */
  restart(): void {
    this.#earlier = [];
  }
}
