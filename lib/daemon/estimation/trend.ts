/**
 * One source's samples by themselves: how noisy they are, and what frequency they show. It is multiple model adaptive
 * estimation, with a small Kalman filter for each level of noise and of wander (docs/timekeeping.md#noise).
 */

/** Standard deviations of white noise that the source doesn't admit to: none, and from a microsecond to two minutes. */
const NOISES = [0, ...Array.from({ length: 28 }, (_, doublings) => 1e-6 * 2 ** doublings)];
/** The frequency's step in one second. Without the restless ones, a clock's wander would pass for its source's noise. */
const WANDERS = [1e-9, 1e-8, 1e-7, 1e-6];
/** Half of all sources are taken to have none, and one has none until the chance of that is below `CREDIBLE`. */
const PRIORS = NOISES.map((noise) => noise === 0 ? 0.5 : 0.5 / (NOISES.length - 1));
const CREDIBLE = 0.01;
/** A level of noise is ruled out once the chance of it, or of a higher one, is below this. */
const RULED_OUT = 1e-3;
/** The chances at each sample: that the noise or the wander changes, that it is wild, and that it is so after a wild one. */
const CHANCE = { newNoise: 1e-8, newWander: 0.01, wild: 1e-3, wildAgain: 0.3 };
const WILD_SIGMAS = 5;
/** A wild value is as likely in one decade as in another, over about four decades on each side. */
const WILD_SPREAD = 20;
const LEAST_VARIANCE = 1e-16;

interface Point {
  at: number;
  offset: number;
  variance: number;
}

/** A Kalman filter of offset and frequency. It passes over one wild point, and starts again from two. */
class Line {
  frequency = 0;
  frequencyVariance = Infinity;
  /** How many of the latest points lie on it. */
  pointsInLine = 0;
  #at = 0;
  #offset = 0;
  #offsetVariance = 0;
  #covariance = 0;
  #isAfterWild = false;

  constructor(readonly noiseVariance: number, readonly wander: number) {}

  shift(seconds: number): void {
    this.#offset += seconds;
  }

  startFrom(earlier: Point, { at, offset, variance }: Point): void {
    const seconds = at - earlier.at;
    this.#at = at;
    this.#offset = offset;
    this.frequency = (offset - earlier.offset) / seconds;
    this.#offsetVariance = variance + this.noiseVariance;
    this.#covariance = this.#offsetVariance / seconds;
    const bothVariances = earlier.variance + this.noiseVariance + this.#offsetVariance;
    this.frequencyVariance = bothVariances / seconds ** 2 + this.wander * seconds / 3;
    this.#isAfterWild = false;
    this.pointsInLine = 2;
  }

