/** Chooses among servers. */
import { formatEndpoint } from "../net/address.ts";
import { type Sample, tightest } from "./sample.ts";
import type { Answer } from "./survey.ts";

export type Vote = Required<Answer> & { outcome: { kind: "sample" } };

export function isVote(answer: Answer): answer is Vote {
  return answer.outcome.kind === "sample";
}

/**
 * The most samples whose error intervals share a point (Marzullo's algorithm), if they are more than half. Where
 * several groups are equally large, as when a vague server overlaps two that contradict each other, none is right.
 */
export function majority<T>(items: readonly T[], sampleOf: (item: T) => Sample): T[] {
  const edges = items.map(sampleOf).flatMap(({ offset, rootDistance }) => [
    { at: offset - rootDistance, step: 1 },
    { at: offset + rootDistance, step: -1 },
  ]).sort((a, b) => a.at === b.at ? b.step - a.step : a.at < b.at ? -1 : 1);
  let [open, most] = [0, 0];
  let points: bigint[] = [];
  for (const { at, step } of edges) {
    open += step;
    if (open > most) [most, points] = [open, [at]];
    else if (open === most) points.push(at);
  }
  // Only those that belong to every largest group are beyond doubt.
  const agreeing = items.filter((item) => {
    const { offset, rootDistance } = sampleOf(item);
    return offset - rootDistance <= points[0] && points.at(-1)! <= offset + rootDistance;
  });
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
