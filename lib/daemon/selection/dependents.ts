/** Which sources may have their time from this daemon, and would feed its own error back (docs/timekeeping.md#loops). */
import type { Candidate, Selection } from "./candidate.ts";
import { halfWidthOf, type Interval } from "./intersection.ts";
import { distanceOf, type Projection } from "./sample.ts";

/** A source whose own root delay is under this share of ours is nearer to the root, so it isn't downstream or beside us. */
const NEARER_SHARE = 0.75;
/** One whose root distance is under this share of our bound has heard from the root since we did. */
const FRESHER_SHARE = 0.5;

/** `holdover` is where the time lies by the last majority. */
export function findDependents(
  candidates: readonly Candidate[],
  previous: Selection,
  projection: Projection,
  holdover?: Interval,
): Set<Candidate> {
  if (candidates.every(({ loopRisk }) => loopRisk === "none")) return new Set();
  const ownDistance = holdover ? halfWidthOf(holdover) : Infinity;
  const followed = new Set([...previous.survivors, ...previous.backups]);
  // The feasibility condition of distance-vector routing: having lost a source, take no worse one that may be our echo.
  const feasible = candidates.filter((each) =>
    each.stratum <= previous.upstreamStratum || followed.has(each.id) ||
    distanceOf(each.best!, projection) < FRESHER_SHARE * ownDistance
  );
  const lowestStratum = Math.min(...feasible.map(({ stratum }) => stratum));
  const lowest = feasible.filter(({ stratum }) => stratum === lowestStratum);
  const ownRootDelay = Math.min(...lowest.map(({ rootDelay, best }) => rootDelay + best!.delay));
  const isNearer = ({ stratum, rootDelay }: Candidate): boolean =>
    stratum <= 1 || rootDelay < NEARER_SHARE * ownRootDelay;
  const upstream = new Set(
    feasible.filter((each) => each.stratum === lowestStratum || (each.loopRisk !== "asks us" && isNearer(each))),
  );
  return new Set(candidates.filter((each) => each.loopRisk !== "none" && !each.isPreferred && !upstream.has(each)));
}

/** Dependents that follow one of these same sources. Their votes would only outvote it when it corrects itself. */
export function findEchoes(...[candidates, ...rest]: Parameters<typeof findDependents>): Set<Candidate> {
  const byRefid = Map.groupBy(candidates, ({ ownRefid }) => ownRefid);
  const followsAnother = ({ refid, stratum }: Candidate): boolean =>
    byRefid.get(refid)?.some((other) => other.stratum < stratum) ?? false;
  return new Set([...findDependents(candidates, ...rest)].filter(followsAnother));
}