  /** Returns how likely it found the point. */
  observe(previous: Point, point: Point): number {
    this.#predictTo(point.at);
    const innovation = point.offset - this.#offset;
    const ownVariance = point.variance + this.noiseVariance;
    const variance = this.#offsetVariance + ownVariance;
    const stdDev = Math.sqrt(variance);
    const wild = (this.#isAfterWild ? CHANCE.wildAgain : CHANCE.wild) / WILD_SPREAD / (Math.abs(innovation) + stdDev);
    if (Math.abs(innovation) > WILD_SIGMAS * stdDev) {
      this.pointsInLine = 0;
      if (this.#isAfterWild) this.startFrom(previous, point);
      else this.#isAfterWild = true;
      return wild;
    }
    this.#isAfterWild = false;
    this.pointsInLine++;
    this.#offset += innovation * this.#offsetVariance / variance;
    this.frequency += innovation * this.#covariance / variance;
    this.frequencyVariance = Math.max(0, this.frequencyVariance - this.#covariance ** 2 / variance);
    this.#covariance *= ownVariance / variance;
    this.#offsetVariance *= ownVariance / variance;
    return wild + Math.exp(-innovation * innovation / variance / 2) / stdDev / Math.sqrt(2 * Math.PI);
  }

  #predictTo(at: number): void {
    const seconds = at - this.#at;
    const gained = this.wander * seconds;
    this.#at = at;
    this.#offset += this.frequency * seconds;
    this.#offsetVariance += seconds * (2 * this.#covariance + seconds * (this.frequencyVariance + gained / 3));
    this.#covariance += seconds * (this.frequencyVariance + gained / 2);
    this.frequencyVariance += gained;
  }
}

function highestLevelLeft(chances: readonly number[]): number {
  let tail = 0;
  return chances.findLastIndex((chance) => (tail += chance) > RULED_OUT);
}

export class Trend {
  /** The standard deviation of the noise that neither the delay nor the source's own figures account for. */
  noise = 0;
  /** The same, with what the samples are yet too few to show. */
  expectedNoise = 0;
  /** The most that the samples haven't ruled out. */
  possibleNoise = 0;
  /** For each level of noise, one for each level of wander. */
  #lines = NOISES.flatMap((noise) => WANDERS.map((step) => new Line(noise ** 2, step ** 2)));
  #probabilities = PRIORS.flatMap((prior) => WANDERS.map(() => prior / WANDERS.length));
  #likeliest = this.#lines[0];
  /** The same among those that have no more noise than is known. */
  #likeliestQuiet = this.#lines[0];
  #previous?: Point;
  #hasStarted = false;

  get frequency(): number {
    return this.#likeliest.frequency;
  }

  /** Infinite until there are two samples. */
  get frequencyStdDev(): number {
    return this.#hasStarted ? Math.sqrt(this.#likeliest.frequencyVariance) : Infinity;
  }

  /** How many of the latest samples lie on one line, within the noise that is known. */
  get pointsInLine(): number {
    return this.#hasStarted ? this.#likeliestQuiet.pointsInLine : 0;
  }

  /** `variance` is of the errors that are known. */
  add(at: number, offset: number, variance: number): void {
    const previous = this.#previous;
    if (previous && at <= previous.at) return;
    const point = this.#previous = { at, offset, variance: variance + LEAST_VARIANCE };
    if (!previous) return;
    if (this.#hasStarted) return this.#weigh(this.#lines.map((line) => line.observe(previous, point)));
    for (const line of this.#lines) line.startFrom(previous, point);
    this.#hasStarted = true;
  }

  shift(seconds: number): void {
    for (const line of this.#lines) line.shift(seconds);
    this.#previous &&= { ...this.#previous, offset: this.#previous.offset + seconds };
  }

  /** The next sample has nothing to do with the last. What is known of the noise stays. */
  restart(): void {
    this.#previous = undefined;
    this.#hasStarted = false;
  }

  #weigh(likelihoods: readonly number[]): void {
    const weights = this.#probabilities.map((probability, index) => probability * likelihoods[index]);
    const total = weights.reduce((sum, weight) => sum + weight);
    const levelOf = (index: number): number => Math.floor(index / WANDERS.length);
    const byNoise = NOISES.map(() => 0);
    weights.forEach((weight, index) => byNoise[levelOf(index)] += weight / total);
    this.expectedNoise = byNoise.reduce((sum, chance, level) => sum + chance * NOISES[level], 0);
    this.noise = byNoise[0] > CREDIBLE ? 0 : this.expectedNoise;
    this.possibleNoise = NOISES[highestLevelLeft(byNoise)];
    const likeliestOf = (chances: readonly number[]): Line => this.#lines[chances.indexOf(Math.max(...chances))];
    this.#likeliest = likeliestOf(weights);
    this.#likeliestQuiet = likeliestOf(weights.filter((_, index) => NOISES[levelOf(index)] <= 2 * this.noise));
    this.#probabilities = weights.map((weight, index) => {
      const switched = CHANCE.newWander * byNoise[levelOf(index)] + CHANCE.newNoise * PRIORS[levelOf(index)];
      return (1 - CHANCE.newWander) * weight / total + switched / WANDERS.length;
    });
  }
}
