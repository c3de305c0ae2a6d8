/** Finds a source that is drifting away from the others, long before the vote can (docs/timekeeping.md#a-server-that-goes-wrong). */
import { median, robustDeviation } from "../../base/statistics.ts";
import type { Track } from "./source_statistics.ts";

const DEVIATIONS = 5;
/** An outlier that has stood still for so many samples has merely moved, and is taken back at its new place. */
const PROBATION_SAMPLES = 32;
const SAMPLES_TO_JUDGE = 4;
const MOST_OFFENCES = 4;

export class Outliers {
  /** Where each stood, and its count of samples, when its probation began. */
  #probation = new Map<Track, { distance: number; count: number }>();

  /** One that creeps can look still for a while, so each of its probations is longer than the last. */
  #offences = new WeakMap<Track, number>();

  has(track: Track): boolean {
    return this.#probation.has(track);
  }

  forget(track: Track): void {
    this.#probation.delete(track);
  }

  /** After each of its samples. `others` are the rest of the majority. Says whether its bias must be learnt again. */
  judge(track: Track, others: readonly Track[]): boolean {
    const judges = others.filter((other) => other.residuals.count >= SAMPLES_TO_JUDGE && !this.has(other));
    const { mean, meanVariance, count } = track.residuals;
    const means = judges.length > 0 ? judges.map(({ residuals }) => residuals.mean) : [0];
    const theirVariance = judges.length > 0 ? median(judges.map(({ residuals }) => residuals.meanVariance)) : 0;
    const limit = DEVIATIONS * Math.sqrt(meanVariance + theirVariance / means.length + robustDeviation(means) ** 2);
    const distance = mean - median(means);
    const since = this.#probation.get(track);
    const isOutnumbered = judges.length >= 2 && judges.length > (others.length + 1) / 2;

    if (!since) {
      const keepsSurprising = track.surprises.length >= SAMPLES_TO_JUDGE;
      const hasDrifted = isOutnumbered && count >= SAMPLES_TO_JUDGE && Math.abs(distance) > limit;
      if (judges.length === 0 || !(keepsSurprising || hasDrifted)) return false;
      this.#probation.set(track, { distance, count });
      this.#offences.set(track, Math.min(MOST_OFFENCES, (this.#offences.get(track) ?? 0) + 1));
      return false;
    }
    const severity = 2 ** (this.#offences.get(track)! - 1);
    const hasReturned = Math.abs(distance) < limit / 2 && count >= since.count + SAMPLES_TO_JUDGE * severity;
    if (judges.length === 0 || hasReturned) {
      this.forget(track);
      return false;
    }
    if (count < since.count + PROBATION_SAMPLES * severity) return false;
    const hasSettled = Math.abs(distance - since.distance) < limit / 2;
    if (hasSettled) this.forget(track);
    else this.#probation.set(track, { distance, count });
    return hasSettled;
  }
}
