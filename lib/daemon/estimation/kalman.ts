/** One Kalman filter over the clock and all sources, for one model of their noise (docs/timekeeping.md#the-filter). */
import { weighInterval } from "./normal.ts";

/** The state's layout. The offset is true time less raw time, in seconds, and the frequency is its slope. */
export const OFFSET = 0;
export const FREQUENCY = 1;
/** Each source has a constant bias, as from an uneven path, and a Gauss-Markov state for noise that lasts, as its own clock's. */
export const biasOf = (slot: number): number => 2 + 2 * slot;
export const correlatedNoiseOf = (slot: number): number => 3 + 2 * slot;

/** A server corrects its own clock over a few of its polls. */
const CORRELATION_SECONDS = 3000;

/** A sum of states, each with its weight. */
export type Combination = readonly (readonly [state: number, weight: number])[];

export interface Observation {
  of: Combination;
  value: number;
  /** Its error is uniform within `halfWidth`, plus a normal one of this variance. */
  halfWidth: number;
  variance: number;
}

export class Kalman {
  state = new Float64Array(2);
  /** Row after row. */
  covariance = new Float64Array(4);

  /** `wander` is the variance that the frequency gains each second. `correlatedShare` is a share of each source's noise scale. */
  constructor(readonly wander: number, readonly correlatedShare: number) {}

  get size(): number {
    return this.state.length;
  }

  /** Keeps these states, in this order. One that didn't exist starts at 0, and certain. */
  rearrange(kept: readonly number[]): void {
    const { state, covariance, size } = this;
    this.state = Float64Array.from(kept, (index) => state[index] ?? 0);
    const row = (i: number): number[] => kept.map((j) => i < size && j < size ? covariance[i * size + j] : 0);
    this.covariance = Float64Array.from(kept.flatMap(row));
  }

  addVariance(state: number, variance: number): void {
    this.covariance[state * (this.size + 1)] += variance;
  }

  /** x = F x, and P = F P F' + Q. `noiseScales` has each slot's, in seconds. */
  predict(seconds: number, noiseScales: readonly number[]): void {
    const { state, covariance, size, wander } = this;
    state[OFFSET] += state[FREQUENCY] * seconds;
    for (let j = 0; j < size; j++) covariance[j] += seconds * covariance[size + j];
    for (let j = 0; j < size; j++) covariance[j * size] += seconds * covariance[j * size + 1];
    covariance[0] += wander * seconds ** 3 / 3;
    covariance[1] += wander * seconds ** 2 / 2;
    covariance[size] += wander * seconds ** 2 / 2;
    covariance[size + 1] += wander * seconds;

    const decay = Math.exp(-seconds / CORRELATION_SECONDS);
    for (let slot = 0; slot < noiseScales.length; slot++) {
      const k = correlatedNoiseOf(slot);
      state[k] *= decay;
      for (let j = 0; j < size; j++) {
        covariance[k * size + j] *= decay;
        covariance[j * size + k] *= decay;
      }
      this.addVariance(k, (1 - decay ** 2) * (this.correlatedShare * noiseScales[slot]) ** 2);
    }
  }

  mean(of: Combination): number {
    let sum = 0;
    for (const term of of) sum += term[1] * this.state[term[0]];
    return sum;
  }

  variance(of: Combination): number {
    let sum = 0;
    for (const a of of) for (const b of of) sum += a[1] * b[1] * this.covariance[a[0] * this.size + b[0]];
    return Math.max(0, sum);
  }

  /** Returns how likely this filter found it. */
  observe({ of, value, halfWidth, variance }: Observation): number {
    const { state, covariance, size } = this;
    const evidence = weighInterval(value - this.mean(of), this.variance(of) + variance, halfWidth);
    const crossCovariance = new Float64Array(size);
    for (const term of of) {
      for (let j = 0; j < size; j++) crossCovariance[j] += term[1] * covariance[term[0] * size + j];
    }
    const [shift, shrink] = [evidence.shift / evidence.variance, evidence.shrink / evidence.variance];
    for (let i = 0; i < size; i++) {
      state[i] += crossCovariance[i] * shift;
      for (let j = 0; j < size; j++) covariance[i * size + j] -= crossCovariance[i] * crossCovariance[j] * shrink;
    }
    return evidence.likelihood;
  }
}
