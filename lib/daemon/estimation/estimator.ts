/** The survivors' samples -> the offset, the frequency and their errors (docs/timekeeping.md). */
import { ascending } from "../../base/statistics.ts";
import type { Selection, SelectionState } from "../selection/candidate.ts";
import { type Projection, radiusOf, type Sample } from "../selection/sample.ts";
import { ClockFilter } from "./clock_filter.ts";
import { type Bound, type Estimate, heldWithin, MAX_FREQUENCY } from "./estimate.ts";
import {
  departingFrequency,
  type Frequency,
  FrequencyProof,
  hintedError,
  MAX_DRIFT_FILE_ERROR,
} from "./frequency_checks.ts";
import { agreedJump, possibleRunaway, slopeOfSpikes } from "./jumps.ts";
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
/** A change of temperature moves a crystal by less than this. A larger jump is one of time, until shown otherwise. */
const MAX_THERMAL_STEP = 30e-6;
/** How far off the frequency is taken to be at most, in standard deviations. */
const FREQUENCY_SIGMAS = 4;
/** As a share of the error that a sample is to confirm. */
const HARMLESS_QUEUEING = 0.1;
const NO_VOTE: readonly (SelectionState | undefined)[] = [
  undefined,
  "unfit",
  "unauthenticated",
  "duplicate",
  "numbering",
];
/** A source may stay so for good, and its states in the filter would only cost work. */
const UNFOLLOWED: readonly SelectionState[] = ["excess", "dependent", "numbering"];

export class Estimator {
  #sources = new Map<number, SourceStatistics>();
  #outliers = new Outliers();
  #filter?: ClockFilter;
  #estimate?: Estimate;
  #bound?: Bound;
  #proof = new FrequencyProof();
  /** The frequency that most sources show, while the filter's is too far from it to carry a sample forward by. */
  #departure?: Frequency;
  /** How wrong the frequency may be by the sources' first samples, while nothing yet rules out a wild clock. */
  #hintedError = 0;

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

  projectionTo(now: number, limits: Limits): Projection {
    const { frequency, growth } = this.#assumedDrift(limits);
    const { value = frequency, stdDev = 0 } = this.#departure ?? {};
    return { now, frequency: value, growth: growth + FREQUENCY_SIGMAS * stdDev + this.#hintedError };
  }

  /** The moment since which two of these sources have given samples that fit, over paths that cannot explain that error. */
  confirmedAt(ids: readonly number[], error: number): number | undefined {
    const moments = this.#statisticsOfAll(ids).flatMap((source) => {
      const sample = source.latestInnovation?.sample;
      if (!sample || source.spikes.length > 0) return [];
      const queueing = source.errorOf(sample).halfWidth + Math.abs(sample.asymmetry);
      return queueing < HARMLESS_QUEUEING * Math.abs(error) ? sample.at : [];
    });
    return ascending(moments).at(-2);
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
    this.#proof.shift(seconds);
    for (const source of this.#sources.values()) source.shift(seconds);
    this.#estimate &&= { ...this.#estimate, offset: this.#estimate.offset + seconds };
    this.#bound &&= { ...this.#bound, low: this.#bound.low + seconds, high: this.#bound.high + seconds };
  }

  /** After a suspension, during which raw time was only guessed at. */
  loseTrack(now: number, offsetStdDev: number): void {
    this.#filter?.widen(now, offsetStdDev, FIRST_FREQUENCY_STD_DEV.remembered);
    for (const source of this.#sources.values()) source.forgetSamples();
    this.#proof.restart();
    this.#bound = this.#departure = undefined;
    this.#hintedError = 0;
  }

  /** Only records it. `selection` is the last one. Says whether the sample begins a run of spikes. */
  addSample(id: number, measured: Sample, selection: Selection, now: number, limits: Limits): boolean {
    const source = this.statisticsOf(id);
    if (radiusOf(measured) > limits.maxDistance) {
      source.addUnusable(measured, this.projectionTo(now, limits));
      return false;
    }
    const predictor = source.usableCount + 1 >= SAMPLES_NEEDED ? this.#filter : undefined;
    const { sample, biasChange } = source.learnFrom(measured, predictor?.residualOf(source, measured));
    if (biasChange > 0) this.#filter?.widenBias(source, biasChange);
    this.#checkFrequency(selection, limits);
    const innovation = predictor?.innovationOf(source, sample);
    const state = selection.states.get(id);
    const isFollowed = state === "survivor" || state === "backup";
    source.add(sample, this.projectionTo(now, limits), innovation, isFollowed);
    if (isFollowed || state === "outlier") this.#judge(source, selection);
    return source.spikes.length === 1;
  }

  /** Takes in what the survivors and backups have measured since the last call. */
  update(selection: Selection, now: number, limits: Limits): Update {
    if (selection.refutesHoldover) this.#bound = undefined;
    const { bound } = selection;
    if (!bound) return { isUpdated: false };
    const survivors = this.#statisticsOfAll(selection.survivors);
    const followed = [...survivors, ...this.#statisticsOfAll(selection.backups)];
    const outliers = this.#statisticsOfAll(
      selection.truechimers.filter((id) => selection.states.get(id) === "outlier"),
    );
    const jump = agreedJump([...followed, ...outliers], followed);
    if (jump !== undefined) this.#followJump(jump, this.#statisticsOfAll(selection.truechimers), now);
    for (const [id, state] of selection.states) {
      if (UNFOLLOWED.includes(state)) this.#filter?.remove(this.statisticsOf(id));
    }

    const projection = this.projectionTo(now, limits);
    const pending = followed.flatMap((source) =>
      source.takePending(bound, projection).map((sample) => ({ source, sample }))
    );
    for (const { source, sample } of pending.sort((a, b) => a.sample.at - b.sample.at)) {
      this.#filter ??= this.#firstFilter(sample, followed);
      this.#filter.absorb(source, sample);
    }
    const isUpdated = pending.length > 0 || jump !== undefined;
    if (isUpdated) {
      this.#estimate = heldWithin(this.#filter!.estimate(survivors), bound, now);
      this.#proof.add(now, bound, this.#estimate.frequency);
      this.#checkFrequency(selection, limits);
    }
    this.#bound = { ...bound, ...this.#driftOfBound(followed, now, limits) };
    return { isUpdated, jump };
  }

  #statisticsOfAll(ids: readonly number[]): SourceStatistics[] {
    return ids.map((id) => this.statisticsOf(id));
  }

