/** Chooses among servers. */
import { formatEndpoint } from "../../base/net/address.ts";
import { fromSeconds } from "../../base/time/timestamp.ts";
import { bestOf, type Sample } from "./sample.ts";
import type { Answer, Target } from "./survey.ts";

export type Vote = Required<Answer> & { outcome: { kind: "sample" } };

export function isVote(answer: Answer): answer is Vote {
  return answer.outcome.kind === "sample";
}

/** Half of RFC 5905's MINDISP. Servers on a LAN claim less than the ordinary differences between them. */
const MIN_DISTANCE = fromSeconds(0.0025);
/** Servers that overstate their accuracy still agree well enough if ntpd wouldn't step from one to another. */
const NEAR_AGREEMENT = fromSeconds(0.128);

export interface Majority<T> {
  members: T[];
  /** The one to take the time from. */
  best: T;
}

type SampleOf<T> = (item: T) => Sample;

const compare = (a: bigint, b: bigint): number => Number(a - b);
const size = (value: bigint): bigint => value < 0n ? -value : value;

function intervalOf({ offset, rootDistance }: Sample): [low: bigint, high: bigint] {
  const reach = rootDistance > MIN_DISTANCE ? rootDistance : MIN_DISTANCE;
  return [offset - reach, offset + reach];
}

/**
 * The most samples whose error intervals share a point (Marzullo's algorithm). Where several groups are equally large,
 * as when a vague server overlaps two that contradict each other, only those that belong to all are beyond doubt.
 */
function overlapping<T>(items: readonly T[], sampleOf: SampleOf<T>): T[] {
  const intervals = items.map((item) => intervalOf(sampleOf(item)));
  const edges = intervals.flatMap(([low, high]) => [{ at: low, step: 1 }, { at: high, step: -1 }])
    .sort((a, b) => compare(a.at, b.at) || b.step - a.step);
  let [open, most] = [0, 0];
  let points: bigint[] = [];
  for (const { at, step } of edges) {
    open += step;
    if (open > most) [most, points] = [open, [at]];
    else if (open === most) points.push(at);
  }
  return items.filter((_, index) => intervals[index][0] <= points[0] && points.at(-1)! <= intervals[index][1]);
}

/** The most samples within `NEAR_AGREEMENT` of one another, by offset. Of several such groups, the closest. */
function nearlyAgreeing<T>(items: readonly T[], sampleOf: SampleOf<T>): T[] {
  const sorted = items.toSorted((a, b) => compare(sampleOf(a).offset, sampleOf(b).offset));
  const spread = (first: number, last: number): bigint =>
    sampleOf(sorted[last]).offset - sampleOf(sorted[first]).offset;
  let best = { first: 0, last: 0 };
  for (let first = 0, last = 0; last < sorted.length; last++) {
    while (spread(first, last) > NEAR_AGREEMENT) first++;
    const gain = (last - first) - (best.last - best.first);
    if (gain > 0 || (gain === 0 && spread(first, last) < spread(best.first, best.last))) best = { first, last };
  }
  return sorted.slice(best.first, best.last + 1);
}

/** Of two in the middle, the one nearer our clock. */
function median<T>(sorted: readonly T[], sampleOf: SampleOf<T>): T {
  const lower = sorted[(sorted.length - 1) >> 1];
  const upper = sorted[sorted.length >> 1];
  return size(sampleOf(lower).offset) <= size(sampleOf(upper).offset) ? lower : upper;
}

/** More than half of the `voters`, of whom some may have cast no sample. */
export function majority<T>(
  items: readonly T[],
  sampleOf: SampleOf<T>,
  voters: number = items.length,
): Majority<T> | undefined {
  const sure = overlapping(items, sampleOf);
  if (sure.length > voters / 2) return { members: sure, best: bestOf(sure, sampleOf) };
  const near = nearlyAgreeing(items, sampleOf);
  return near.length > voters / 2 ? { members: near, best: median(near, sampleOf) } : undefined;
}

export interface Selection {
  /** Left out where there is no majority. */
  chosen?: Vote;
  outvoted: Vote[];
}

export const sampleOfVote = (vote: Vote): Sample => vote.outcome.sample;

/** Names that share an address are one host, unless their addresses are said to be different servers. */
function groupByHost(votes: readonly Vote[]): Vote[][] {
  const hostOf = new Map<Target | string, Set<Vote>>();
  for (const vote of votes) {
    const keys = [formatEndpoint(vote.endpoint), ...vote.target.concurrent ? [] : [vote.target]];
    const [host = new Set<Vote>(), other] = new Set(keys.flatMap((key) => hostOf.get(key) ?? []));
    if (other) { for (const [key, each] of hostOf) if (each === other) hostOf.set(key, host); }
    for (const each of [...other ?? [], vote]) host.add(each);
    for (const key of keys) hostOf.set(key, host);
  }
  return [...new Set(hostOf.values())].map((host) => [...host]);
}

/** A host has one vote however many names and addresses it has, so that it cannot outvote the rest. */
export function select(answers: readonly Answer[]): Selection {
  const all = answers.filter(isVote);
  const votes = new Set(new Map(all.map((vote) => [formatEndpoint(vote.endpoint), vote])).values());
  const hosts = groupByHost(all).map((host) => host.filter((vote) => votes.has(vote)));
  const sound = hosts.flatMap((addresses) => majority(addresses, sampleOfVote) ?? []);
  const winners = majority(sound, (host) => sampleOfVote(host.best), hosts.length);
  const agreeing = new Set(winners?.members.flatMap((host) => host.members));
  return { chosen: winners?.best.best, outvoted: [...votes].filter((vote) => !agreeing.has(vote)) };
}
