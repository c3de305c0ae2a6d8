/** Candidates -> each one's state, the survivors and the bound. Nothing else decides a state (docs/timekeeping.md#selection). */
import type { Config } from "../config/config.ts";
import type { Candidate, Selection, SelectionState } from "./candidate.ts";
import { findDependents, findEchoes } from "./dependents.ts";
import { coveredBy, halfWidthOf, intersect, type Interval, overlap } from "./intersection.ts";
import { findNumbering, findStandingBy, rankOf } from "./pulses.ts";
import { distanceOf, intervalOf, type Projection } from "./sample.ts";
import { chooseSystemPeer } from "./system_peer.ts";

export interface Circumstances {
  tos: Pick<Config["tos"], "minsane" | "mindist" | "maxdist">;
  projection: Projection;
  previous: Selection;
  hasEstimate: boolean;
  /** Where the time lies by the last majority. */
  holdover?: Interval;
}

interface Majority {
  truechimers: readonly Candidate[];
  bound: Interval;
}

/** The filter's work grows with the square of this, and its accuracy hardly at all. */
const MOST_FOLLOWED = 10;

const idsOf = (candidates: readonly Candidate[]): number[] => candidates.map(({ id }) => id);

export function select(candidates: readonly Candidate[], circumstances: Circumstances): Selection {
  const { tos, projection, previous, holdover } = circumstances;
  const states = new Map<number, SelectionState>();
  /** One stage. It gives the state to those that `drops` picks, and returns the rest. */
  const drop = (
    state: SelectionState,
    from: readonly Candidate[],
    drops: (each: Candidate, rank: number) => boolean,
  ): Candidate[] => from.filter((each, rank) => !(drops(each, rank) && states.set(each.id, state)));

  const fit = drop("unfit", candidates, ({ kind, isFit }) => kind !== "source" || !isFit);
  const admitted = drop("unauthenticated", fit, ({ isBarred }) => isBarred);
  const sampled = drop("new", admitted, ({ best }) => best === undefined);
  const near = drop("distant", sampled, ({ best }) => distanceOf(best!, projection) > tos.maxdist);
  const distinct = oneForEachHost(near);
  const hosts = drop("duplicate", near, (each) => !distinct.has(each));
  const echoes = findEchoes(hosts, previous, projection, holdover);
  const independent = drop("dependent", hosts, (each) => echoes.has(each));
  const majorityWithout = (numbering: ReadonlySet<Candidate>): Majority | undefined =>
    findMajority(independent.filter((each) => !numbering.has(each)), tos.minsane - numbering.size, circumstances);
  const standingBy = findStandingBy(independent, candidates, circumstances);
  const numbering = findNumbering(
    independent,
    standingBy,
    projection,
    (chosen) => majorityWithout(chosen) !== undefined,
  );
  const voters = drop("numbering", independent, (each) => numbering.has(each));

  const elected = majorityWithout(numbering);
  const lacksRequired = elected !== undefined && omitsRequired([...elected.truechimers, ...numbering], candidates);
  const found = lacksRequired ? undefined : elected;
  const isWaiting = found !== undefined && shouldWait(found, candidates, circumstances);
  const liars = found && !isWaiting && onlyOutlives(found, circumstances) ? found.truechimers : [];
  const majority = isWaiting || liars.length > 0 ? undefined : found;
  const inMajority = new Set(majority?.truechimers);
  const decided = drop("undecided", voters, (each) => !majority && !liars.includes(each));
  const truechimers = drop("falseticker", decided, (each) => !inMajority.has(each));

  const hasInlier = truechimers.some(({ isOutlier }) => !isOutlier);
  const inliers = drop("outlier", truechimers, ({ isOutlier }) => isOutlier && hasInlier);
  const known = drop("new", inliers, ({ hasEnoughSamples }) => !hasEnoughSamples);
  const dependents = findDependents(known, previous, projection, holdover);
  const upstream = drop("dependent", known, (each) => dependents.has(each));
  const bound = majority && dependents.size > 0 ? narrowedTo(upstream, majority, circumstances) : majority?.bound;
  const bestFirst = upstream.toSorted((a, b) => rankOf(b) - rankOf(a) || a.remoteness - b.remoteness);
  const followed = drop("excess", bestFirst, (_, rank) => rank >= MOST_FOLLOWED);
  const topRank = Math.max(0, ...followed.filter(({ isAnswering }) => isAnswering).map(rankOf));
  const survivors = drop("backup", followed, (each) => rankOf(each) < topRank);
  for (const { id } of survivors) states.set(id, "survivor");

  const isOutvoted = ({ id, best }: Candidate): boolean =>
    states.get(id) === "falseticker" || (best !== undefined && previous.outvoted.has(id));
  const outvoted = candidates.filter((each) => isOutvoted(each) && !inMajority.has(each));
  const isNumberer = (each: Candidate): boolean =>
    numbering.has(each) || (previous.numberers.has(each.id) && !voters.includes(each));
  const mayYetServe = candidates.some(({ id, isAwaited }) => isAwaited || states.get(id) === "new");
  return {
    states,
    truechimers: idsOf(truechimers),
    trusted: idsOf(voters.filter(({ isTrusted }) => isTrusted)),
    survivors: idsOf(survivors),
    backups: idsOf(followed.filter((each) => !survivors.includes(each))),
    bound,
    refutesHoldover: !bound && !lacksRequired && refutesHoldover(electorsAmong(voters), circumstances),
    upstreamStratum: followed.length > 0
      ? Math.min(...followed.map(({ stratum }) => stratum))
      : previous.upstreamStratum,
    isWaiting,
    lacksRequired,
    outvoted: new Set(idsOf(outvoted)),
    numberers: new Set(idsOf(candidates.filter(isNumberer))),
    systemPeer: chooseSystemPeer(candidates, survivors, { mayYetServe, current: previous.systemPeer, ...tos })?.id,
  };
}

