/** What the filter makes of all samples. */
import { clamp } from "../../base/statistics.ts";
import type { Interval } from "../selection/intersection.ts";
import type { Projection } from "../selection/sample.ts";

/** True time less raw time, as a straight line. */
export interface Estimate {
  readonly at: number;
  readonly offset: number;
  readonly frequency: number;
  /** They leave out what all sources may have in common. */
  readonly offsetStdDev: number;
  readonly frequencyStdDev: number;
  /** The variance that the frequency gains each second. */
  readonly wander: number;
}

/** Where true time less raw time lay at `now`, by the last majority, and how that moves and widens. */
export type Bound = Interval & Projection;

/** No working clock is this far off. */
export const MAX_FREQUENCY = 0.5;

export const offsetAt = ({ at, offset, frequency }: Estimate, raw: number): number => offset + frequency * (raw - at);

export function boundAt({ low, high, now, frequency, growth }: Bound, raw: number): Interval {
  const age = raw - now;
  return { low: low + (frequency - growth) * age, high: high + (frequency + growth) * age };
}

/** Whatever a minority has done to the filter, the time is taken from where the majority puts it at `now`. */
export function heldWithin(estimate: Estimate, { low, high }: Interval, now: number): Estimate {
  const offset = offsetAt(estimate, now);
  return { ...estimate, offset: estimate.offset + (clamp(offset, low, high) - offset) };
}
