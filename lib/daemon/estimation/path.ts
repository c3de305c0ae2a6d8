/** What the way to a source adds to its samples: queues that pass, queues that stand, and new routes (docs/timekeeping.md#queues-and-routes). */
import { ascending, clamp } from "../../base/statistics.ts";
import type { Sample } from "../selection/sample.ts";
import { ENOUGH_TRIPS, RoundTrips } from "./round_trips.ts";

/** A sample's offset less the filter's prediction of it, and how well that prediction is known. */
export interface Residual {
  readonly value: number;
  readonly stdDev: number;
}

export interface PathSample extends Sample {
  /** What the path is known to have added to the offset. */
  readonly asymmetry: number;
  /** All of its queueing was in one direction, and is in `asymmetry`. */
  readonly isOneSided: boolean;
  /** How much shorter it was than the path allows. A timestamp may be wrong by that much. */
  readonly shortfall: number;
  /** Its source's noise, as it was known just after this sample. */
  readonly learntNoise?: number;
}

/** Of a sample's offset, less its asymmetry: uniform within `halfWidth`, plus a normal one of this variance. */
export interface SampleError {
  readonly halfWidth: number;
  readonly variance: number;
}

interface Trip {
  delay: number;
  residual?: Residual;
}

/** So many short round trips in a row are no freaks. */
const SHORT_RUN = 3;
const LONGEST_RUN = 256;
/** Round trips are steady if this share of them lies within so many of the usual spreads from their least. */
const STEADY = { share: 0.8, spreads: 3 };
/** A level that has lasted for fewer round trips may be a run of freaks. */
const LASTING_TRIPS = 2 * ENOUGH_TRIPS;
const FIT_SIGMAS = 3;
/** The odds that a queue is in one direction alone: from when that is believed, their limit, and what a miss leaves. */
const ONE_SIDED_ODDS = { believed: 200, most: 3000, afterMiss: 0.05 };
/** A queue on the way out adds to the offset, and one on the way back takes from it. */
const SIDES = [1, -1];

const delaysOf = (trips: readonly Trip[]): number[] => trips.map(({ delay }) => delay);

/** By how much the offset has moved at a new level. The trips nearest to its floor say most. */
function meanResidual(trips: readonly Trip[], { floor, floorStdDev }: RoundTrips): Residual | undefined {
  let [weights, sum, sumOfStdDevs] = [0, 0, 0];
  for (const { delay, residual } of trips) {
    if (!residual) continue;
    const weight = 1 / (residual.stdDev ** 2 + (delay - floor) ** 2 / 12);
    weights += weight;
    sum += weight * residual.value;
    sumOfStdDevs += weight * residual.stdDev;
  }
  if (weights === 0) return undefined;
  // The predictions share their error, so it doesn't average out.
  return { value: sum / weights, stdDev: Math.hypot(sumOfStdDevs / weights, floorStdDev / 2) };
}

/** From 1, if all of a rise is on the way out, to -1. Most rises are even or one-sided, so those are tried first. */
function shareOfRise({ value, stdDev }: Residual, rise: number): number {
  const exact = [0, Math.sign(value)].find((share) => Math.abs(value - share * rise / 2) < FIT_SIGMAS * stdDev);
  return exact ?? clamp(2 * value / rise, -1, 1);
}

export class Path {
  /** The round trips at the present level. */
  #level = new RoundTrips();
  /** The lowest level that has lasted, if that is another. The shortest way is the least uneven, so the time is taken from there. */
  #base?: RoundTrips;
  /** How the present level's rise over that is shared between the directions. */
  #share = 0;
  /** The latest round trips that were all short, or all long. */
  #run: Trip[] = [];
  #runKind = "usual";
  #oneSidedOdds = SIDES.map(() => 1);

  get floor(): number {
    return this.#level.floor;
  }

