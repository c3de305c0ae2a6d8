/** Finds a source that is moving away from the others, long before the intersection can (docs/timekeeping.md#outliers). */
import { median, robustDeviation } from "../../base/statistics.ts";
import { type SourceStatistics, SPIKES_KEPT } from "./source_statistics.ts";

/** In standard deviations. */
const LIMIT = 5;
/** An outlier that has stood still for so many samples has merely moved, and is taken back at its new place. */
const PROBATION_SAMPLES = 32;
const SAMPLES_TO_JUDGE = 4;
const MOST_OFFENCES = 4;

/** How far a source's mean residual is from the judges', and from how far on that is no accident. */
function separation(
  { residuals }: SourceStatistics,
  judges: readonly SourceStatistics[],
): { distance: number; limit: number } {
  const means = judges.length > 0 ? judges.map((judge) => judge.residuals.mean) : [0];
  const judgeVariance = judges.length > 0 ? median(judges.map((judge) => judge.residuals.meanVariance)) : 0;
  const variance = residuals.meanVariance + judgeVariance / means.length + robustDeviation(means) ** 2;
  return { distance: residuals.mean - median(means), limit: LIMIT * Math.sqrt(variance) };
}

export class Outliers {
  /** Where each stood, and its count of residuals, when its probation began. */
  #probations = new Map<SourceStatistics, { distance: number; count: number }>();
  /** One that creeps can look still for a while, so each of its probations is twice as long as the last. */
  #offences = new WeakMap<SourceStatistics, number>();

  has(source: SourceStatistics): boolean {
    return this.#probations.has(source);
  }

  forget(source: SourceStatistics): void {
    this.#probations.delete(source);
  }

  /** After each of its samples, beside the other truechimers. Says whether it has settled at a new place. */
  judge(source: SourceStatistics, others: readonly SourceStatistics[]): boolean {
    if (this.has(source)) return this.#reviewProbation(source, others);
    const judges = this.#ableToJudge(others);
    const { distance, limit } = separation(source, judges);
    const { count } = source.residuals;
    const isOutnumbered = judges.length >= 2 && judges.length > (others.length + 1) / 2;
    const hasDrifted = isOutnumbered && count >= SAMPLES_TO_JUDGE && Math.abs(distance) > limit;
    const keepsSpiking = source.spikes.length >= SPIKES_KEPT &&
      judges.some(({ recent }) => recent[0].at >= source.spikesSince);
    if (!hasDrifted && !keepsSpiking) return false;
    this.#probations.set(source, { distance, count });
    this.#offences.set(source, Math.min(MOST_OFFENCES, (this.#offences.get(source) ?? 0) + 1));
    return false;
  }

  #reviewProbation(source: SourceStatistics, others: readonly SourceStatistics[]): boolean {
    const judges = this.#ableToJudge(others);
    const { distance, limit } = separation(source, judges);
    const { count } = source.residuals;
    const began = this.#probations.get(source)!;
    const served = (count - began.count) / 2 ** (this.#offences.get(source)! - 1);
    const hasReturned = Math.abs(distance) < limit / 2 && served >= SAMPLES_TO_JUDGE;
    if (judges.length === 0 || hasReturned) {
      this.forget(source);
      return false;
    }
    if (served < PROBATION_SAMPLES) return false;
    const hasSettled = Math.abs(distance - began.distance) < limit / 2;
    if (hasSettled) this.forget(source);
    else this.#probations.set(source, { distance, count });
    return hasSettled;
  }

  #ableToJudge(sources: readonly SourceStatistics[]): SourceStatistics[] {
    return sources.filter((source) => source.residuals.count >= SAMPLES_TO_JUDGE && !this.has(source));
  }
}
