/**
 * An interacting multiple model (IMM) filter: Kalman filters for several levels of wander and of correlated noise, each
 * weighed by how well it has predicted. They mix, because a clock may change its habits (docs/timekeeping.md#mixing).
 */
import { biasOf, type Combination, correlatedNoiseOf, FREQUENCY, Kalman, type Observation, OFFSET } from "./kalman.ts";

/** The frequency's step in one second, from an oven-controlled crystal to one beside a busy processor. */
const WANDERS = [0.6e-10, 1.8e-10, 5.6e-10, 1.8e-9, 5.6e-9, 1.8e-8, 5.6e-8];
/** Of a source's noise scale. */
const CORRELATED_SHARES = [0, 0.2, 0.6];
/** The chance each second of a change to another level. */
const SWITCH_RATE = 2e-6;
/** Mixing is most of the work, and in less time than this it changes next to nothing. */
const MIX_SECONDS = 50;
const MOST_SWITCHING = 0.3;
const LEAST_LIKELIHOOD = 1e-200;

export class InteractingModels {
  #filters = CORRELATED_SHARES.flatMap((correlatedShare) =>
    WANDERS.map((step) => new Kalman(step ** 2, correlatedShare))
  );
  #probabilities = this.#filters.map((_, __, all) => 1 / all.length);
  #mixedAt: number;

  /** `at` is the raw time that the state is for. */
  constructor(public at: number, offset: number, frequency: number) {
    this.#mixedAt = at;
    for (const { state } of this.#filters) state.set([offset, frequency]);
  }

  /** The new source takes the next slot. */
  addSlot(biasVariance: number): void {
    for (const filter of this.#filters) {
      filter.rearrange(Array.from({ length: filter.size + 2 }, (_, index) => index));
      filter.addVariance(filter.size - 2, biasVariance);
    }
  }

  /** The slots above it move down. */
  removeSlot(slot: number): void {
    const kept = [...this.#filters[0].state.keys()].filter((state) =>
      state !== biasOf(slot) && state !== correlatedNoiseOf(slot)
    );
    for (const filter of this.#filters) filter.rearrange(kept);
  }

  shift(state: number, amount: number): void {
    for (const filter of this.#filters) filter.state[state] += amount;
  }

  addVariance(state: number, variance: number): void {
    for (const filter of this.#filters) filter.addVariance(state, variance);
  }

  predictTo(raw: number, noiseScales: readonly number[]): void {
    if (raw <= this.at) return;
    if (raw - this.#mixedAt >= MIX_SECONDS) {
      this.#mix(Math.min(MOST_SWITCHING, SWITCH_RATE * (raw - this.#mixedAt)));
      this.#mixedAt = raw;
    }
    for (const filter of this.#filters) filter.predict(raw - this.at, noiseScales);
    this.at = raw;
  }

  observe(observation: Observation): void {
    const probabilities = this.#filters.map((filter, i) =>
      this.#probabilities[i] * (filter.observe(observation) + LEAST_LIKELIHOOD)
    );
    const total = probabilities.reduce((sum, weight) => sum + weight);
    this.#probabilities = probabilities.map((weight) => weight / total);
  }

  mean(of: Combination): number {
    return this.#average((filter) => filter.mean(of));
  }

  variance(of: Combination): number {
    const mean = this.mean(of);
    return this.#average((filter) => filter.variance(of) + (filter.mean(of) - mean) ** 2);
  }

  /** The offset at another time. */
  offsetAt(raw: number): Combination {
    return [[OFFSET, 1], [FREQUENCY, raw - this.at]];
  }

  /** The variance that the frequency gains each second. */
  get wander(): number {
    return Math.exp(this.#average((filter) => Math.log(filter.wander)));
  }

  #average(of: (filter: Kalman) => number): number {
    let sum = 0;
    for (let i = 0; i < this.#filters.length; i++) sum += this.#probabilities[i] * of(this.#filters[i]);
    return sum;
  }

  /** A clock's wander mostly changes by one level at a time, and the sources' correlated noise changes seldom. */
  #transitionProbability(from: number, to: number, chance: number): number {
    if (from === to) return 1 - chance;
    if (this.#filters[from].correlatedShare !== this.#filters[to].correlatedShare) return chance / 500;
    return Math.abs(from - to) === 1 ? chance / 2 : chance / 50;
  }

  #mix(chance: number): void {
    const mixed = this.#filters.map((_, to) => {
      const shares = this.#probabilities.map((weight, from) => weight * this.#transitionProbability(from, to, chance));
      const weight = shares.reduce((sum, share) => sum + share);
      return { weight, ...blend(this.#filters, shares.map((share) => share / weight)) };
    });
    const total = mixed.reduce((sum, { weight }) => sum + weight, 0);
    mixed.forEach(({ weight, state, covariance }, index) => {
      this.#probabilities[index] = weight / total;
      this.#filters[index].state = state;
      this.#filters[index].covariance = covariance;
    });
  }
}

/** A share below this isn't worth its arithmetic. */
const NEGLIGIBLE_SHARE = 1e-7;

/** The mean and covariance of a mixture. */
function blend(filters: readonly Kalman[], shares: readonly number[]): Pick<Kalman, "state" | "covariance"> {
  const { size, state: origin } = filters[0];
  const state = origin.slice();
  const covariance = new Float64Array(size * size);
  // From one of the states, since they may be large and differ little.
  filters.forEach((filter, k) => {
    for (let i = 0; i < size; i++) state[i] += shares[k] * (filter.state[i] - origin[i]);
  });
  for (let k = 0; k < filters.length; k++) {
    const share = shares[k];
    if (share < NEGLIGIBLE_SHARE) continue;
    const { state: own, covariance: ownCovariance } = filters[k];
    for (let i = 0; i < size; i++) {
      const apart = own[i] - state[i];
      for (let j = 0; j <= i; j++) {
        covariance[i * size + j] += share * (ownCovariance[i * size + j] + apart * (own[j] - state[j]));
      }
    }
  }
  // It is symmetric, so only one half was summed.
  for (let i = 0; i < size; i++) for (let j = 0; j < i; j++) covariance[j * size + i] = covariance[i * size + j];
  return { state, covariance };
}
