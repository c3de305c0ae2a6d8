/** The filter's model, in terms of sources and their samples (docs/timekeeping.md#the-filter). */
import { clamp } from "../../base/statistics.ts";
import type { Sample } from "../selection/sample.ts";
import { combiningWeights } from "./combine.ts";
import { type Estimate, MAX_FREQUENCY } from "./estimate.ts";
import { InteractingModels } from "./imm.ts";
import { biasOf, type Combination, correlatedNoiseOf, FREQUENCY, type Observation, OFFSET } from "./kalman.ts";
import type { PathSample, Residual } from "./path.ts";
import type { Innovation, SourceStatistics } from "./source_statistics.ts";

/** A path's two directions typically differ by so much that the offset is off by this share of the round trip. */
const BIAS_PER_DELAY = 0.1;
/** A server is seldom off by more than this share of the root distance that it gives. */
const BIAS_PER_ROOT_DISTANCE = 0.2;
const LEAST_BIAS_SECONDS = 1e-7;
/** Even near servers may differ by more than they admit: half of the default `tos mindist`. */
const UNADMITTED_BIAS_SECONDS = 0.5e-3;
/** Over a source's life, its bias may move by so many times its correlated noise. */
const LOOSENING = 2;
/** For its weight, a bias counts as at least this share of the error with which its source is known. */
const LEAST_SHARE_OF_ERROR = 1 / 3;
/** An innovation beyond so many standard deviations is a spike. */
const SPIKE_SIGMAS = 5;
/** Ten nanoseconds, squared: nothing is known better than a timestamp. */
const LEAST_VARIANCE = 1e-16;

/** The standard deviation of a source's bias, by what its path and its own claims suggest. */
function expectedBias({ rootDistance, noiseStdDev }: Sample, { path, trend }: SourceStatistics): number {
  const asymmetry = BIAS_PER_DELAY * path.baseFloor;
  const ownError = BIAS_PER_ROOT_DISTANCE * rootDistance;
  return Math.hypot(asymmetry, path.floorStdDev / 2, ownError, noiseStdDev, trend.noise, LEAST_BIAS_SECONDS);
}

const priorBiasVariance = (sample: Sample, source: SourceStatistics): number =>
  expectedBias(sample, source) ** 2 + UNADMITTED_BIAS_SECONDS ** 2;

export class ClockFilter {
  #models: InteractingModels;
  /** The sources that have states, in the order of those. */
  #slots: SourceStatistics[] = [];
  /** The survivors' combined bias, from when there last was any. It holds the time steady while there is none. */
  #commonBias = 0;
  #joinedAt = new WeakMap<SourceStatistics, number>();

  constructor(first: Sample, frequency: number, frequencyStdDev: number) {
    // So wide that the first sample alone decides the offset.
    const offsetStdDev = 10 * (first.delay + first.noiseStdDev + first.rootDistance) + 1e-3;
    this.#models = new InteractingModels(first.at, first.offset, frequency);
    this.#models.addVariance(OFFSET, offsetStdDev ** 2);
    this.#models.addVariance(FREQUENCY, frequencyStdDev ** 2);
  }

  get updatedAt(): number {
    return this.#models.at;
  }

  has(source: SourceStatistics): boolean {
    return this.#slots.includes(source);
  }

  remove(source: SourceStatistics): void {
    const slot = this.#slots.indexOf(source);
    if (slot < 0) return;
    this.#slots.splice(slot, 1);
    this.#models.removeSlot(slot);
  }

  /** Has its bias learnt again, as far as it may have changed. */
  widenBias(source: SourceStatistics, stdDev: number): void {
    const slot = this.#slots.indexOf(source);
    if (slot >= 0) this.#models.addVariance(biasOf(slot), stdDev ** 2);
  }

  shift(seconds: number): void {
    this.#models.shift(OFFSET, seconds);
  }

  /** For when the clock has done something that no level of wander allows for. */
  widen(raw: number, offsetStdDev: number, frequencyStdDev: number): void {
    this.#predictTo(raw);
    this.#models.addVariance(OFFSET, offsetStdDev ** 2);
    this.#models.addVariance(FREQUENCY, frequencyStdDev ** 2);
  }

  /** Before anything is known of the sample's path. */
  residualOf(source: SourceStatistics, sample: Sample): Residual {
    const { mean, variance } = this.#predictionFor(source, sample);
    const ownVariance = sample.noiseStdDev ** 2 + source.trend.noise ** 2 + LEAST_VARIANCE;
    return { value: sample.offset - mean, stdDev: Math.sqrt(variance + ownVariance) };
  }

  innovationOf(source: SourceStatistics, sample: PathSample): Innovation {
    const { value, halfWidth, variance } = this.#observationOf(source, sample);
    const prediction = this.#predictionFor(source, sample);
    const normalVariance = prediction.variance + variance;
    return {
      sample,
      value: value - prediction.mean,
      variance: normalVariance + halfWidth ** 2 / 3,
      tolerance: halfWidth + SPIKE_SIGMAS * Math.sqrt(normalVariance + (source.path.jitter / 4) ** 2),
    };
  }

