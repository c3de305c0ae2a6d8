/** One Kalman filter over the clock and all sources, for one guess at how restless they are (docs/timekeeping.md#the-filter). */
import { weighInterval } from "./normal.ts";

/** The state's layout. The offset is true time less raw time, in seconds, and the frequency is its slope. */
export const OFFSET = 0;
export const FREQUENCY = 1;
/** Each source has a lasting bias, as from an uneven path, and a wobble that fades, as from its own clock. */
export const biasOf = (slot: number): number => 2 + 2 * slot;
export const wobbleOf = (slot: number): number => 3 + 2 * slot;

const WOBBLE_SECONDS = 3000;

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

  /** `wander` is the variance that the frequency gains each second. `wobble` is a share of each source's jitter. */
  constructor(readonly wander: number, readonly wobble: number) {}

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

  doubt(state: number, variance: number): void {
    this.covariance[state * (this.size + 1)] += variance;
  }

  /** `jitters` has each slot's, in seconds. */
  advance(seconds: number, jitters: readonly number[]): void {
    const { state, covariance, size, wander } = this;
    state[OFFSET] += state[FREQUENCY] * seconds;
    for (let j = 0; j < size; j++) covariance[j] += seconds * covariance[size + j];
    for (let j = 0; j < size; j++) covariance[j * size] += seconds * covariance[j * size + 1];
    covariance[0] += wander * seconds ** 3 / 3;
    covariance[1] += wander * seconds ** 2 / 2;
    covariance[size] += wander * seconds ** 2 / 2;
    covariance[size + 1] += wander * seconds;

    const remaining = Math.exp(-seconds / WOBBLE_SECONDS);
    for (let slot = 0; slot < jitters.length; slot++) {
      const k = wobbleOf(slot);
      state[k] *= remaining;
      for (let j = 0; j < size; j++) {
        covariance[k * size + j] *= remaining;
        covariance[j * size + k] *= remaining;
      }
      this.doubt(k, (1 - remaining ** 2) * (this.wobble * jitters[slot]) ** 2);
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
    const link = new Float64Array(size);
    for (const term of of) for (let j = 0; j < size; j++) link[j] += term[1] * covariance[term[0] * size + j];
    const [shift, shrink] = [evidence.shift / evidence.variance, evidence.shrink / evidence.variance];
    for (let i = 0; i < size; i++) {
      state[i] += link[i] * shift;
      for (let j = 0; j < size; j++) covariance[i * size + j] -= link[i] * link[j] * shrink;
    }
    return evidence.likelihood;
  }
}
