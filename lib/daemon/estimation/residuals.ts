/** How one source's samples have differed from the estimate (docs/timekeeping.md#residuals). */
import { clamp } from "../../base/statistics.ts";

/** What remains of a residual's weight at the next one: the short memory is for where the source is now. */
const SHORT_MEMORY = 0.85;
const LONG_MEMORY = 0.985;
/** Correlation counts only beyond this many of its own standard errors. */
const SIGNIFICANCE = 3;
/** A wild residual counts as no larger than this. */
const MOST_SIGMAS = 5;

export class Residuals {
  count = 0;
  #weight = 0;
  #weightedSum = 0;
  #weightedVariance = 0;
  /** Of successive residuals, each in its own standard deviations. */
  #meanProduct = 0;
  #meanSquare = 1;
  #previous = 0;
  #typicalVariance = 0;

  /** Where the source stands beside the estimate. */
  get mean(): number {
    return this.#weight > 0 ? this.#weightedSum / this.#weight : 0;
  }

  get meanVariance(): number {
    return this.#weight > 0 ? this.#weightedVariance / this.#weight ** 2 : Infinity;
  }

  /** The variance of the part that lingers from one residual to the next. */
  get correlatedVariance(): number {
    const standardError = this.#meanSquare * Math.sqrt((1 - LONG_MEMORY) / 2);
    return Math.max(0, this.#meanProduct - SIGNIFICANCE * standardError) * this.#typicalVariance;
  }

  /** For when the estimate has jumped. What is known of the source's noise stays. */
  restart(): void {
    this.count = this.#previous = 0;
    this.#weight = this.#weightedSum = this.#weightedVariance = 0;
  }

  add(residual: number, variance: number): void {
    this.count++;
    this.#weight = SHORT_MEMORY * this.#weight + 1 / variance;
    this.#weightedSum = SHORT_MEMORY * this.#weightedSum + residual / variance;
    this.#weightedVariance = SHORT_MEMORY ** 2 * this.#weightedVariance + 1 / variance;
  }

  /** For a sample that the filter takes. */
  learnFrom(residual: number, variance: number): void {
    const normalized = clamp(residual / Math.sqrt(variance), -MOST_SIGMAS, MOST_SIGMAS);
    const fresh = 1 - LONG_MEMORY;
    this.#meanProduct += fresh * (normalized * this.#previous - this.#meanProduct);
    this.#meanSquare += fresh * (normalized ** 2 - this.#meanSquare);
    this.#typicalVariance = 1 / (LONG_MEMORY / (this.#typicalVariance || variance) + fresh / variance);
    this.#previous = normalized;
  }
}