  absorb(source: SourceStatistics, sample: PathSample): void {
    if (!this.has(source)) {
      this.#slots.push(source);
      this.#joinedAt.set(source, sample.at);
      this.#models.addSlot(priorBiasVariance(sample, source));
      this.#models.shift(biasOf(this.#slots.length - 1), this.#commonBias);
    }
    this.#predictTo(sample.at);
    this.#models.observe(this.#observationOf(source, sample));
  }

  /** Only the survivors have a say in where the time is. */
  estimate(survivors: readonly SourceStatistics[]): Estimate {
    const models = this.#models;
    const known = survivors.filter((source) => this.has(source));
    const combinedBias = known.length > 0 ? this.#combinedBiasOf(known) : [];
    if (known.length > 0) this.#commonBias = models.mean(combinedBias);
    return {
      at: models.at,
      offset: models.mean([[OFFSET, 1]]) + this.#commonBias,
      frequency: clamp(models.mean([[FREQUENCY, 1]]), -MAX_FREQUENCY, MAX_FREQUENCY),
      offsetStdDev: Math.sqrt(models.variance([[OFFSET, 1], ...combinedBias])),
      frequencyStdDev: Math.sqrt(models.variance([[FREQUENCY, 1]])),
      wander: models.wander,
    };
  }

  #combinedBiasOf(sources: readonly SourceStatistics[]): Combination {
    const states = sources.map((source) => biasOf(this.#slots.indexOf(source)));
    const lessTheirMean = states.map((state) => [state, -1 / states.length] as const);
    const stdDevOf = (state: number): number => Math.sqrt(this.#models.variance([[state, 1], ...lessTheirMean]));
    const errorOfOffsetBy = (state: number): number => Math.sqrt(this.#models.variance([[OFFSET, 1], [state, 1]]));
    const weights = combiningWeights(sources.map((source, index) => ({
      value: this.#models.mean([[states[index], 1]]),
      // One quick trip shows that a noisy path is short, long before its offset is known that well.
      priorStdDev: Math.max(expectedBias(source.best!, source), LEAST_SHARE_OF_ERROR * errorOfOffsetBy(states[index])),
      // Of two that differ, neither is the odd one out.
      stdDev: sources.length < 3 ? Infinity : stdDevOf(states[index]),
    })));
    return states.map((state, index) => [state, weights[index]]);
  }

  /** The variance that the offset gains from the frequency's random walk. */
  #wanderOver(seconds: number): number {
    return this.#models.wander * Math.max(0, seconds) ** 3 / 3;
  }

  /** What lasts for much of a source's life is bias. Otherwise a bias that its first samples got wrong would stay so. */
  #loosenBiases(raw: number): void {
    for (const [slot, source] of this.#slots.entries()) {
      const shareOfLife = clamp((raw - this.updatedAt) / Math.max(1, raw - this.#joinedAt.get(source)!), 0, 1);
      const correlatedNoise = this.#models.mean([[correlatedNoiseOf(slot), 1]]);
      this.#models.addVariance(biasOf(slot), shareOfLife * (LOOSENING * correlatedNoise) ** 2);
    }
  }

  #predictTo(raw: number): void {
    // With one source, its correlated noise cannot be told from the clock's wander.
    const noiseScaleOf = ({ path, residuals }: SourceStatistics): number =>
      Math.hypot(path.jitter, this.#slots.length > 1 ? 4 * Math.sqrt(residuals.correlatedVariance) : 0);
    this.#loosenBiases(raw);
    this.#models.predictTo(raw, this.#slots.map(noiseScaleOf));
  }

  /** H, for a sample at that moment. */
  #statesSeenBy(source: SourceStatistics, at: number): Combination {
    const slot = this.#slots.indexOf(source);
    const ownStates: Combination = slot < 0 ? [] : [[biasOf(slot), 1], [correlatedNoiseOf(slot), 1]];
    return [...this.#models.offsetAt(at), ...ownStates];
  }

  #predictionFor(source: SourceStatistics, sample: Sample): { mean: number; variance: number } {
    const states = this.#statesSeenBy(source, sample.at);
    const isNew = !this.has(source);
    const biasVariance = isNew ? priorBiasVariance(sample, source) : 0;
    return {
      mean: this.#models.mean(states) + (isNew ? this.#commonBias : 0),
      variance: this.#models.variance(states) + this.#wanderOver(sample.at - this.updatedAt) + biasVariance,
    };
  }

  #observationOf(source: SourceStatistics, sample: PathSample): Observation {
    const { halfWidth, variance } = source.errorOf(sample);
    return {
      of: this.#statesSeenBy(source, sample.at),
      value: sample.offset - sample.asymmetry,
      halfWidth,
      variance: variance + this.#wanderOver(this.updatedAt - sample.at) + LEAST_VARIANCE,
    };
  }
}
