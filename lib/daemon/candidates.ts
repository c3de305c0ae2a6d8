/** The associations and their statistics, as selection and the panic guard see them. */
import { formatEndpoint } from "../base/net/address.ts";
import { toSeconds } from "../base/time/timestamp.ts";
import { refidOfText } from "../protocol/ntp/header.ts";
import { refidOfAddress } from "../protocol/ntp/refid.ts";
import type { Estimator } from "./estimation/estimator.ts";
import { SAMPLES_NEEDED } from "./estimation/source_statistics.ts";
import type { Candidate, Selection } from "./selection/candidate.ts";
import {
  givesSamples,
  isAuthenticated,
  isDuplicate,
  isFit,
  PATIENCE,
  type Peer,
  precedenceOf,
} from "./snapshot/peer.ts";
import type { Authentication } from "./steering/panic.ts";

/** A source that hasn't answered in this time is not waited for. */
const GRACE_SECONDS = 10;

/** Until when, in raw time, it may hold up a decision. */
export function awaitedUntil(peer: Peer): number {
  const mayGiveTime = (givesSamples(peer) || peer.config.kind === "pool") && !peer.config.noselect &&
    !isDuplicate(peer);
  return mayGiveTime && peer.heardAt === undefined ? peer.startedAt + GRACE_SECONDS : -Infinity;
}

function aliasesOf({ endpoint, dualStack }: Peer): string[] {
  if (!endpoint) return [];
  const addresses = dualStack?.includes(endpoint.address) ? dualStack : [endpoint.address];
  return addresses.map((address) => formatEndpoint({ address, port: endpoint.port }));
}

export function candidateOf(peer: Peer, estimator: Estimator, now: number): Candidate {
  const { id, config, endpoint, header, role, loopRisk = "none" } = peer;
  const { best, usableCount, remoteness } = estimator.statisticsOf(id);
  const otherKind = role === "local clock" ? role : "other";
  return {
    id,
    kind: givesSamples(peer) ? "source" : otherKind,
    isFit: isFit(peer),
    isAwaited: now < awaitedUntil(peer),
    isAnswering: peer.unreach <= PATIENCE,
    isPreferred: config.prefer,
    isTrusted: config.trusted,
    aliases: aliasesOf(peer),
    precedence: precedenceOf(peer),
    stratum: header.stratum,
    rootDelay: toSeconds(header.rootDelay),
    loopRisk,
    ownRefid: endpoint && loopRisk !== "none" ? refidOfAddress(endpoint.address) : undefined,
    refid: refidOfText(header.referenceId),
    best,
    hasEnoughSamples: usableCount >= SAMPLES_NEEDED,
    isOutlier: estimator.isOutlier(id),
    remoteness,
  };
}

/** Whether the change may alter the selection. Silence does, since the last samples age. */
export function bearsOnSelection(old: Peer | undefined, peer: Peer): boolean {
  if (!old) return true;
  const staysSilent = peer.unreach > 1 && peer.unreach !== old.unreach;
  return staysSilent || isFit(old) !== isFit(peer) || awaitedUntil(old) !== awaitedUntil(peer) ||
    old.endpoint !== peer.endpoint || old.config !== peer.config || peer.role === "local clock";
}

/** A broadcast can be replayed, and with `noval` anyone can pose as the server. A pool offers many that never answer. */
function countsAsAuthenticated(peer: Peer): boolean {
  const { config, foundBy, heardAt } = peer;
  const isCountedOn = foundBy === undefined || (foundBy !== "broadcast" && heardAt !== undefined);
  return isAuthenticated(config) && !config.noval && !config.noselect && isCountedOn && givesSamples(peer) &&
    !isDuplicate(peer);
}

export function authenticationOf(peers: readonly Peer[], { truechimers }: Selection): Authentication {
  const hostOf = (peer: Peer): string | number => aliasesOf(peer).sort()[0] ?? peer.id;
  const hosts = [...Map.groupBy(peers.filter(countsAsAuthenticated), hostOf).values()];
  if (hosts.length === 0) return "absent";
  const agreeing = hosts.filter((sources) => sources.some(({ id }) => truechimers.includes(id)));
  return agreeing.length > hosts.length / 2 ? "confirmed" : "unconfirmed";
}
