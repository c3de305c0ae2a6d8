/** Measurements -> who is believed -> an estimate of the time, and its bound (docs/timekeeping.md). */
import { median } from "../../base/statistics.ts";
import type { Config } from "../config/config.ts";
import { type Interval, overlap } from "../selection/intersection.ts";
import { distanceOf, intervalOf, type Projection, select, type Selection } from "../selection/select.ts";
import { type Estimate, Filter, MAX_FREQUENCY, offsetAt } from "./clock_filter.ts";
import { Outliers } from "./outliers.ts";
import { Residuals } from "./residuals.ts";
import { type Measurement, radiusOf, type Surprise, type Track } from "./source_statistics.ts";

export interface Outcome {
  /** The estimate has taken in something new. */
  updated: boolean;
  /** A source has begun to say something unexpected, so the others should be asked. */
  doubted: boolean;
  /** The sources have agreed that the estimate was off by this much. */
  jump?: number;
}

/** Standard deviations of the frequency at the start: with a drift file, and without. */
const FREQUENCY_DOUBT = { remembered: 2e-6, unknown: 100e-6 };
/** Before the first estimate, a drift file may be anyone's. */
const FIRST_GROWTH = 500e-6;
/** A change of temperature moves a crystal by less than this. A larger jump is one of time, until shown otherwise. */
const LIKELY_FREQUENCY_JUMP = 30e-6;
const SURPRISES_KEPT = 4;

/** How fast a source's surprises are growing, beyond what its noise explains. */
function slopeOfSurprises({ surprises, residuals }: Track): number {
  const [earlier, later] = surprises.slice(-2);
  if (!later) return 0;
  const growth = Math.abs(later.miss - earlier.miss);
  return growth > residuals.last.tolerance ? growth / (later.measurement.at - earlier.measurement.at) : 0;
}

/** A source that is nearer to the estimate than to the jump speaks against it, unless it is far too coarse to see it. */
function agreesOrCannotTell({ miss, tolerance }: Residuals["last"], jump: number): boolean {
  const apart = Math.abs(miss - jump);
  return apart <= tolerance + Math.abs(jump) / 2 && (apart < Math.abs(miss) || tolerance > 2 * Math.abs(jump));
}

export class Estimator {
  readonly tracks = new Set<Track>();
  /** Left out until the first majority. */
  estimate?: Estimate;
  /** Left out while there is no majority. */
  selection?: Selection;
  /** Set while the first decision should wait for sources that are yet to be heard. */
  waitsForMore = false;

  #filter?: Filter;
  #firstAt = 0;
  /** How wrong a drift file could still be, for all that the measurements prove. */
  #unprovenFrequency = 0;
  #outliers = new Outliers();
  #lastBound?: Interval & { at: number; frequency: number; growth: number };

  constructor(private config: Pick<Config, "tos" | "tinker">, private rememberedFrequency?: number) {}

  /** Those that the estimate comes from, nearest first. */
  get used(): Track[] {
    return this.selection?.believed.filter(({ standing }) => standing === "used") ?? [];
  }

