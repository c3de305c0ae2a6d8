/** Which of the servers that pools and manycasts offer become sources, and which sources make room for them. */
import { LIMITS } from "../../base/limits.ts";
import type { Config, SourceConfig } from "../config/config.ts";
import { givesSamples, isDuplicate, type Peer } from "../snapshot/peer.ts";

export interface Decision {
  retired: number[];
  admitted: SourceConfig[];
  wantsMore: boolean;
}

/** A source is dead after so many polls unanswered, and useless after so many samples of no use. */
const DEAD_AFTER = { unproven: 4, proven: 8 };
const USELESS_AFTER = 8;
/** One that has been replaced is passed over for this long. */
const SHUNNED_SECONDS = 4 * 3600;

const isMember = ({ foundBy }: Peer): boolean => typeof foundBy === "number";

export function isWorthReplacing(peer: Peer): boolean {
  if (!isMember(peer)) return false;
  const patience = peer.heardAt === undefined ? DEAD_AFTER.unproven : DEAD_AFTER.proven;
  const givesNothing = peer.unreach >= patience || (peer.reach === 0 && peer.counts.sent >= patience);
  return peer.isDenied || isDuplicate(peer) || givesNothing || peer.uselessSamples >= USELESS_AFTER;
}

/** A broadcast server, or one with `preempt`, goes with no other in its place. */
export function hasLapsed(peer: Peer): boolean {
  if (peer.foundBy === "broadcast") return !peer.endpoint || peer.unreach > DEAD_AFTER.proven;
  return peer.config.preempt && !isMember(peer) && peer.unreach > DEAD_AFTER.proven;
}

interface Room {
  /** Those that the finder may replace, how many it may add besides, and how many it may bring at one go. */
  bad: Peer[];
  vacancies: number;
  share: number;
}

function roomFor({ id, config: { maxSources } }: Peer, peers: readonly Peer[], tos: Config["tos"]): Room {
  const withinLimit = (wanted: number): number => Math.min(LIMITS.sources - peers.length, wanted);
  if (maxSources !== undefined) {
    const own = peers.filter(({ foundBy }) => foundBy === id);
    return { bad: own.filter(isWorthReplacing), vacancies: withinLimit(maxSources - own.length), share: maxSources };
  }
  // As in classic, the finders themselves count toward `maxclock`.
  const vacancies = withinLimit(
    Math.max(tos.maxclock - peers.length, tos.minclock - peers.filter(givesSamples).length),
  );
  // No one name may fill the list at the first go, or its operator would have the majority.
  const finders = peers.filter(({ role }) => role === "finder").length;
  const share = Math.ceil((peers.filter(isMember).length + vacancies) / finders);
  return { bad: peers.filter(isWorthReplacing), vacancies, share };
}

export class Membership {
  #shunnedUntil = new Map<string, number>();

  /** A bad source goes only once there is another for its place: it may be the network that is down. */
  consider(
    finder: Peer,
    offered: readonly string[],
    peers: readonly Peer[],
    tos: Config["tos"],
    now: number,
  ): Decision {
    for (const [address, until] of this.#shunnedUntil) if (until < now) this.#shunnedUntil.delete(address);
    const { host: { name, port }, nts } = finder.config;
    const { bad, vacancies, share } = roomFor(finder, peers, tos);
    // A source without NTS doesn't keep out one with it.
    const rivals = peers.filter((peer) =>
      givesSamples(peer) && peer.config.host.port === port && (peer.config.nts || !nts)
    );
    const taken = new Set(rivals.flatMap(({ config, endpoint }) => [config.host.name, endpoint?.address]));
    const fresh = offered.filter((address) => !this.#shunnedUntil.has(address) && !taken.has(address));
    const chosen = fresh.slice(0, Math.min(Math.max(1, share), bad.length + Math.max(0, vacancies)));
    const retired = bad.slice(0, chosen.length);
    for (const { config } of retired) this.#shunnedUntil.set(config.host.name, now + SHUNNED_SECONDS);
    return {
      retired: retired.map(({ id }) => id),
      admitted: chosen.map((address) => ({
        ...finder.config,
        kind: "server",
        host: { name: address, port },
        certificateName: name,
      })),
      wantsMore: chosen.length < bad.length + Math.max(0, vacancies),
    };
  }
}
