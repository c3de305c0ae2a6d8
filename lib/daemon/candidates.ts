/** The associations and their statistics, as selection, the panic guard and the snapshot see them. */
import { formatEndpoint } from "../base/net/address.ts";
import { toSeconds } from "../base/time/timestamp.ts";
import { refidOfText } from "../protocol/ntp/header.ts";
import { refidOfAddress } from "../protocol/ntp/refid.ts";
import { type Config, isAuthenticated, isPlain, type SourceConfig } from "./config/config.ts";
import type { Estimator } from "./estimation/estimator.ts";
import { SAMPLES_NEEDED } from "./estimation/source_statistics.ts";
import type { Candidate, Selection, SelectionState } from "./selection/candidate.ts";
import { givesSamples, isDuplicate, isFit, PATIENCE, type Peer, precedenceOf } from "./snapshot/peer.ts";
import type { Snapshot, Source } from "./snapshot/snapshot.ts";
import type { Authentication } from "./steering/panic.ts";

type Standing = Pick<Candidate, "isTrusted" | "isRequired" | "isBarred">;

/** A source that hasn't answered in this time is not waited for. */
const GRACE_SECONDS = 10;

/** Until when, in raw time, it may hold up a decision. */
export function awaitedUntil(peer: Peer): number {
  const mayGiveTime = (givesSamples(peer) || peer.config.kind === "pool") && !peer.config.noselect &&
    !isDuplicate(peer) && !peer.isOffline;
  return mayGiveTime && peer.heardAt === undefined ? peer.startedAt + GRACE_SECONDS : -Infinity;
}

function aliasesOf({ endpoint, dualStack }: Peer): string[] {
  if (!endpoint) return [];
  const addresses = dualStack?.includes(endpoint.address) ? dualStack : [endpoint.address];
  return addresses.map((address) => formatEndpoint({ address, port: endpoint.port }));
}

const isServer = ({ kind, noselect }: SourceConfig): boolean => ["server", "peer", "pool"].includes(kind) && !noselect;

/** Which lines count only where the others bear them out, if there are authenticated ones. */
function doubtedUnder({ authSelectMode, dialect }: Config): (line: SourceConfig) => boolean {
  if (authSelectMode === "mix") return isPlain;
  // Whoever runs the network's DHCP writes those.
  return (line) => dialect === "ntp.conf" && line.isFromSourceFile === true && isPlain(line);
}

/** What chrony's `authselectmode` makes of the lines that there are. */
function standingUnder(config: Config): (line: SourceConfig) => Standing {
  const { authSelectMode } = config;
  const servers = config.sources.filter(isServer);
  const hasAuthenticated = servers.some(isAuthenticated);
  const barsPlain = authSelectMode === "require" || (authSelectMode === "prefer" && hasAuthenticated);
  const isDoubted = doubtedUnder(config);
  const isMixed = hasAuthenticated && !barsPlain && servers.some(isDoubted);
  return (line) => {
    const isBarred = barsPlain && isPlain(line);
    const counts = !line.noselect && !isBarred;
    const vouches = isMixed && !isDoubted(line);
    return {
      isBarred,
      isTrusted: counts && (line.trusted || vouches),
      isRequired: counts && (line.required || vouches),
    };
  };
}

export function candidatesOf(peers: readonly Peer[], config: Config, estimator: Estimator, now: number): Candidate[] {
  const standingOf = standingUnder(config);
  return peers.map((peer) => candidateOf(peer, standingOf(peer.config), estimator, now));
}

function candidateOf(peer: Peer, standing: Standing, estimator: Estimator, now: number): Candidate {
  const { id, config, endpoint, header, role, loopRisk = "none" } = peer;
  const { best, usableCount, remoteness } = estimator.statisticsOf(id);
  const otherKind = role === "local clock" ? role : "other";
  return {
    id,
    kind: givesSamples(peer) ? "source" : otherKind,
    clock: role === "reference clock" ? peer.clock : undefined,
    isFit: isFit(peer),
    isAwaited: now < awaitedUntil(peer),
    isAnswering: peer.unreach <= PATIENCE,
    isPreferred: config.prefer,
    isAlwaysTrue: config.alwaysTrue,
    isTrusted: standing.isTrusted,
    isRequired: standing.isRequired,
    isBarred: standing.isBarred,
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

/** Of those that agree on the time. A pulse or a sentence says nothing of leap seconds, and so has no vote. */
export function leapIndicatorsOf(peers: ReadonlyMap<number, Peer>, { truechimers, states }: Selection): number[] {
  const agreeing = [...truechimers, ...states.keys().filter((id) => states.get(id) === "numbering")];
  return agreeing.map((id) => peers.get(id)!).filter(({ clock }) => clock?.knowsLeaps ?? true).map(({ header }) =>
    header.leap
  );
}

export function sourceOf(peer: Peer, estimator: Estimator, state: SelectionState = "unfit"): Source {
  const { recent: samples, usableCount: usableSamples, best, path, trend } = estimator.statisticsOf(peer.id);
  const { frequency, frequencyStdDev } = trend;
  return {
    peer,
    state,
    samples,
    usableSamples,
    best,
    usualDelay: path.floor + path.jitter,
    frequency,
    frequencyStdDev,
  };
}

export function obstacleIn({ isWaiting, lacksRequired }: Selection): Snapshot["waitsFor"] {
  if (lacksRequired) return "required source";
  return isWaiting ? "first answers" : undefined;
}