function oneForEachHost(candidates: readonly Candidate[]): Set<Candidate> {
  const taken = new Set<string>();
  const chosen = new Set<Candidate>();
  const byRight = (a: Candidate, b: Candidate): number =>
    b.precedence - a.precedence || Number(b.hasEnoughSamples) - Number(a.hasEnoughSamples);
  for (const candidate of candidates.toSorted(byRight)) {
    if (!candidate.aliases.some((alias) => taken.has(alias))) chosen.add(candidate);
    for (const alias of candidate.aliases) taken.add(alias);
  }
  return chosen;
}

function electorsAmong(voters: readonly Candidate[]): readonly Candidate[] {
  return voters.some(({ isTrusted }) => isTrusted) ? voters.filter(({ isTrusted }) => isTrusted) : voters;
}

/** Of the electors, which the other voters may join. Those marked `true` take the place of one that contradicts them. */
function findMajority(
  voters: readonly Candidate[],
  leastCount: number,
  { tos, projection }: Circumstances,
): Majority | undefined {
  const electors = electorsAmong(voters);
  const intervalOfSource = ({ best }: Candidate): Interval => intervalOf(best!, projection, tos.mindist);
  const intersection = intersect(electors.map(intervalOfSource));
  const alwaysTrue = electors.filter(({ isAlwaysTrue }) => isAlwaysTrue).map(intervalOfSource);
  const sparesTrue = intersection && alwaysTrue.every((interval) => overlap(interval, intersection.agreed));
  const bound = sparesTrue ? intersection.bound : coveredBy(1, alwaysTrue);
  if (!bound) return undefined;
  const agreed = sparesTrue ? intersection.agreed : bound;
  const truechimers = voters.filter((each) => overlap(intervalOfSource(each), agreed));
  return truechimers.length >= leastCount ? { truechimers, bound } : undefined;
}

function omitsRequired(agreeing: readonly Candidate[], candidates: readonly Candidate[]): boolean {
  return candidates.some(({ isRequired }) => isRequired) && !agreeing.some(({ isRequired }) => isRequired);
}

/** A dependent's interval is our own bound and more, so the bound would grow for ever if it rested on those. */
function narrowedTo(
  upstream: readonly Candidate[],
  { bound }: Majority,
  { tos, projection }: Circumstances,
): Interval | undefined {
  const hull = coveredBy(1, upstream.map(({ best }) => intervalOf(best!, projection, tos.mindist)));
  return hull && coveredBy(2, [hull, bound]);
}

/** Most sources agree that the time is not where it was, though not on where it is. */
function refutesHoldover(
  voters: readonly Candidate[],
  { holdover, previous, projection, tos }: Circumstances,
): boolean {
  if (!holdover) return false;
  const contradicting = voters.filter(({ id, best }) =>
    !previous.outvoted.has(id) && !overlap(holdover, intervalOf(best!, projection, tos.mindist))
  );
  return contradicting.length > voters.length / 2 && contradicting.length >= tos.minsane;
}

/** A liar that answers first must set nothing. */
function shouldWait(
  { truechimers }: Majority,
  candidates: readonly Candidate[],
  { hasEstimate }: Circumstances,
): boolean {
  const hasTrusted = candidates.some(({ isTrusted }) => isTrusted);
  const decides = ({ isTrusted }: Candidate): boolean => isTrusted || !hasTrusted;
  const sources = candidates.filter((each) => each.kind === "source" && !each.isBarred && decides(each));
  const isAnyUnheard = sources.some(({ isAwaited, isFit, best }) => (isAwaited || isFit) && best === undefined);
  return !hasEstimate && isAnyUnheard && truechimers.filter(decides).length <= sources.length / 2;
}

/** A liar doesn't become right by outliving those who outvoted it, for as long as their time is worth something. */
function onlyOutlives({ truechimers, bound }: Majority, { holdover, previous, tos }: Circumstances): boolean {
  if (!holdover || halfWidthOf(holdover) >= tos.maxdist) return false;
  return truechimers.every(({ id }) => previous.outvoted.has(id)) && !overlap(holdover, bound);
}