  /** Until the filter has taken in what the sources show, the bound allows for the worst that it may mean. */
  #driftOfBound(followed: readonly SourceStatistics[], now: number, limits: Limits): Projection {
    const { frequency, growth } = this.projectionTo(now, limits);
    const departure = Math.abs(frequency - this.#assumedDrift(limits).frequency);
    const runaway = this.#estimate ? possibleRunaway(followed, [...this.#sources.values()], this.#estimate) : 0;
    return { now, frequency, growth: growth + departure + runaway };
  }

  #assumedDrift({ frequencyTolerance }: Limits): Omit<Projection, "now"> {
    const estimate = this.#estimate;
    if (!estimate) return { frequency: this.rememberedFrequency ?? 0, growth: MAX_DRIFT_FILE_ERROR };
    const frequencyError = Math.max(FREQUENCY_SIGMAS * estimate.frequencyStdDev, this.#proof.error);
    return { frequency: estimate.frequency, growth: frequencyTolerance + Math.min(MAX_FREQUENCY, frequencyError) };
  }

  /** The outvoted count among the voters, and have no say. */
  #checkFrequency({ states, outvoted, trusted }: Selection, limits: Limits): void {
    const { frequency, growth } = this.#assumedDrift(limits);
    const votes = (id: number): boolean =>
      trusted.length > 0 ? trusted.includes(id) : !NO_VOTE.includes(states.get(id));
    const voters = [...this.#sources.keys()].filter(votes);
    const trends = voters.filter((id) => !outvoted.has(id)).map((id) => this.statisticsOf(id).trend);
    // A newcomer with one sample can hold a departure up, but has nothing to undo it with.
    const abstaining = this.#departure
      ? trends.filter(({ frequencyStdDev }) => frequencyStdDev === Infinity).length
      : 0;
    this.#departure = departingFrequency(trends, voters.length - abstaining, frequency, growth);
    const isUnproven = !this.#estimate || this.#proof.isTooYoung;
    this.#hintedError = isUnproven ? hintedError(trends, this.#departure?.value ?? frequency) : 0;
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

  #firstFilter(first: Sample, followed: readonly SourceStatistics[]): ClockFilter {
    const { remembered, unknown } = FIRST_FREQUENCY_STD_DEV;
    const frequency = this.rememberedFrequency;
    const stdDev = frequency === undefined ? unknown : remembered;
    const shown = departingFrequency(followed.map(({ trend }) => trend), followed.length, frequency ?? 0, stdDev);
    if (shown) return new ClockFilter(first, shown.value, unknown + FREQUENCY_SIGMAS * shown.stdDev);
    return new ClockFilter(first, frequency ?? 0, stdDev);
  }

  /** An offset jump is a phase step or a frequency step, and only later samples can say which. So both are widened. */
  #followJump(jump: number, truechimers: readonly SourceStatistics[], now: number): void {
    const filter = this.#filter!;
    const spiking = truechimers.filter(({ spikes }) => spikes.length > 0);
    const onset = Math.min(...spiking.map(({ spikes }) => spikes[0].sample.at));
    const secondsUnseen = Math.max(1, now - Math.min(onset, filter.updatedAt));
    const frequencyIfAllDrift = Math.abs(jump) / secondsUnseen;
    const observedSlope = slopeOfSpikes(spiking, this.#estimate!);
    const isDriftFileUnverified = this.rememberedFrequency !== undefined && this.#proof.error > MAX_THERMAL_STEP;
    const plausibleLimit = isDriftFileUnverified ? MAX_DRIFT_FILE_ERROR : MAX_THERMAL_STEP;
    const frequencyStdDev = Math.max(observedSlope, Math.min(frequencyIfAllDrift, plausibleLimit));
    const leeway = frequencyStdDev * secondsUnseen;
    const tolerance = Math.max(...spiking.map(({ spikes }) => spikes.at(-1)!.tolerance));

    this.#proof.restart();
    filter.shift(jump);
    filter.widen(now, leeway + tolerance, frequencyStdDev);
    for (const source of this.#sources.values()) {
      source.followJump(jump, leeway);
      this.#outliers.forget(source);
    }
  }
}
