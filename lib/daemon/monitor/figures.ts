/** A source's and the system's state in classic's terms, for ntpq and for statistics. Times are in seconds. */
import { toSeconds } from "../../base/time/timestamp.ts";
import { SELECTION } from "../../protocol/mode6/status.ts";
import type { Measurement, Standing } from "../estimation/source_statistics.ts";
import { distanceOf } from "../selection/select.ts";
import type { Timekeeper } from "../snapshot/clock_model.ts";
import { type Association, FLASH } from "../sources/association.ts";
import { Broadcaster } from "../sources/broadcaster.ts";
import { LocalClock } from "../sources/refclock.ts";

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
export function figuresOf(source: Association, timekeeper: Timekeeper): SourceFigures {
  const { track, claims } = source;
  const reading = timekeeper.read();
  const projection = timekeeper.estimator.projectionTo(reading.raw);
  const clockOffset = timekeeper.timescale.systemTime(reading) - reading.raw;
  const claimed = toSeconds(claims.rootDelay) / 2 + toSeconds(claims.rootDispersion);
  const describe = (measurement: Measurement): SampleFigures => ({
    offset: measurement.offset + projection.frequency * (reading.raw - measurement.at) - clockOffset,
    delay: measurement.delay,
    dispersion: Math.max(0, distanceOf(measurement, projection) - measurement.delay / 2 - claimed),
  });
  const samples = track.recent.map(describe);
  const best = track.tightest
    ? describe(track.tightest)
    : { offset: 0, delay: 0, dispersion: source instanceof LocalClock ? 0 : NO_DISPERSION };
  const others = samples.filter((_, index) => track.recent[index] !== track.tightest);
  return { ...best, jitter: rootMeanSquare(others.map(({ offset }) => offset - best.offset)), samples };
}

const SELECTION_BY_STANDING: Partial<Record<Standing, number>> = {
  falseticker: SELECTION.falseticker,
  excess: SELECTION.excess,
  backup: SELECTION.backup,
  outlier: SELECTION.outlier,
  used: SELECTION.candidate,
};

export function peerStatusWord(source: Association, systemPeer?: Association): number {
  const flags = [
    source.finder === undefined,
    source.isAuthenticated,
    source.isAuthentic,
    source.reach !== 0,
    source instanceof Broadcaster,
  ];
  const selection = source === systemPeer ? SELECTION.systemPeer : SELECTION_BY_STANDING[source.track.standing] ?? 0;
  return flags.reduce(
    (word, isSet, index) => isSet ? word | 0x8000 >> index : word,
    selection << 8 | source.events.byte,
  );
}

export function flashOf({ objection, reach, track, config, measures }: Association): number {
  const isSilent = measures && (reach === 0 || config.noselect);
  const isFar = track.standing === "distant" || track.standing === "new";
  return (objection?.flash ?? 0) | (isSilent ? FLASH.unreachable : 0) | (isFar ? FLASH.distance : 0);
}

const AVERAGING = 1 / 8;

/** The last update of the clock, and how updates have differed from one to the next. */
export class LoopFigures {
  offset = 0;
  jitter = 0;
  wander = 0;
  #frequency?: number;

  update(offset: number, frequency: number, wasStepped: boolean): void {
    const blend = (average: number, change: number): number =>
      Math.sqrt(average ** 2 + AVERAGING * (change ** 2 - average ** 2));
    const remaining = wasStepped ? 0 : offset;
    if (this.#frequency !== undefined) {
      this.jitter = blend(this.jitter, remaining - this.offset);
      this.wander = blend(this.wander, frequency - this.#frequency);
    }
    this.offset = remaining;
    this.#frequency = frequency;
  }
}