  /** Without any queue that stands. What that adds to the offset is taken out, so it makes the path no less even. */
  get baseFloor(): number {
    return (this.#base ?? this.#level).floor;
  }

  get floorStdDev(): number {
    return this.#level.floorStdDev;
  }

  get jitter(): number {
    return this.#level.jitter;
  }

  /** `biasChange` is what a new level has done to the offset, and `asymmetry` doesn't take out. */
  add(sample: Sample, residual?: Residual): { sample: PathSample; biasChange: number } {
    const { delay, isOneWay } = sample;
    const biasChange = isOneWay ? 0 : this.#learnFrom({ delay, residual });
    const kind = isOneWay ? "usual" : this.#level.classify(delay);
    const side = kind === "long" && residual ? this.#queuedSide(delay, residual) : 0;
    const queueing = side * (delay - this.floor - 2 * this.jitter) / 2;
    const known = {
      asymmetry: this.#standingAsymmetry + queueing,
      isOneSided: side !== 0,
      shortfall: isOneWay ? 0 : Math.max(0, this.floor - delay),
    };
    return { sample: { ...sample, ...known }, biasChange };
  }

  /** By what is known now. Queueing only adds delay, so the truth is within half of the sample's excess. */
  errorOf({ delay, noiseStdDev, isOneSided, shortfall }: PathSample): SampleError {
    const variance = (this.floorStdDev / 2) ** 2 + noiseStdDev ** 2;
    if (isOneSided) return { halfWidth: 0, variance: variance + this.jitter ** 2 };
    return { halfWidth: Math.max(shortfall, (delay - this.floor) / 2), variance };
  }

  get #standingAsymmetry(): number {
    return this.#base ? this.#share * Math.max(0, this.floor - this.#base.floor) / 2 : 0;
  }

  #learnFrom(trip: Trip): number {
    if (this.#base?.classify(trip.delay) === "usual" && this.#level.classify(trip.delay) === "short") {
      this.#enter(this.#base, undefined);
    }
    const kind = this.#level.classify(trip.delay);
    this.#run = kind === this.#runKind && kind !== "usual" ? [...this.#run.slice(1 - LONGEST_RUN), trip] : [trip];
    this.#runKind = kind;
    // A long run would push out all that is known of the path without it.
    if (this.#run.length <= ENOUGH_TRIPS) this.#level.add(trip.delay);
    const trips = this.#tripsOfNewLevel(trip);
    return trips ? this.#moveToLevelOf(trips) : 0;
  }

  /** A steady run is a new level. A scattered one becomes one when it says more than the prediction does. */
  #tripsOfNewLevel({ residual }: Trip): Trip[] | undefined {
    const run = this.#run;
    const needed = this.#runKind === "short" ? SHORT_RUN : ENOUGH_TRIPS;
    if (run.length < needed) return undefined;
    // In a long run, a few would sooner or later agree by chance.
    const latest = run.slice(-Math.max(needed, run.length >> 1));
    const sorted = ascending(delaysOf(latest));
    const range = sorted[Math.ceil(STEADY.share * sorted.length) - 1] - sorted[0];
    if (range < STEADY.spreads * this.#level.spread) return latest;
    if (run.length < LASTING_TRIPS || this.#oneSidedOdds.some((odds) => odds > 1)) return undefined;
    const { floorStdDev } = new RoundTrips(delaysOf(run));
    return floorStdDev <= Math.max(this.jitter, residual?.stdDev ?? Infinity) ? run : undefined;
  }

  #moveToLevelOf(trips: readonly Trip[]): number {
    const old = this.#level;
    const level = new RoundTrips(delaysOf(trips), old.jitter);
    const base = this.#base ?? (old.count >= LASTING_TRIPS ? old : undefined);
    const rise = base ? level.floor - base.floor : 0;
    const moved = meanResidual(trips, level);
    this.#enter(level, rise > 0 ? base : undefined);
    this.#share = moved && rise > 0 ? shareOfRise(moved, rise) : 0;
    const unexplained = Math.abs((moved?.value ?? 0) - this.#standingAsymmetry);
    return Math.min(unexplained, Math.abs(level.floor - old.floor) / 2);
  }

  #enter(level: RoundTrips, base: RoundTrips | undefined): void {
    this.#level = level;
    this.#base = base;
    this.#runKind = "usual";
    this.#oneSidedOdds.fill(1);
  }

  /** A sequential test for each direction: does the other look as quiet as ever? Gives 0 unless one does. */
  #queuedSide(delay: number, { value, stdDev }: Residual): number {
    const excess = delay - this.floor;
    const reach = FIT_SIGMAS * Math.hypot(this.jitter, stdDev);
    let believed = 0;
    for (const [index, side] of SIDES.entries()) {
      const otherQueue = excess / 2 - side * (value - this.#standingAsymmetry);
      const fits = Math.abs(otherQueue - this.jitter) < reach;
      // If both directions queue, any split of the excess is as likely as another.
      const ratio = fits ? Math.max(1, excess / (2 * reach)) : ONE_SIDED_ODDS.afterMiss;
      this.#oneSidedOdds[index] = clamp(this.#oneSidedOdds[index] * ratio, 1, ONE_SIDED_ODDS.most);
      if (fits && this.#oneSidedOdds[index] >= ONE_SIDED_ODDS.believed) believed = side;
    }
    return believed;
  }
}
