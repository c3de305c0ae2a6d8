/** What is known of one source. It owns that source's samples, and nothing else changes them. */
import { type Interval, overlap } from "../selection/intersection.ts";
import { distanceOf, intervalOf, type Projection, type Sample } from "../selection/sample.ts";
import { Path, type PathSample, type Residual, type SampleError } from "./path.ts";
import { Residuals } from "./residuals.ts";
import { Trend } from "./trend.ts";

/** A sample less what the filter predicted for it. */
export interface Innovation {
  readonly sample: PathSample;
  readonly value: number;
  readonly variance: number;
  /** A larger value is no accident. The sample is then a spike, and is held back until others bear it out. */
  readonly tolerance: number;
}

/** An unusable sample can vote too, and the path never sees it. */
type Voting = Sample & Partial<PathSample>;

/** With fewer, nothing is known of the path, and so of a sample's worth. */
export const SAMPLES_NEEDED = 3;
export const SPIKES_KEPT = 4;
/** As many as RFC 5905's clock filter has. */
const RECENT_KEPT = 8;
/** A sample is taken to be off by no more than so many standard deviations of its source's noise. */
const NOISE_SIGMAS = 4;
const FLOOR_SIGMAS = 3;

export class SourceStatistics {
  #path = new Path();
  #trend = new Trend();
  #residuals = new Residuals();
  #recent: readonly Sample[] = [];
  #usableCount = 0;
  #best?: Voting;
  /** Those that the filter is yet to see, oldest first. */
  #pending: readonly PathSample[] = [];
  #latestInnovation?: Innovation;
  #spikes: readonly Innovation[] = [];
  #spikesSince = Infinity;

  get path(): Readonly<Omit<Path, "add">> {
    return this.#path;
  }

  get trend(): Readonly<Omit<Trend, "add" | "shift" | "restart">> {
    return this.#trend;
  }

  get residuals(): Readonly<Omit<Residuals, "add" | "learnFrom" | "restart">> {
    return this.#residuals;
  }

  /** Newest first, with those that were of no use. */
  get recent(): readonly Sample[] {
    return this.#recent;
  }

  get usableCount(): number {
    return this.#usableCount;
  }

  /** The sample that bounds the time most tightly by now. */
  get best(): Sample | undefined {
    return this.#best;
  }

  get latestInnovation(): Innovation | undefined {
    return this.#latestInnovation;
  }

  /** The last few of an unbroken run, oldest first. */
  get spikes(): readonly Innovation[] {
    return this.#spikes;
  }

  /** When that run began. */
  get spikesSince(): number {
    return this.#spikesSince;
  }

  get remoteness(): number {
    return this.#path.floor / 2 + (this.#best?.rootDistance ?? Infinity);
  }

