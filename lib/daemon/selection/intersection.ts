/** Marzullo's intersection: where a majority of intervals put the time (docs/timekeeping.md#selection). */

export interface Interval {
  readonly low: number;
  readonly high: number;
}

export const overlap = (a: Interval, b: Interval): boolean => a.low <= b.high && b.low <= a.high;

/** From the first point that so many intervals cover, to the last. Undefined if there is none. */
export function coveredBy(count: number, intervals: readonly Interval[]): Interval | undefined {
  const edges = intervals.flatMap(({ low, high }) => [{ at: low, step: 1 }, { at: high, step: -1 }])
    .sort((a, b) => a.at - b.at || b.step - a.step);
  let open = 0;
  let hull: Interval | undefined;
  for (const { at, step } of edges) {
    if (step > 0) open++;
    if (open >= count) hull = { low: hull?.low ?? at, high: at };
    if (step < 0) open--;
  }
  return hull;
}

export interface Intersection {
  /** The truechimers touch this. */
  agreed: Interval;
  /** If a majority is honest, the time is in here, whatever the rest say. */
  bound: Interval;
}

/** Undefined where no point has a majority. */
export function intersect(intervals: readonly Interval[]): Intersection | undefined {
  const majority = (intervals.length >> 1) + 1;
  const bound = coveredBy(majority, intervals);
  if (!bound) return undefined;
  // Truechimers share in the largest agreement, which leaves out an interval that merely touches two others.
  let [most, tooMany, agreed] = [majority, intervals.length + 1, bound];
  while (tooMany - most > 1) {
    const count = (most + tooMany) >> 1;
    const narrower = coveredBy(count, intervals);
    if (narrower) [most, agreed] = [count, narrower];
    else tooMany = count;
  }
  return { agreed, bound };
}

export const halfWidthOf = ({ low, high }: Interval): number => (high - low) / 2;
