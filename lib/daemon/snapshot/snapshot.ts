/** All that the daemon has decided, at one moment. The server, ntpq, the statistics and the sources read only this. */
import type { Config } from "../config/config.ts";
import type { SelectionState } from "../selection/candidate.ts";
import type { Sample } from "../selection/sample.ts";
import type { ClockModel } from "./clock_model.ts";
import type { Peer } from "./peer.ts";

export interface Source {
  readonly peer: Peer;
  readonly state: SelectionState;
  /** Newest first. */
  readonly samples: readonly Sample[];
  readonly usableSamples: number;
  /** The one that bounds the time most tightly. */
  readonly best?: Sample;
  /** The round trip that is usual on its path. */
  readonly usualDelay: number;
  /** What its own samples show. The standard deviation is infinite until there are two. */
  readonly frequency: number;
  readonly frequencyStdDev: number;
}

/** What is passed on from the system peer. It outlives that peer. */
export interface Reference {
  readonly stratum: number;
  readonly refid: number;
  /** Left out for a clock. */
  readonly address?: string;
  readonly rootDelay: number;
  readonly leastDispersion: number;
}

/** The last update of the clock, and how updates have differed from one to the next. */
export interface LastUpdate {
  /** On a timescale with this epoch. */
  readonly epoch: number;
  readonly time: number;
  /** What was left to slew. */
  readonly offset: number;
  readonly frequency: number;
  /** Root mean squares of the changes of those two. */
  readonly jitter: number;
  readonly wander: number;
  /** How far this update moved the estimate, and the root mean square of that. */
  readonly change: number;
  readonly rmsChange: number;
}

/** What replies are made from. */
export interface Timekeeping {
  readonly config: Config;
  readonly clock: ClockModel;
  /** Of this machine's clock, as a power of two seconds. */
  readonly precision: number;
  readonly reference?: Reference;
  readonly lastUpdate?: LastUpdate;
}

export interface Snapshot extends Timekeeping {
  readonly sources: readonly Source[];
  readonly systemPeer?: Source;
  /** It serves its own clock, by `tos orphan` or `local`. */
  readonly isOrphan: boolean;
  /** Why nothing is being done about the clock's error, if that is on purpose. */
  readonly waitsFor?: "first answers" | "required source" | "stepout" | "authentication" | "maxchange";
  /** How often the filter wants a sample. It is 0 until that is known. */
  readonly pollSeconds: number;
  /** Sources disagree, so it matters soon what each says next. */
  readonly isDisputed: boolean;
}

export const sourceWithId = ({ sources }: Snapshot, id: number): Source | undefined =>
  sources.find(({ peer }) => peer.id === id);

export const survivorsOf = ({ sources }: Snapshot): Source[] => sources.filter(({ state }) => state === "survivor");
