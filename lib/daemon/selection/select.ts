/** Gives every source its standing (docs/timekeeping.md#the-vote). */
import type { Config } from "../config/config.ts";
import { type Measurement, radiusOf, type Standing, type Track } from "../estimation/source_statistics.ts";
import { type Interval, overlap, vote } from "./intersection.ts";

/** How to carry a measurement forward to now. */
export interface Projection {
  now: number;
  frequency: number;
  /** How fast the bound on a measurement grows with its age. */
  growth: number;
}

export interface Selection {
  /** Those in the majority, nearest first. */
  believed: Track[];
  /** Where true time less raw time lies. */
  bound: Interval;
}

/** The filter's work grows with the square of this, and its accuracy hardly at all. */
const MOST_USED = 10;

export function distanceOf(measurement: Measurement, { now, growth }: Projection): number {
  return radiusOf(measurement) + growth * Math.abs(now - measurement.at);
}

export function intervalOf(measurement: Measurement, projection: Projection, leastRadius = 0): Interval {
  const centre = measurement.offset + projection.frequency * (projection.now - measurement.at);
  const radius = Math.max(leastRadius, distanceOf(measurement, projection));
  return { low: centre - radius, high: centre + radius };
}

function standingBeforeVote(track: Track, projection: Projection, maxDistance: number): Standing {
  if (!track.fit) return "unfit";
  if (!track.tightest) return "new";
  return distanceOf(track.tightest, projection) > maxDistance ? "distant" : "undecided";
}

function markDuplicates(tracks: readonly Track[]): void {
  const candidates = tracks.filter(({ standing, host }) => standing === "undecided" && host !== undefined);
  for (const twins of Map.groupBy(candidates, ({ host }) => host).values()) {
    twins.sort((a, b) => b.precedence - a.precedence || Number(b.hasEnoughSamples) - Number(a.hasEnoughSamples));
    for (const twin of twins.slice(1)) twin.standing = "duplicate";
  }
}

/** The hull of those that `true` puts beyond doubt, in place of the majority's. */
function trustedBound(intervals: readonly Interval[]): Interval {
  return { low: Math.min(...intervals.map(({ low }) => low)), high: Math.max(...intervals.map(({ high }) => high)) };
}

function findMajority(
  voters: readonly Track[],
  projection: Projection,
  { mindist }: Config["tos"],
): Selection | undefined {
  const intervals = voters.map((track) => intervalOf(track.tightest!, projection, mindist));
  const trusted = intervals.filter((_, index) => voters[index].trusted);
  const verdict = vote(intervals);
  if (verdict && voters.every(({ trusted }, index) => !trusted || verdict.agrees[index])) {
    return { believed: voters.filter((_, index) => verdict.agrees[index]), bound: verdict.bound };
  }
  if (trusted.length === 0) return undefined;
  const bound = trustedBound(trusted);
  return { believed: voters.filter((_, index) => overlap(intervals[index], bound)), bound };
}

/** `holdover` is where the time lies by the last majority, while that is still worth something. */
export function select(
  tracks: readonly Track[],
  projection: Projection,
  tos: Config["tos"],
  holdover?: Interval,
): Selection | undefined {
  for (const track of tracks) track.standing = standingBeforeVote(track, projection, tos.maxdist);
  markDuplicates(tracks);
  const voters = tracks.filter(({ standing }) => standing === "undecided");
  const majority = findMajority(voters, projection, tos);
  if (!majority || majority.believed.length < tos.minsane) return undefined;
  // A liar doesn't become right by outliving those who outvoted it.
  const onlyLiarsLeft = majority.believed.every(({ discredited }) => discredited);
  if (onlyLiarsLeft && holdover && !overlap(holdover, majority.bound)) {
    for (const track of majority.believed) track.standing = "falseticker";
    return undefined;
  }
  const believed = new Set(majority.believed);
  for (const track of voters) {
    track.standing = believed.has(track) ? "used" : "falseticker";
    track.discredited = !believed.has(track);
  }
  majority.believed.sort((a, b) => Number(b.preferred) - Number(a.preferred) || a.remoteness - b.remoteness);
  for (const [rank, track] of majority.believed.entries()) {
    if (!track.hasEnoughSamples) track.standing = "new";
    else if (rank >= MOST_USED) track.standing = "excess";
    else if (majority.believed[0].preferred && !track.preferred) track.standing = "backup";
  }
  return majority;
}
