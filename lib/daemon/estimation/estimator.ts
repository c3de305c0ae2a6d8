/** The survivors' samples -> the offset, the frequency and their errors (docs/timekeeping.md). */
import { median } from "../../base/statistics.ts";
import type { Selection, SelectionState } from "../selection/candidate.ts";
import { type Projection, radiusOf, type Sample } from "../selection/sample.ts";
import { ClockFilter } from "./clock_filter.ts";
import { type Bound, type Estimate, MAX_FREQUENCY } from "./estimate.ts";
import { agreedJump, slopeOfSpikes } from "./jumps.ts";
import { Outliers } from "./outliers.ts";
import { SAMPLES_NEEDED, SourceStatistics } from "./source_statistics.ts";

export interface Limits {
  /** `tos maxdist` */
  maxDistance: number;
  /** RFC 5905's PHI: how far the frequency may stray unseen. */
  frequencyTolerance: number;
}

export interface Update {
  /** The estimate has taken in something new. */
  isUpdated: boolean;
  /** The sources have agreed that the estimate was off by this much. */
  jump?: number;
}

/** Of the frequency at the start: with a drift file, and without. */
const FIRST_FREQUENCY_STD_DEV = { remembered: 2e-6, unknown: 100e-6 };
/** A drift file may be another machine's. It is then wrong by no more than this, RFC 5905's MAXFREQ. */
const MAX_DRIFT_FILE_ERROR = 500e-6;
/** A change of temperature moves a crystal by less than this. A larger jump is one of time, until shown otherwise. */
const MAX_THERMAL_STEP = 30e-6;
/** How far off the frequency is taken to be at most, in standard deviations. */
const FREQUENCY_SIGMAS = 4;

export class Estimator {
  #sources = new Map<number, SourceStatistics>();
  #outliers = new Outliers();
  #filter?: ClockFilter;
  #estimate?: Estimate;
  #bound?: Bound;
  /** Since when majorities have been checking the frequency, and how wrong it could still be for all that they prove. */
  #verifyingSince = 0;
  #unprovenFrequency = 0;

  constructor(private rememberedFrequency?: number) {}

  /** Left out until the first majority. */
  get estimate(): Estimate | undefined {
    return this.#estimate;
  }

  get bound(): Bound | undefined {
    return this.#bound;
  }

