/** Chooses among servers. */
import { formatEndpoint } from "../net/address.ts";
import { type Sample, tightest } from "./sample.ts";
import type { Answer } from "./survey.ts";

export type Vote = Required<Answer> & { outcome: { kind: "sample" } };

export function isVote(answer: Answer): answer is Vote {
  return answer.outcome.kind === "sample";
}

/** Half of RFC 5905's MINDISP. Servers on a LAN claim less than the ordinary differences between them. */
const MIN_DISTANCE = BigInt(Math.round(0.0025 * 2 ** 32));

function intervalOf({ offset, rootDistance }: Sample): [low: bigint, high: bigint] {
  const reach = rootDistance > MIN_DISTANCE ? rootDistance : MIN_DISTANCE;
  return [offset - reach, offset + reach];
}

/**
 * The most samples whose error intervals share a point (Marzullo's algorithm), if they are more than half. Where
 * several groups are equally large, as when a vague server overlaps two that contradict each other, none is right.
 */
export function majority<T>(items: readonly T[], sampleOf: (item: T) => Sample): T[] {
  const intervals = items.map((item) => intervalOf(sampleOf(item)));
  const edges = intervals.flatMap(([low, high]) => [{ at: low, step: 1 }, { at: high, step: -1 }])
    .sort((a, b) => a.at === b.at ? b.step - a.step : a.at < b.at ? -1 : 1);
  let [open, most] = [0, 0];
  let points: bigint[] = [];
  for (const { at, step } of edges) {
    open += step;
    if (open > most) [most, points] = [open, [at]];
    else if (open === most) points.push(at);
  }
  // Only those that belong to every largest group are beyond doubt.
  const agreeing = items.filter((_, index) =>
    intervals[index][0] <= points[0] && points.at(-1)! <= intervals[index][1]
  );
  return agreeing.length > items.length / 2 ? agreeing : [];
}

export interface Selection {
  /** Left out where there is no majority. */
  chosen?: Vote;
  outvoted: Vote[];
}

/** A host has one vote however many addresses it has, so that one name cannot outvote the rest. */
export function select(answers: readonly Answer[]): Selection {
  const sampleOf = (vote: Vote): Sample => vote.outcome.sample;
  const votes = [...new Map(answers.filter(isVote).map((vote) => [formatEndpoint(vote.endpoint), vote])).values()];
  const hosts = [...Map.groupBy(votes, (vote) => vote.target.concurrent ? vote : vote.target).values()];
  const sound = hosts.map((addresses) => majority(addresses, sampleOf)).filter((addresses) => addresses.length > 0);
  const winners = majority(sound, (addresses) => sampleOf(tightest(addresses, sampleOf)));
  const agreeing = new Set(winners.length > hosts.length / 2 ? winners.flat() : []);
  return {
    chosen: agreeing.size > 0 ? tightest([...agreeing], sampleOf) : undefined,
    outvoted: votes.filter((vote) => !agreeing.has(vote)),
  };
}