  /** The standard deviation of its samples, from every cause. */
  get jitter(): number {
    return Math.hypot(this.#path.jitter, this.#recent[0]?.noiseStdDev ?? 0, this.#trend.noise);
  }

  /** By what is known now of the path. A source that has since turned quiet doesn't make a noisy sample good. */
  errorOf(sample: PathSample): SampleError {
    const { halfWidth, variance } = this.#path.errorOf(sample);
    return { halfWidth, variance: variance + Math.max(this.#trend.noise, sample.learntNoise ?? 0) ** 2 };
  }

  /** Before `add`, since a sample is judged by its path and its source's noise. */
  learnFrom(measured: Sample, residual?: Residual): ReturnType<Path["add"]> {
    const learnt = this.#path.add(measured, residual);
    const { sample } = learnt;
    // Until now the path's jitter was a guess, so wide that it would hide even a wild clock's frequency.
    if (this.#usableCount + 1 === SAMPLES_NEEDED) {
      this.#trend.restart();
      for (const earlier of this.#pending) this.#addToTrend(earlier);
    }
    this.#addToTrend(sample);
    return { ...learnt, sample: { ...sample, learntNoise: this.#trend.noise } };
  }

  /** `innovation` is left out while there is nothing to predict by. Noise is learnt only from what the filter takes. */
  add(sample: PathSample, projection: Projection, innovation: Innovation | undefined, isFollowed: boolean): void {
    const isSpike = innovation !== undefined && Math.abs(innovation.value) > innovation.tolerance;
    this.#usableCount++;
    this.#remember(sample, projection, isSpike);
    if (innovation) {
      this.#latestInnovation = innovation;
      this.#residuals.add(innovation.value, innovation.variance);
      if (isFollowed) this.#residuals.learnFrom(innovation.value, innovation.variance);
    }
    if (isSpike) {
      this.#spikes = [...this.#spikes.slice(1 - SPIKES_KEPT), innovation];
      this.#spikesSince = Math.min(this.#spikesSince, sample.at);
      this.#pending = [];
    } else {
      this.#endSpikes([...this.#pending.slice(1 - SAMPLES_NEEDED), sample]);
    }
  }

  /** It would swamp what is known of the path, and the filter's digits. It can only show that its source is distant. */
  addUnusable(sample: Sample, projection: Projection): void {
    this.#remember(sample, projection, false);
  }

  /** Hands over those that the filter is yet to see. Nothing has vetted the first few, so they must fit the bound. */
  takePending(bound: Interval, projection: Projection): readonly PathSample[] {
    const pending = this.#pending;
    this.#pending = [];
    return pending.filter((sample) => overlap(intervalOf(this.#widened(sample), projection), bound));
  }

  /** The estimate has moved by `jump`, give or take `leeway`. The spikes that agree were true samples. */
  followJump(jump: number, leeway: number): void {
    const tolerance = (this.#latestInnovation?.tolerance ?? 0) + leeway;
    const agreeing = this.#spikes.filter(({ value }) => Math.abs(value - jump) <= tolerance);
    this.#endSpikes(agreeing.map(({ sample }) => sample));
    this.#residuals.restart();
  }

  /** The source has moved for good, and is taken back at its new place. */
  settle(): void {
    this.#endSpikes(this.#latestInnovation ? [this.#latestInnovation.sample] : []);
    this.#residuals = new Residuals();
  }

  /** For when the timescale itself moves. */
  shift(seconds: number): void {
    const moved = <Kind extends Sample>(sample: Kind): Kind => ({ ...sample, offset: sample.offset + seconds });
    this.#trend.shift(seconds);
    this.#recent = this.#recent.map(moved);
    this.#pending = this.#pending.map(moved);
    this.#spikes = this.#spikes.map((spike) => ({ ...spike, sample: moved(spike.sample) }));
    this.#best &&= moved(this.#best);
  }

  /** For when raw time can no longer be trusted to have run evenly since its samples. The path is still the same. */
  forgetSamples(): void {
    this.#recent = [];
    this.#usableCount = 0;
    this.#trend.restart();
    this.#best = this.#latestInnovation = undefined;
    this.settle();
  }

  #addToTrend(sample: PathSample): void {
    const { halfWidth, variance } = this.#path.errorOf(sample);
    // While the least delay is ill known, queueing would pass for noise.
    const queueing = halfWidth + FLOOR_SIGMAS * this.#path.floorStdDev;
    this.#trend.add(sample.at, sample.offset - sample.asymmetry, variance + queueing ** 2 / 3);
  }

  #endSpikes(pending: readonly PathSample[]): void {
    this.#spikes = [];
    this.#spikesSince = Infinity;
    this.#pending = pending;
  }

  #widened(sample: Voting): Voting {
    const { expectedNoise, possibleNoise } = this.#trend;
    // Noise in each timestamp by itself scatters the delays too, and so passes for queueing until it is ruled out.
    const noise = Math.max(expectedNoise, Math.min(possibleNoise, this.#path.jitter));
    return { ...sample, unadmittedError: (sample.shortfall ?? 0) + NOISE_SIGMAS * noise };
  }

  #remember(sample: Voting, projection: Projection, isSpike: boolean): void {
    const old = this.#best && this.#widened(this.#best);
    const fresh = this.#widened(sample);
    const oldStillServes = old && !isSpike && distanceOf(old, projection) < distanceOf(fresh, projection) &&
      overlap(intervalOf(old, projection), intervalOf(fresh, projection));
    this.#best = oldStillServes ? old : fresh;
    this.#recent = [sample, ...this.#recent.slice(0, RECENT_KEPT - 1)];
  }
}