  statisticsOf(id: number): SourceStatistics {
    if (!this.#sources.has(id)) this.#sources.set(id, new SourceStatistics());
    return this.#sources.get(id)!;
  }

  isOutlier(id: number): boolean {
    return this.#outliers.has(this.statisticsOf(id));
  }

  projectionTo(now: number, { frequencyTolerance }: Limits): Projection {
    const estimate = this.#estimate;
    if (!estimate) return { now, frequency: this.rememberedFrequency ?? 0, growth: MAX_DRIFT_FILE_ERROR };
    const frequencyError = Math.max(FREQUENCY_SIGMAS * estimate.frequencyStdDev, this.#unprovenFrequency);
    return { now, frequency: estimate.frequency, growth: frequencyTolerance + frequencyError };
  }

  /** The source has gone, or is another server from now on. */
  forget(id: number): void {
    const source = this.statisticsOf(id);
    this.#filter?.remove(source);
    this.#outliers.forget(source);
    this.#sources.delete(id);
  }

  /** Moves the timescale, as a leap second does. */
  shift(seconds: number): void {
    this.#filter?.shift(seconds);
    for (const source of this.#sources.values()) source.shift(seconds);
    this.#estimate &&= { ...this.#estimate, offset: this.#estimate.offset + seconds };
    this.#bound &&= { ...this.#bound, low: this.#bound.low + seconds, high: this.#bound.high + seconds };
  }

  /** After a suspension, during which raw time was only guessed at. */
  loseTrack(now: number, offsetStdDev: number): void {
    this.#filter?.widen(now, offsetStdDev, FIRST_FREQUENCY_STD_DEV.remembered);
    for (const source of this.#sources.values()) source.forgetSamples();
    this.#bound = undefined;
  }

  /** Only records it. `selection` is the last one. Says whether the sample begins a run of spikes. */
  addSample(id: number, sample: Sample, selection: Selection, now: number, limits: Limits): boolean {
    const source = this.statisticsOf(id);
    const projection = this.projectionTo(now, limits);
    if (radiusOf(sample) > limits.maxDistance) {
      source.addUnusable(sample, projection);
      return false;
    }
    const routeChange = source.learnPathFrom(sample);
    // A new route may be uneven in a new way. With one source, nothing could tell.
    if (routeChange !== 0 && selection.survivors.length > 1) this.#filter?.widenBias(source, routeChange / 4);
    const canPredict = source.usableCount + 1 >= SAMPLES_NEEDED;
    const innovation = canPredict ? this.#filter?.innovationOf(source, sample) : undefined;
    const state = selection.states.get(id);
    const isFollowed = state === "survivor" || state === "backup";
    source.add(sample, projection, innovation, isFollowed);
    if (isFollowed || state === "outlier") this.#judge(source, selection);
    return source.spikes.length === 1;
  }

  /** Takes in what the survivors and backups have measured since the last call. */
  update(selection: Selection, now: number, limits: Limits): Update {
    if (!selection.bound) return { isUpdated: false };
    const survivors = this.#statisticsOfAll(selection.survivors);
    const followed = [...survivors, ...this.#statisticsOfAll(selection.backups)];
    const inState = (state: SelectionState): SourceStatistics[] =>
      this.#statisticsOfAll(selection.truechimers.filter((id) => selection.states.get(id) === state));
    const jump = agreedJump([...followed, ...inState("outlier")], followed);
    if (jump !== undefined) this.#followJump(jump, this.#statisticsOfAll(selection.truechimers), now);
    for (const source of inState("excess")) this.#filter?.remove(source);

    const isUpdated = this.#absorbPending(followed) || jump !== undefined;
    if (isUpdated) {
      this.#estimate = this.#filter!.estimate(survivors);
      // The frequency is proven to within the bound's width, over the time that it has been watched.
      const proven = (selection.bound.high - selection.bound.low) / (this.#estimate.at - this.#verifyingSince);
      this.#unprovenFrequency = Math.min(MAX_DRIFT_FILE_ERROR, proven);
    }
    this.#bound = { ...selection.bound, ...this.projectionTo(now, limits) };
    return { isUpdated, jump };
  }

  #statisticsOfAll(ids: readonly number[]): SourceStatistics[] {
    return ids.map((id) => this.statisticsOf(id));
  }

  #judge(source: SourceStatistics, { truechimers }: Selection): void {
    const filter = this.#filter;
    if (!filter) return;
    const others = truechimers.flatMap((id) => this.#sources.get(id) ?? []).filter((other) =>
      other !== source && filter.has(other)
    );
    const hasSettled = this.#outliers.judge(source, others);
    if (!hasSettled) return;
    filter.widenBias(source, 10 * Math.abs(source.residuals.mean));
    source.settle();
  }

  /** Says whether there was any. */
  #absorbPending(sources: readonly SourceStatistics[]): boolean {
    const pending = sources.flatMap((source) => source.takePending().map((sample) => ({ source, sample })));
    pending.sort((a, b) => a.sample.at - b.sample.at);
    for (const { source, sample } of pending) {
      this.#filter ??= this.#firstFilter(sample);
      this.#filter.absorb(source, sample);
    }
    return pending.length > 0;
  }

  #firstFilter(first: Sample): ClockFilter {
    const { remembered, unknown } = FIRST_FREQUENCY_STD_DEV;
    const frequency = this.rememberedFrequency;
    this.#verifyingSince = first.at;
    return new ClockFilter(first, frequency ?? 0, frequency === undefined ? unknown : remembered);
  }

  /** An offset jump is a phase step or a frequency step, and only later samples can say which. So both are widened. */
  #followJump(jump: number, truechimers: readonly SourceStatistics[], now: number): void {
    const filter = this.#filter!;
    const spiking = truechimers.filter(({ spikes }) => spikes.length > 0);
    const onset = Math.min(...spiking.map(({ spikes }) => spikes[0].sample.at));
    const secondsUnseen = Math.max(1, now - Math.min(onset, filter.updatedAt));
    const frequencyIfAllDrift = Math.abs(jump) / secondsUnseen;
    const slopeLimit = Math.min(MAX_FREQUENCY, Math.max(MAX_DRIFT_FILE_ERROR, 2 * frequencyIfAllDrift));
    const observedSlope = Math.min(median(spiking.map(slopeOfSpikes)), slopeLimit);
    const isDriftFileUnverified = this.rememberedFrequency !== undefined && this.#unprovenFrequency > MAX_THERMAL_STEP;
    const plausibleLimit = isDriftFileUnverified ? MAX_DRIFT_FILE_ERROR : MAX_THERMAL_STEP;
    const frequencyStdDev = Math.max(observedSlope, Math.min(frequencyIfAllDrift, plausibleLimit));
    const leeway = frequencyStdDev * secondsUnseen;
    const tolerance = Math.max(...spiking.map(({ spikes }) => spikes.at(-1)!.tolerance));

    if (isDriftFileUnverified) this.#verifyingSince = onset;
    filter.shift(jump);
    filter.widen(now, leeway + tolerance, frequencyStdDev);
    for (const source of this.#sources.values()) {
      source.followJump(jump, leeway);
      this.#outliers.forget(source);
    }
  }
}
