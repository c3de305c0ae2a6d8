/** What is known of one source. It owns that source's samples, and nothing else changes them. */
import { overlap } from "../selection/intersection.ts";
import { distanceOf, intervalOf, type Projection, type Sample } from "../selection/sample.ts";
import { Path } from "./path.ts";
import { Residuals } from "./residuals.ts";

/** A sample less what the filter predicted for it. */
export interface Innovation {
  readonly sample: Sample;
  readonly value: number;
  readonly variance: number;
  /** A larger value is no accident. The sample is then a spike, and is held back until others bear it out. */
  readonly tolerance: number;
}

/** With fewer, nothing is known of the path, and so of a sample's worth. */
export const SAMPLES_NEEDED = 3;
export const SPIKES_KEPT = 4;
/** As many as RFC 5905's clock filter has. */
const RECENT_KEPT = 8;

export class SourceStatistics {
  #path = new Path();
  #residuals = new Residuals();
  #recent: readonly Sample[] = [];
  #usableCount = 0;
  #best?: Sample;
  /** Those that the filter is yet to see, oldest first. */
  #pending: readonly Sample[] = [];
  #latestInnovation?: Innovation;
  #spikes: readonly Innovation[] = [];
  #spikesSince = Infinity;

  get path(): Readonly<Omit<Path, "add">> {
    return this.#path;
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
    return Math.hypot(this.#path.jitter, this.#recent[0]?.noiseStdDev ?? 0, Math.sqrt(this.#residuals.extraVariance));
  }

  /** Before `add`, since the prediction rests on the path. Returns by how much the least delay has moved, on a new route. */
  learnPathFrom({ delay, isOneWay }: Sample): number {
    return isOneWay ? 0 : this.#path.add(delay);
  }

  /** `innovation` is left out while there is nothing to predict by. Noise is learnt only from what the filter takes. */
  add(sample: Sample, projection: Projection, innovation: Innovation | undefined, isFollowed: boolean): void {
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

  /** Hands over those that the filter is yet to see. */
  takePending(): readonly Sample[] {
    const pending = this.#pending;
    this.#pending = [];
    return pending;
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
    this.#endSpikes(this.#recent.slice(0, 1));
    this.#residuals = new Residuals();
  }

  /** For when the timescale itself moves. */
  shift(seconds: number): void {
    const moved = (sample: Sample): Sample => ({ ...sample, offset: sample.offset + seconds });
    this.#recent = this.#recent.map(moved);
    this.#pending = this.#pending.map(moved);
    this.#spikes = this.#spikes.map((spike) => ({ ...spike, sample: moved(spike.sample) }));
    this.#best &&= moved(this.#best);
  }

  /** For when raw time can no longer be trusted to have run evenly since its samples. The path is still the same. */
  forgetSamples(): void {
    this.#recent = [];
    this.#usableCount = 0;
    this.#best = this.#latestInnovation = undefined;
    this.settle();
  }

  #endSpikes(pending: readonly Sample[]): void {
    this.#spikes = [];
    this.#spikesSince = Infinity;
    this.#pending = pending;
  }

  #remember(sample: Sample, projection: Projection, isSpike: boolean): void {
    const old = this.#best;
    const oldStillServes = old && !isSpike && distanceOf(old, projection) < distanceOf(sample, projection) &&
      overlap(intervalOf(old, projection), intervalOf(sample, projection));
    if (!oldStillServes) this.#best = sample;
    this.#recent = [sample, ...this.#recent.slice(0, RECENT_KEPT - 1)];
  }
}
