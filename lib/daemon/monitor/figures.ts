/** A source's state in classic's terms, for ntpq and for statistics. Times are in seconds. */
import { toSeconds } from "../../base/time/timestamp.ts";
import { distanceOf, type Sample } from "../selection/sample.ts";
import type { ClockModel } from "../snapshot/clock_model.ts";
import { FLASH, givesSamples } from "../snapshot/peer.ts";
import type { Source } from "../snapshot/snapshot.ts";
import type { Reading } from "../world/kernel_clock.ts";

/** What classic shows where there is no sample. */
export const NO_DISPERSION = 16;

export interface SampleFigures {
  offset: number;
  delay: number;
  dispersion: number;
}

export interface SourceFigures extends SampleFigures {
  jitter: number;
  /** Newest first. */
  samples: SampleFigures[];
}

export const rootMeanSquare = (values: readonly number[]): number =>
  Math.sqrt(values.reduce((sum, value) => sum + value * value, 0) / Math.max(1, values.length));

/** Offsets are against the system's clock as it is now, so they show the corrections that have been made since. */
export function figuresOf(
  { peer: { header, role }, samples, best }: Source,
  clock: ClockModel,
  reading: Reading,
): SourceFigures {
  const projection = clock.projectionTo(reading.raw);
  const clockOffset = clock.timescale.systemTime(reading) - reading.raw;
  const claimed = toSeconds(header.rootDelay) / 2 + toSeconds(header.rootDispersion);
  const describe = (sample: Sample): SampleFigures => ({
    offset: sample.offset + projection.frequency * (reading.raw - sample.at) - clockOffset,
    delay: sample.delay,
    dispersion: Math.max(0, distanceOf(sample, projection) - sample.delay / 2 - claimed),
  });
  const shown = best ? describe(best) : { offset: 0, delay: 0, dispersion: role === "local clock" ? 0 : NO_DISPERSION };
  const others = samples.filter(({ at }) => at !== best?.at).map(describe);
  const jitter = rootMeanSquare(others.map(({ offset }) => offset - shown.offset));
  return { ...shown, jitter, samples: samples.map(describe) };
}

export function flashOf({ peer, state }: Source): number {
  const isSilent = givesSamples(peer) && (peer.reach === 0 || peer.config.noselect);
  const isFar = state === "distant" || state === "new";
  return (peer.rejection?.flash ?? 0) | (isSilent ? FLASH.unreachable : 0) | (isFar ? FLASH.distance : 0);
}
