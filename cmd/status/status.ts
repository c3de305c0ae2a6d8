/** What any daemon, or the kernel, says of a host's time. Times are in seconds. */
import type { Health } from "../../lib/protocol/mode6/health.ts";
import { REASON } from "../../lib/protocol/ntp/reasons.ts";

export interface SourceStatus {
  name: string;
  address?: string;
  /** Where it is asked for the time, if the daemon tells. */
  port?: number;
  state: "followed" | "used" | "spare" | "disputed" | "unusable" | "down";
  /** Left out where the daemon won't tell this user. */
  authentication?: "none" | "key" | "nts" | "autokey";
  /** How far it is ahead of the host's clock. */
  offset?: number;
  reason: string;
}

export type Verdict = readonly [SourceStatus["state"], reason: string];

export interface Status {
  /** Who has told it. A `server` has only served the time. */
  daemon: "ntpbox" | "ntpd" | "NTPsec" | "chronyd" | "server" | "kernel";
  /** It answers chronyc's changes, if not to this user. */
  speaksChrony?: boolean;
  /** For a `server`: it was asked on loopback. */
  isThisHost?: boolean;
  health: Health;
  /** The most by which the host's clock is off. Left out where nothing bounds it. */
  errorBound?: number;
  /** What is to be added to the clock. */
  offset?: number;
  stratum?: number;
  /** Where the daemon gives one. */
  reason?: string;
  sources: SourceStatus[];
}

/** A daemon may know the time well, and have the clock far from it for a long while. */
const FAR_OFF_SECONDS = 1;

export const isFarOff = ({ offset = 0 }: Status): boolean => Math.abs(offset) >= FAR_OFF_SECONDS;
export const isSynchronized = (status: Status): boolean => status.health === "ok" && !isFarOff(status);

/** Other daemons call every source a falseticker where there is no majority. Nor is one spare while none is in use. */
export function withTies(sources: readonly SourceStatus[]): SourceStatus[] {
  if (sources.some(isInUse)) return [...sources];
  return sources.map((source) => {
    if (source.reason === REASON.contradicted) return { ...source, reason: "too few of the sources agree" };
    return source.state === "spare" ? { ...source, state: "unusable" } : source;
  });
}

/** A source that gives no sample is not down if it answers, and says that it has no time. */
export function stateGiven(state: SourceStatus["state"], reason: string): SourceStatus["state"] {
  return state === "down" && reason.startsWith(REASON.unsynchronized) ? "unusable" : state;
}

/** A pool's members all have its name. */
export function labelOf(source: SourceStatus, all: readonly SourceStatus[]): string {
  const isShared = all.some((other) => other !== source && other.name === source.name);
  return isShared ? source.address ?? source.name : source.name;
}

export const isInUse = ({ state }: SourceStatus): boolean => state === "followed" || state === "used";
