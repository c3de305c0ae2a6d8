/** The ensemble, in terms of sources and their measurements. */
import { clamp } from "../../base/statistics.ts";
import { centreWeights } from "./combine.ts";
import { Ensemble } from "./imm.ts";
import { biasOf, type Combination, FREQUENCY, type Observation, OFFSET, wobbleOf } from "./kalman.ts";
import type { Measurement, Track } from "./source_statistics.ts";

/** True time less raw time, as a straight line. */
export interface Estimate {
  at: number;
  offset: number;
  frequency: number;
  /** Standard deviations. They leave out what all sources may have in common. */
  offsetDoubt: number;
  frequencyDoubt: number;
  /** The variance that the frequency gains each second. */
  wander: number;
}

export const offsetAt = ({ at, offset, frequency }: Estimate, raw: number): number => offset + frequency * (raw - at);

/** How a measurement compares with what was predicted for it. */
export interface Comparison {
  miss: number;
  variance: number;
  /** A larger miss is no accident. */
  tolerance: number;
}

/** No working clock is this far off. */
export const MAX_FREQUENCY = 0.01;
/** A path's two directions typically differ by so much that the offset is off by this share of the round trip. */
const BIAS_PER_DELAY = 0.1;
const BIAS_PER_ROOT_DISTANCE = 0.2;
const UNADMITTED_BIAS = 0.5e-3;
const SURPRISE_DEVIATIONS = 5;
/** Ten nanoseconds, squared: nothing is known better than a timestamp. */
const LEAST_VARIANCE = 1e-16;

function expectedBias({ delay, rootDistance, noise }: Measurement, { path }: Track): number {
  const unevenness = BIAS_PER_DELAY * Math.min(delay, path.floor);
  return Math.hypot(unevenness, path.floorDoubt / 2, BIAS_PER_ROOT_DISTANCE * rootDistance, noise, 1e-7);
}

/** Until measurements show it. Even near servers may differ by more than they admit, as far as the vote lets them. */
const biasVariance = (measurement: Measurement, track: Track): number =>
  expectedBias(measurement, track) ** 2 + UNADMITTED_BIAS ** 2;

export class Filter {
  #ensemble: Ensemble;
  #slots: Track[] = [];
  /** The sources' centre, from when any last had a say. It holds the time steady while none has. */
  #centre = 0;

  constructor(first: Measurement, frequency: number, frequencyDoubt: number) {
    this.#ensemble = new Ensemble(first.at, first.offset, frequency);
    this.#ensemble.doubt(OFFSET, (10 * (first.delay + first.noise + first.rootDistance) + 1e-3) ** 2);
    this.#ensemble.doubt(FREQUENCY, frequencyDoubt ** 2);
  }

  get updatedAt(): number {
    return this.#ensemble.at;
  }

  get tracks(): readonly Track[] {
    return this.#slots;
  }

  remove(track: Track): void {
    const slot = this.#slots.indexOf(track);
    if (slot < 0) return;
    this.#slots.splice(slot, 1);
    this.#ensemble.removeSlot(slot);
  }

  /** Has its bias learnt again, as far as it may have changed. */
  doubtBias(track: Track, deviation: number): void {
    const slot = this.#slots.indexOf(track);
    if (slot >= 0) this.#ensemble.doubt(biasOf(slot), deviation ** 2);
  }

  shift(seconds: number): void {
    this.#ensemble.shift(OFFSET, seconds);
  }

  /** For when the clock has done something that no level of wander allows for. */
  reopen(raw: number, offsetDoubt: number, frequencyDoubt: number): void {
    this.#advanceTo(raw);
    this.#ensemble.doubt(OFFSET, offsetDoubt ** 2);
    this.#ensemble.doubt(FREQUENCY, frequencyDoubt ** 2);
  }

  compare(track: Track, measurement: Measurement): Comparison {
    const { of, value, halfWidth, variance } = this.#observationOf(track, measurement);
    const isNew = !this.#slots.includes(track);
    const unseenWander = this.#ensemble.wander * Math.max(0, measurement.at - this.#ensemble.at) ** 3 / 3;
    const unknownBias = isNew ? biasVariance(measurement, track) : 0;
    const normal = this.#ensemble.variance(of) + unseenWander + unknownBias + variance;
    return {
      miss: value - this.#ensemble.mean(of) - (isNew ? this.#centre : 0),
      variance: normal + halfWidth ** 2 / 3,
      tolerance: halfWidth + SURPRISE_DEVIATIONS * Math.sqrt(normal + (track.path.jitter / 4) ** 2),
    };
  }

  absorb(track: Track, measurement: Measurement): void {
    if (!this.#slots.includes(track)) {
      this.#slots.push(track);
      this.#ensemble.addSlot(biasVariance(measurement, track));
      this.#ensemble.shift(biasOf(this.#slots.length - 1), this.#centre);
    }
    this.#advanceTo(measurement.at);
    this.#ensemble.observe(this.#observationOf(track, measurement));
  }

  /** `used` are those that have a say in where the time is. */
  estimate(used: readonly Track[]): Estimate {
    const ensemble = this.#ensemble;
    const voices = used.filter((track) => this.#slots.includes(track) && track.tightest);
    const centre = voices.length > 0 ? this.#centreOf(voices) : [];
    if (voices.length > 0) this.#centre = ensemble.mean(centre);
    return {
      at: ensemble.at,
      offset: ensemble.mean([[OFFSET, 1]]) + this.#centre,
      frequency: clamp(ensemble.mean([[FREQUENCY, 1]]), -MAX_FREQUENCY, MAX_FREQUENCY),
      offsetDoubt: Math.sqrt(ensemble.variance([[OFFSET, 1], ...centre])),
      frequencyDoubt: Math.sqrt(ensemble.variance([[FREQUENCY, 1]])),
      wander: ensemble.wander,
    };
  }

  #centreOf(voices: readonly Track[]): Combination {
    const states = voices.map((track) => biasOf(this.#slots.indexOf(track)));
    const lessTheirMean = states.map((state) => [state, -1 / states.length] as const);
    const weights = centreWeights(voices.map((track, index) => ({
      value: this.#ensemble.mean([[states[index], 1]]),
      expected: expectedBias(track.tightest!, track),
      doubt: voices.length < 3 ? Infinity : Math.sqrt(this.#ensemble.variance([[states[index], 1], ...lessTheirMean])),
    })));
    return states.map((state, index) => [state, weights[index]]);
  }

  #advanceTo(raw: number): void {
    // With one source, its wobble cannot be told from the clock's wander.
    const wobbleOfTrack = ({ path, residuals }: Track): number =>
      Math.hypot(path.jitter, this.#slots.length > 1 ? 4 * Math.sqrt(residuals.lingering) : 0);
    this.#ensemble.advanceTo(raw, this.#slots.map(wobbleOfTrack));
  }

  #observationOf(track: Track, { at, offset, delay, noise }: Measurement): Observation {
    const slot = this.#slots.indexOf(track);
    const { floor, floorDoubt } = track.path;
    const own: Combination = slot < 0 ? [] : [[biasOf(slot), 1], [wobbleOf(slot), 1]];
    const wanderSince = this.#ensemble.wander * Math.max(0, this.#ensemble.at - at) ** 3 / 3;
    return {
      of: [...this.#ensemble.offsetAt(at), ...own],
      value: offset,
      // Queueing only adds delay, so the truth is within half of this sample's excess.
      halfWidth: Math.max(0, delay - floor) / 2,
      variance: (floorDoubt / 2) ** 2 + noise ** 2 + track.residuals.extraNoise + wanderSince + LEAST_VARIANCE,
    };
  }
}