  projectionTo(now: number): Projection {
    const { estimate } = this;
    if (!estimate) return { now, frequency: this.rememberedFrequency ?? 0, growth: FIRST_GROWTH };
    return {
      now,
      frequency: estimate.frequency,
      growth: this.config.tinker.dispersion * 1e-6 + Math.max(4 * estimate.frequencyDoubt, this.#unprovenFrequency),
    };
  }

  /** Where true time less raw time lies, by the last majority. */
  boundAt(now: number): Interval | undefined {
    if (!this.#lastBound) return undefined;
    const { low, high, at, frequency, growth } = this.#lastBound;
    const age = now - at;
    return { low: low + (frequency - growth) * age, high: high + (frequency + growth) * age };
  }

  remove(track: Track): void {
    this.tracks.delete(track);
    this.#release(track);
  }

  /** Moves the timescale, as a leap second does. */
  shift(seconds: number): void {
    this.#filter?.shift(seconds);
    for (const track of this.tracks) track.shift(seconds);
    if (this.estimate) this.estimate.offset += seconds;
    if (this.#lastBound) {
      this.#lastBound.low += seconds;
      this.#lastBound.high += seconds;
    }
  }

  /** After a suspension, during which raw time was only guessed at. */
  loseTrack(now: number, doubtSeconds: number): void {
    this.#filter?.reopen(now, doubtSeconds, FREQUENCY_DOUBT.remembered);
    for (const track of this.tracks) track.forgetMeasurements();
    this.#lastBound = undefined;
    this.review(now);
  }

  /** Counts the votes again, as when a source has become unfit. */
  review(now: number): void {
    const projection = this.projectionTo(now);
    const last = this.boundAt(now);
    const holdover = last && (last.high - last.low) / 2 < this.config.tos.maxdist ? last : undefined;
    this.selection = select([...this.tracks], projection, this.config.tos, holdover);
    if (
      !this.#filter && this.waitsForMore && this.selection && this.selection.believed.length <= this.tracks.size / 2
    ) {
      for (const track of this.tracks) {
        if (!["unfit", "new", "duplicate"].includes(track.standing)) track.standing = "undecided";
      }
      this.selection = undefined;
    }
    if (!this.selection) return;
    for (const track of this.used) if (this.#outliers.has(track)) track.standing = "outlier";
    this.#lastBound = { ...this.selection.bound, ...projection, at: now };
  }

  take(track: Track, measurement: Measurement, now: number, votesLater: boolean): Outcome {
    if (track.isReplaced) this.#release(track);
    if (radiusOf(measurement) > this.config.tos.maxdist) return this.#takeUseless(track, measurement, now);
    const routeChange = track.add(measurement);
    // A new route may be uneven in a new way. With one source, nothing could tell.
    if (routeChange !== 0 && this.used.length > 1) this.#filter?.doubtBias(track, routeChange / 4);
    const isSurprising = this.#compare(track, measurement);
    this.#keepTightest(track, measurement, now, isSurprising);
    if (votesLater) return { updated: false, doubted: false };
    const wasUsed = track.standing === "used";
    this.review(now);
    const doubted = isSurprising && track.surprises.length === 1 && (wasUsed || !this.selection);
    return { ...this.decide(now, track), doubted };
  }

  /** Acts on the last vote. `latest` has just been heard. */
  decide(now: number, latest?: Track): Omit<Outcome, "doubted"> {
    if (this.used.length === 0 && !(this.selection && this.#filter)) return { updated: false };
    this.#filter ??= this.#firstFilter();
    const jump = this.#agreedJump();
    if (jump !== undefined) this.#followJump(jump, now);
    else if (latest) this.#judge(latest, now);
    const updated = this.#absorbWaiting();
    if (!updated) return { updated };
    this.estimate = this.#filter.estimate(this.used);
    const { low, high } = this.selection!.bound;
    const unproven = Math.min(FIRST_GROWTH, (high - low) / (this.estimate.at - this.#firstAt));
    this.#unprovenFrequency = this.rememberedFrequency === undefined ? 0 : unproven;
    // The bound is carried forward by the estimate's frequency, which may just have changed.
    this.review(now);
    return { updated, jump };
  }

  /** It would swamp what is known of the path, and the filter's digits. It can only show that its source is distant. */
  #takeUseless(track: Track, measurement: Measurement, now: number): Outcome {
    track.note(measurement);
    this.#keepTightest(track, measurement, now, false);
    this.review(now);
    return { ...this.decide(now), doubted: false };
  }

  #release(track: Track): void {
    this.#filter?.remove(track);
    this.#outliers.forget(track);
    track.isReplaced = false;
  }

  #firstFilter(): Filter {
    const [first] = this.used.flatMap(({ waiting }) => waiting).sort((a, b) => a.at - b.at);
    this.#firstAt = first.at;
    const doubt = this.rememberedFrequency === undefined ? FREQUENCY_DOUBT.unknown : FREQUENCY_DOUBT.remembered;
    return new Filter(first, this.rememberedFrequency ?? 0, doubt);
  }

  /** Says whether the measurement is held back as a surprise. */
  #compare(track: Track, measurement: Measurement): boolean {
    if (!this.#filter || !this.estimate || !track.hasEnoughSamples) return false;
    const { miss, variance, tolerance } = this.#filter.compare(track, measurement);
    track.residuals.add(miss, variance);
    track.residuals.last = { miss, tolerance, at: measurement.at };
    if (track.standing === "used") track.residuals.learnFrom(miss, variance);
    if (Math.abs(miss) <= tolerance) {
      // What came before a surprise, or was one, is of no use now.
      if (track.surprises.length > 0) track.waiting = [measurement];
      track.surprises = [];
      return false;
    }
    track.surprises = [...track.surprises.slice(1 - SURPRISES_KEPT), { measurement, miss }];
    track.waiting = [];
    return true;
  }

  #keepTightest(track: Track, measurement: Measurement, now: number, isSurprising: boolean): void {
    const projection = this.projectionTo(now);
    const old = track.tightest;
    const oldStillServes = old && !isSurprising && distanceOf(old, projection) < distanceOf(measurement, projection) &&
      overlap(intervalOf(old, projection), intervalOf(measurement, projection));
    if (!oldStillServes) track.tightest = measurement;
  }

  /** Surprises are believed once there are two, and most sources, asked since, say the same or cannot tell. */
  #agreedJump(): number | undefined {
    const voices = this.selection!.believed.filter(({ standing }) => standing === "used" || standing === "outlier");
    const surprised = voices.filter(({ surprises }) => surprises.length > 0);
    for (const candidate of surprised) {
      const { miss } = candidate.surprises.at(-1)!;
      const since = candidate.surprises[0].measurement.at;
      const bearsOut = ({ residuals: { last }, surprises }: Track): boolean =>
        (last.at >= since || surprises.length > 0) && agreesOrCannotTell(last, miss);
      const witnesses = voices.filter(bearsOut);
      const likeSurprises = witnesses.filter(({ standing }) => standing === "used").flatMap(({ surprises }) =>
        surprises
      ).filter((each) => each.miss * miss > 0);
      if (witnesses.length <= voices.length / 2 || likeSurprises.length < 2) continue;
      return median(witnesses.flatMap(({ surprises }) => surprises.at(-1)?.miss ?? []));
    }
  }

  /** Either the time or the frequency has jumped, and only the next measurements can say which. */
  #followJump(jump: number, now: number): void {
    const filter = this.#filter!;
    const surprised = this.selection!.believed.filter(({ surprises }) => surprises.length > 0);
    const onset = Math.min(...surprised.map(({ surprises }) => surprises[0].measurement.at));
    const unseenSeconds = Math.max(1, now - Math.min(onset, filter.updatedAt));
    const explaining = Math.abs(jump) / unseenSeconds;
    const shown = Math.min(
      median(surprised.map(slopeOfSurprises)),
      Math.max(FIRST_GROWTH, 2 * explaining),
      MAX_FREQUENCY,
    );
    const mayBeDriftFile = this.#unprovenFrequency > LIKELY_FREQUENCY_JUMP;
    if (mayBeDriftFile) this.#firstAt = onset;
    const frequencyDoubt = Math.max(shown, Math.min(explaining, mayBeDriftFile ? FIRST_GROWTH : LIKELY_FREQUENCY_JUMP));
    const leeway = frequencyDoubt * unseenSeconds;
    filter.shift(jump);
    filter.reopen(
      now,
      leeway + Math.max(...surprised.map(({ residuals }) => residuals.last.tolerance)),
      frequencyDoubt,
    );
    for (const track of this.tracks) {
      const fits = ({ miss }: Surprise): boolean => Math.abs(miss - jump) <= track.residuals.last.tolerance + leeway;
      track.waiting = track.surprises.filter(fits).map(({ measurement }) => measurement);
      track.surprises = [];
      track.residuals.restart();
      this.#outliers.forget(track);
    }
    this.review(now);
  }

  #judge(track: Track, now: number): void {
    if (track.standing !== "used" && track.standing !== "outlier") return;
    const others = this.selection!.believed.filter((other) => other !== track && this.#filter!.tracks.includes(other));
    const wasOutlier = this.#outliers.has(track);
    if (this.#outliers.judge(track, others)) {
      this.#filter!.doubtBias(track, 10 * Math.abs(track.residuals.mean));
      track.surprises = [];
      track.waiting = track.recent.slice(0, 1);
      track.residuals = new Residuals();
    }
    if (wasOutlier !== this.#outliers.has(track)) this.review(now);
  }

  /** Says whether there was any. */
  #absorbWaiting(): boolean {
    const filter = this.#filter!;
    const { used } = this;
    for (const track of filter.tracks.filter(({ standing }) => standing === "excess")) filter.remove(track);
    const all = used.flatMap((track) => track.waiting.splice(0).map((measurement) => ({ track, measurement })));
    all.sort((a, b) => a.measurement.at - b.measurement.at);
    for (const { track, measurement } of all) filter.absorb(track, measurement);
    return all.length > 0;
  }
}

/** The most by which the estimate may be off. */
export function errorBound(estimate: Estimate, { low, high }: Interval, now: number): number {
  const offset = offsetAt(estimate, now);
  return Math.max(offset - low, high - offset);
}
