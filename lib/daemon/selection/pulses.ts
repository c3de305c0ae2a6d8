/** Finds the sources that only say which second a pulse is (docs/timekeeping.md#clocks-and-pulses). */
import type { Candidate, Selection } from "./candidate.ts";
import { halfWidthOf, type Interval } from "./intersection.ts";
import { carried, type Projection, radiusOf } from "./sample.ts";

/** A source that is this near to a pulse can number it. */
export const NUMBERING_SECONDS = 0.4;
/** A clock whose readings scatter by more is read from a serial line, and not by an interrupt. */
const COARSE_NOISE = 100e-6;
/** Shared memory doesn't say what is a pulse, but one is this many times steadier than its receiver's sentences. */
const SHARPER = 10;

/** A pulse comes before `prefer`, which has always named the source that numbers it. */
export const rankOf = ({ clock, isPreferred }: Candidate): number =>
  2 * Number(clock?.isPulse ?? false) + Number(isPreferred);

function isCoarserThan({ clock }: Candidate, { clock: other }: Candidate): boolean {
  if (!clock || !other || other.isTimecode || clock.isPulse) return false;
  const { noise = 0, isTimecode } = clock;
  return isTimecode || (noise > COARSE_NOISE && (other.isPulse || noise > SHARPER * (other.noise ?? Infinity)));
}

/** Clocks that have numbered a pulse which is gone. They are left out for as long as the daemon knows the time better. */
export function findStandingBy(
  voters: readonly Candidate[],
  candidates: readonly Candidate[],
  { previous, projection, holdover }: { previous: Selection; projection: Projection; holdover?: Interval },
): Candidate[] {
  const isPulseGone = candidates.some(({ clock, isFit, isAnswering }) => clock && !(isFit && isAnswering));
  if (!holdover || !isPulseGone) return [];
  const [middle, radius] = [(holdover.low + holdover.high) / 2, halfWidthOf(holdover)];
  return voters.filter(({ id, clock, best }) => {
    const gap = Math.abs(carried(best!, projection.now, projection.frequency) - middle);
    return clock && previous.numberers.has(id) && gap <= NUMBERING_SECONDS && radius < Math.max(gap, radiusOf(best!));
  });
}

/**
 * A coarse clock is late by more than it knows, so beside a sharp one it never votes. Other sources do, and so can outvote
 * a pulse. Only where that leaves no majority does the leading clock take those near it for its numbering.
 */
export function findNumbering(
  voters: readonly Candidate[],
  standingBy: readonly Candidate[],
  { now, frequency }: Projection,
  hasMajority: (numbering: ReadonlySet<Candidate>) => boolean,
): ReadonlySet<Candidate> {
  const clocks = voters.filter(({ clock, isAnswering }) => clock && isAnswering);
  if (clocks.length === 0) return new Set(standingBy);
  const offsetOf = ({ best }: Candidate): number => carried(best!, now, frequency);
  const areNear = (a: Candidate, b: Candidate): boolean => Math.abs(offsetOf(a) - offsetOf(b)) <= NUMBERING_SECONDS;
  const coarse = new Set(
    voters.filter((each) => clocks.some((clock) => isCoarserThan(each, clock) && areNear(each, clock))),
  );
  for (const each of standingBy) coarse.add(each);
  const [leader] = clocks.filter((clock) => !coarse.has(clock)).sort((a, b) => rankOf(b) - rankOf(a));
  if (!leader || hasMajority(coarse)) return coarse;
  const mayYield = (each: Candidate): boolean =>
    rankOf(each) < rankOf(leader) && (each.clock !== undefined || leader.clock!.isPulse) &&
    (leader.isTrusted || !each.isTrusted);
  return coarse.union(new Set(voters.filter((each) => mayYield(each) && areNear(each, leader))));
}
