/** What selection is told of a source, and what it answers. */
import type { Interval } from "./intersection.ts";
import type { Sample } from "./sample.ts";

/** Whether a source could have its time from this daemon. None can while nobody at all has had it. */
export type LoopRisk = "none" | "through others" | "asks us";

/** How a reference clock's latest sample was made. */
export interface ClockNature {
  readonly isPulse: boolean;
  readonly isTimecode: boolean;
  /** Of one reading, once that is known. */
  readonly noise?: number;
}

export interface Candidate {
  readonly id: number;
  /** Only a `source` can vote. A pool is of the `other` kind. */
  readonly kind: "source" | "local clock" | "other";
  /** Left out for a server. */
  readonly clock?: ClockNature;
  /** It is reachable, and nothing in its replies or its line rules it out. */
  readonly isFit: boolean;
  /** It has only just been started, and may yet answer. */
  readonly isAwaited: boolean;
  /** It has not let its last few requests go unanswered. */
  readonly isAnswering: boolean;
  /** `prefer` and `true` */
  readonly isPreferred: boolean;
  readonly isAlwaysTrue: boolean;
  /** chrony's `trust` and `require`, by its line or by `authselectmode`. That may also bar a plain server. */
  readonly isTrusted: boolean;
  readonly isRequired: boolean;
  readonly isBarred: boolean;
  /** The endpoints of its host. Sources that have one in common share a vote, and the higher precedence casts it. */
  readonly aliases: readonly string[];
  readonly precedence: number;
  readonly stratum: number;
  /** As it states it. */
  readonly rootDelay: number;
  readonly loopRisk: LoopRisk;
  /** Its address as a reference ID, where there is a risk, and the one that it gives of its own system peer. */
  readonly ownRefid?: number;
  readonly refid: number;
  /** The sample that bounds the time most tightly by now. */
  readonly best?: Sample;
  readonly hasEnoughSamples: boolean;
  /** Its residuals have moved away from the others'. */
  readonly isOutlier: boolean;
  /** Its root distance by the path's least delay, which holds still from one sample to the next. */
  readonly remoteness: number;
}

/** In the order of the stages that give them. */
export type SelectionState =
  | "unfit"
  | "unauthenticated" // `authselectmode` bars it
  | "new" // it has too few samples to be used, though one is enough to vote
  | "distant" // its root distance is over `tos maxdist`
  | "duplicate" // another source casts its host's vote
  | "numbering" // it only says which second a pulse is
  | "undecided" // there is no majority, or not yet
  | "falseticker" // the majority contradicts it
  | "outlier"
  | "dependent" // it may have its time from this daemon, so it votes at most
  | "excess" // there are enough better ones
  | "backup" // a pulse, or another source, is preferred
  | "survivor";

export interface Selection {
  readonly states: ReadonlyMap<number, SelectionState>;
  /** Those in the majority. */
  readonly truechimers: readonly number[];
  /** The voters that are marked `trust`. Where there are any, the others' votes count for nothing. */
  readonly trusted: readonly number[];
  /** Those of the truechimers that say where the time is, nearest first. */
  readonly survivors: readonly number[];
  /** The filter follows these too, so that they can check a preferred source, and take over from it without a jolt. */
  readonly backups: readonly number[];
  /** Where true time less raw time lies. Left out without a majority. */
  readonly bound?: Interval;
  /** There is no bound, and most sources contradict the last one. */
  readonly refutesHoldover: boolean;
  /** The lowest stratum that is followed, or last was. */
  readonly upstreamStratum: number;
  /** The first majority is held up for sources that are yet to be heard. */
  readonly isWaiting: boolean;
  /** There would be a majority, but it has none of the sources that are required. */
  readonly lacksRequired: boolean;
  /** Those that the last majority that they met has outvoted. */
  readonly outvoted: ReadonlySet<number>;
  /** Those that only numbered a pulse when they were last of any use. */
  readonly numberers: ReadonlySet<number>;
  /** A survivor, or a local clock. */
  readonly systemPeer?: number;
}

export const NO_SELECTION: Selection = {
  states: new Map(),
  truechimers: [],
  trusted: [],
  survivors: [],
  backups: [],
  refutesHoldover: false,
  upstreamStratum: Infinity,
  isWaiting: false,
  lacksRequired: false,
  outvoted: new Set(),
  numberers: new Set(),
};
