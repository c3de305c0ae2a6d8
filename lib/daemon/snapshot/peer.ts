/** An association's variables, as RFC 5905 calls them, at one moment. Moments are raw time. */
import type { Endpoint } from "../../base/net/address.ts";
import type { DanceState } from "../../protocol/autokey/autokey_host.ts";
import type { Packet } from "../../protocol/ntp/packet.ts";
import { safetyOf, type SourceConfig } from "../config/config.ts";
import type { Driver } from "../refclocks/driver.ts";
import type { ClockNature, LoopRisk } from "../selection/candidate.ts";
import type { Offset } from "../selection/sample.ts";

/** Classic's bits for what is wrong with a source. */
export const FLASH = {
  denied: 0x8,
  auth: 0x10,
  unsynchronized: 0x20,
  header: 0x40,
  stratum: 0x200,
  distance: 0x400,
  loop: 0x800,
  unreachable: 0x1000,
};

/** Why a source cannot be used, apart from silence and selection. */
export interface Rejection {
  /** Bits of `FLASH`. */
  readonly flash: number;
  readonly reason: string;
  /** All that the source leads to is asked by others. */
  readonly isDuplicate?: true;
}

/** What a source says of itself. */
export type PeerHeader = Readonly<
  Pick<
    Packet,
    "leap" | "mode" | "stratum" | "poll" | "precision" | "rootDelay" | "rootDispersion" | "referenceId" | "reference"
  >
>;

export type PeerCounts = Record<
  "sent" | "received" | "samples" | "badAuth" | "bogus" | "duplicate" | "distant" | "broken",
  number
>;

export interface ClockVariables extends ClockNature {
  readonly driver: Driver;
  /** The low byte of its status word. */
  readonly events: number;
  readonly timecode: string;
  readonly counts: Readonly<Record<"polls" | "noReply" | "badFormat" | "badData", number>>;
  /** It gives pulses, and nothing that says which second they are. */
  readonly needsNumbering: boolean;
  readonly knowsLeaps: boolean;
  /** Its last reading, while it has the time. */
  readonly latest?: Offset;
  /** Why a receiver that is to give pulses gives only its sentences. */
  readonly pulseTrouble?: string;
}

/** Times are in seconds. */
export interface LastExchange {
  readonly version: number;
  readonly responseTime: number;
  readonly wasInterleaved: boolean;
}

export interface NtsVariables {
  readonly cookieCount: number;
  readonly cookieBytes?: number;
  /** Where keys were last asked for. */
  readonly keyAddress?: string;
  /** Key exchanges that have succeeded, and those that have been tried since there last was any time. */
  readonly grants: number;
  readonly attempts: number;
  readonly grantedAt?: number;
  /** Its latest answer was that it cannot open our cookie. */
  readonly hasNak: boolean;
}

export interface Peer {
  readonly id: number;
  readonly config: SourceConfig;
  /** Only the first two give samples. A `finder` is a pool, or a manycast client. */
  readonly role: "server" | "reference clock" | "local clock" | "finder" | "broadcaster";
  /** What found it, if it has no line of its own. */
  readonly foundBy?: number | "broadcast";
  /** As ntpq's `hmode`. */
  readonly mode: number;
  /** For messages. */
  readonly label: string;
  /** ntpq's `srchost`. */
  readonly shownName?: string;
  /** Left out while it has no server, and for a pool. */
  readonly endpoint?: Endpoint;
  /** Its host's IPv4 and IPv6 addresses, where its name has just one of each. */
  readonly dualStack?: readonly string[];
  readonly localAddress?: string;
  readonly header: PeerHeader;
  readonly counts: Readonly<PeerCounts>;
  /** One bit for each of the last eight polls. */
  readonly reach: number;
  /** Requests since it last answered. */
  readonly unreach: number;
  /** Its latest reply was authenticated. */
  readonly isAuthentic: boolean;
  /** It has told us to go away. */
  readonly isDenied: boolean;
  /** It isn't asked, but for a burst that chronyc wants. */
  readonly isOffline: boolean;
  readonly isInBurst?: boolean;
  readonly rejection?: Rejection;
  readonly lastExchange?: LastExchange;
  /** How far its latest sample was ahead of the daemon's time, as that was then. */
  readonly measuredOffset?: number;
  /** As of its latest reply. */
  readonly loopRisk?: LoopRisk;
  /** Why the last poll gave nothing, where that is known. */
  readonly silenceCause?: string;
  /** How many of its samples in a row selection has had no use for. */
  readonly uselessSamples: number;
  readonly pollSeconds: number;
  readonly startedAt: number;
  readonly askedAt: number;
  readonly heardAt?: number;
  readonly reachChangedAt: number;
  readonly nextPollAt: number;
  readonly nts?: NtsVariables;
  readonly autokey?: Readonly<Partial<Omit<DanceState, "cookie">> & { keyId?: number }>;
  /** For a reference clock, or the local one. */
  readonly clock?: ClockVariables;
}

/** A request counts as unanswered after this long. */
export const REPLY_SECONDS = 2;
/** After so many in a row, a server is no longer counted on. */
export const PATIENCE = 3;

export const givesSamples = ({ role }: Peer): boolean => role === "server" || role === "reference clock";
export const isDuplicate = ({ rejection }: Pick<Peer, "rejection">): boolean => rejection?.isDuplicate ?? false;
export const isFit = ({ reach, rejection, config }: Peer): boolean => reach !== 0 && !rejection && !config.noselect;

/** Of two that lead to one server, the higher counts: the one that is harder to fool, and then the one that is meant more. */
export function precedenceOf({ config, foundBy }: Pick<Peer, "config" | "foundBy">): number {
  const merits = [foundBy === undefined, !config.noselect, config.alwaysTrue, config.prefer];
  return merits.reduce((rank, hasIt) => 2 * rank + Number(hasIt), config.noselect ? 0 : safetyOf(config));
}
