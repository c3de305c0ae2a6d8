/** One measurement of a source, and where it puts the true time. Times are in seconds, and moments are raw time. */
import type { Interval } from "./intersection.ts";

export interface Sample {
  readonly at: number;
  /** The source's time less raw time. */
  readonly offset: number;
  readonly delay: number;
  /** Of errors that the delay doesn't show, such as a coarse clock's. */
  readonly noiseStdDev: number;
  /** How far the source says that it may itself be off. */
  readonly rootDistance: number;
  /** How much further off it has been seen to be. */
  readonly unadmittedError?: number;
  /** Its delay is assumed, and says nothing new about the path. */
  readonly isOneWay?: boolean;
}

export type Offset = Pick<Sample, "at" | "offset">;

/** Its offset at another moment. */
export const carried = ({ at, offset }: Offset, moment: number, frequency: number): number =>
  offset + frequency * (moment - at);

/** How to carry a sample forward to now. */
export interface Projection {
  readonly now: number;
  readonly frequency: number;
  /** How fast a sample's error bound grows with its age: RFC 5905's PHI, and what is unknown of the frequency. */
  readonly growth: number;
}

/** If the source is honest, the truth was within this of the sample. */
export function radiusOf({ delay, rootDistance, unadmittedError = 0 }: Sample): number {
  return delay / 2 + rootDistance + unadmittedError;
}

/** The same by now: RFC 5905's root distance. */
export function distanceOf(sample: Sample, { now, growth }: Projection): number {
  return radiusOf(sample) + growth * Math.abs(now - sample.at);
}

/** RFC 5905's correctness interval. */
export function intervalOf(sample: Sample, projection: Projection, leastRadius = 0): Interval {
  const centre = carried(sample, projection.now, projection.frequency);
  const radius = Math.max(leastRadius, distanceOf(sample, projection));
  return { low: centre - radius, high: centre + radius };
}
