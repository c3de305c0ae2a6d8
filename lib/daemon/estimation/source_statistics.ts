/** What the discipline knows of one source. Times are in seconds, and moments are raw time. */
import { Path } from "./path.ts";
import { Residuals } from "./residuals.ts";

export interface Measurement {
  at: number;
  /** The source's time less raw time. */
  offset: number;
  delay: number;
  /** The standard deviation of errors that the delay doesn't show, such as a coarse clock's. */
  noise: number;
  /** How far the source says that it may itself be off. */
  rootDistance: number;
  /** Its delay is assumed, and says nothing new about the path. */
  isOneWay?: boolean;
}

/** How it stands with the discipline, from worst to best. */
export type Standing =
  | "unfit" // its owner says so
  | "new" // it has too few samples to be used, though one is enough to vote
  | "distant" // its bound is over `tos maxdist`
  | "duplicate" // another source has its host's vote
  | "undecided" // there is no majority, or not yet
  | "falseticker" // the majority contradicts it
  | "excess" // there are enough better ones
  | "backup" // another is preferred
  | "outlier" // it has moved away from the others
  | "used";

/** A measurement that the estimate didn't predict, and that is held back until others bear it out. */
export interface Surprise {
  measurement: Measurement;
  miss: number;
}

/** With fewer, nothing is known of the path, and so of a sample's worth. */
export const SAMPLES_NEEDED = 3;
const RECENT_KEPT = 8;

export class Track {
  /** Its owner sets these three. */
  fit = false;
  preferred = false;
  trusted = false;
  /** Sources with the same host share a vote, which goes to the one with the highest precedence. */
  host?: string;
  precedence = 0;

  standing: Standing = "unfit";
  path = new Path();
  residuals = new Residuals();
  /** Newest first. */
  recent: Measurement[] = [];
  /** The measurement that bounds the time most tightly by now. */
  tightest?: Measurement;
  /** Those that the filter is yet to see, oldest first. */
  waiting: Measurement[] = [];
  surprises: Surprise[] = [];
  /** It was outvoted, and hasn't agreed with the estimate since. */
  discredited = false;
  /** What the filter has learnt of its bias belongs to another server. */
  isReplaced = false;

  get hasEnoughSamples(): boolean {
    return this.recent.length >= SAMPLES_NEEDED;
  }

  /** By the path, not the latest sample, so that an order by it holds still. */
  get remoteness(): number {
    return this.path.floor / 2 + (this.tightest?.rootDistance ?? Infinity);
  }

  /** Only to be shown. */
  note(measurement: Measurement): void {
    this.recent = [measurement, ...this.recent.slice(0, RECENT_KEPT - 1)];
  }

  /** Returns by how much its route has changed. */
  add(measurement: Measurement): number {
    this.note(measurement);
    this.waiting = [...this.waiting.slice(1 - SAMPLES_NEEDED), measurement];
    return measurement.isOneWay ? 0 : this.path.add(measurement.delay);
  }

  /** For when the timescale itself moves. */
  shift(seconds: number): void {
    const held = this.surprises.map(({ measurement }) => measurement);
    for (const each of new Set([...this.recent, ...this.waiting, ...held, this.tightest])) {
      if (each) each.offset += seconds;
    }
  }

  /** For when raw time can no longer be trusted to have run evenly since its measurements. */
  forgetMeasurements(): void {
    this.recent = [];
    this.waiting = [];
    this.surprises = [];
    this.tightest = undefined;
    this.residuals = new Residuals();
  }

  /** For when it is another server from now on. */
  forgetSource(): void {
    this.forgetMeasurements();
    this.path = new Path();
    this.discredited = false;
    this.isReplaced = true;
  }
}

/** If the source is honest, the truth was within this of the measurement. */
export function radiusOf({ delay, rootDistance }: Measurement): number {
  return delay / 2 + rootDistance;
}
