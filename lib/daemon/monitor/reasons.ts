/** Why a source is or isn't used, and why the daemon is or isn't synchronized, in words. */
import { LEAP_UNSYNCHRONIZED, MAX_STRATUM } from "../../protocol/ntp/packet.ts";
import { keyHint } from "../../protocol/ntp/query.ts";
import { SAMPLES_NEEDED, type Standing } from "../estimation/source_statistics.ts";
import { distanceOf } from "../selection/select.ts";
import type { Association } from "../sources/association.ts";
import { Finder } from "../sources/finder.ts";
import { LocalClock } from "../sources/refclock.ts";
import { REPLY_SECONDS } from "../sources/server_source.ts";
import type { Keeper } from "../system.ts";

/** A server that cannot check a MAC may stay silent, as chronyd and NTPsec do. */
function likelyCauseOfSilence({ config: { key, nts } }: Association): string {
  if (key !== undefined) return `${keyHint(key)}, or a firewall may be in the way`;
  return nts
    ? "its key exchange works, so a firewall may be blocking UDP"
    : "a firewall may be in the way, or it may refuse us";
}

function silence(source: Association, now: number): string {
  const { endpoint, counts, misses, silenceCause, heardAt, askedAt, config } = source;
  if (!endpoint) return "its name is being looked up";
  if (silenceCause) return silenceCause;
  if (config.kind === "refclock") return "the clock has given no sample";
  if (counts.sent === 0 || (counts.sent === 1 && now - askedAt < REPLY_SECONDS)) {
    return "it is being asked for the first time";
  }
  const hint = heardAt === undefined || config.key !== undefined ? `; ${likelyCauseOfSilence(source)}` : "";
  return `it has not answered the last ${misses === 1 ? "request" : `${misses} requests`}${hint}`;
}

function withoutMajority({ timekeeper: { estimator }, config: { tos } }: Keeper): string {
  const voters = [...estimator.tracks].filter(({ standing }) => standing === "undecided").length;
  if (voters < tos.minsane) return `tos minsane asks for ${tos.minsane} sources, and there are ${voters}`;
  if (estimator.waitsForMore && !estimator.estimate) return "other sources are yet to be heard";
  return `too few of the ${voters} sources agree; one more would break a tie`;
}

function distance({ track }: Association, { timekeeper, config }: Keeper): string {
  const seconds = distanceOf(track.tightest!, timekeeper.estimator.projectionTo(timekeeper.read().raw));
  return `its root distance of ${seconds.toFixed(3)} s is over tos maxdist ${config.tos.maxdist}`;
}

const BY_STANDING: Record<Standing, (source: Association, keeper: Keeper) => string> = {
  unfit: (source, { timekeeper }) =>
    source.reach === 0 ? silence(source, timekeeper.read().raw) : "it is marked noselect",
  new: ({ track }) => `it has given ${track.recent.length} of the ${SAMPLES_NEEDED} samples that are needed`,
  distant: distance,
  duplicate: () => "it is another source's host at its other address, and a host has one vote",
  undecided: (_, keeper) => withoutMajority(keeper),
  falseticker: () => "the majority of the sources contradicts it",
  excess: () => "there are enough nearer sources",
  backup: () => "another source is preferred",
  outlier: () => "it has moved away from the other sources",
  used: (source, keeper) => source === keeper.reference.peer ? "used, as the system peer" : "used",
};

export function reasonFor(source: Association, keeper: Keeper): string {
  if (source.objection) return source.objection.reason;
  if (source instanceof Finder) {
    return `it finds sources, and has ${keeper.roster.all.filter(({ finder }) => finder === source).length}`;
  }
  if (source instanceof LocalClock) {
    return source === keeper.reference.peer
      ? "used, for want of a true source"
      : "kept for when there is no true source";
  }
  return source.measures ? BY_STANDING[source.track.standing](source, keeper) : "it only sends";
}

export function systemReason(keeper: Keeper): string {
  const { reference, timekeeper } = keeper;
  if (reference.isOrphan) return "it serves its own clock as an orphan, since no source is usable";
  if (timekeeper.followsOwnClock) return "it serves its own clock";
  if (timekeeper.panicGuard.isHolding) {
    return "the clock is off by more than the panic threshold, and most authenticated sources are yet to agree";
  }
  if (timekeeper.steering?.isWaiting) {
    return `the clock is far off, and will be stepped once that has lasted ${keeper.config.tinker.stepout} s`;
  }
  if (reference.peer) {
    const isVouched = reference.vouch(timekeeper.read()).leap !== LEAP_UNSYNCHRONIZED;
    return isVouched ? `synchronized to ${reference.peer.label}` : "the clock is still being slewed toward the time";
  }
  return lackOfSources(keeper);
}

function lackOfSources(keeper: Keeper): string {
  const { roster, config } = keeper;
  const listens = config.enabled.bclient || config.multicastGroups.length > 0;
  if (roster.all.length === 0) return listens ? "no broadcast has been heard" : "no source is configured";
  const sources = roster.all.filter((each) => each.measures || each.objection);
  const progress = ({ track, isDuplicate, config }: Association): number =>
    [true, !isDuplicate && !config.noselect, track.standing !== "unfit", track.fit && track.standing !== "duplicate"]
      .lastIndexOf(true);
  const [furthest] = sources.toSorted((a, b) => progress(b) - progress(a));
  return furthest
    ? `no source is usable; ${furthest.label}: ${reasonFor(furthest, keeper)}`
    : "no source has been found yet";
}

/** While no source is used. Undefined if one only lacks samples, or if the own clock is all that was asked for. */
export function troubleWithSources(keeper: Keeper): string | undefined {
  const { roster: { all }, timekeeper, config } = keeper;
  const isGathering = all.some(({ track }) => track.standing === "new");
  const hasOwnClock = timekeeper.followsOwnClock || config.tos.orphan <= MAX_STRATUM;
  const wantsNoOther = hasOwnClock && !all.some((each) => each.measures || each instanceof Finder);
  return isGathering || wantsNoOther ? undefined : lackOfSources(keeper);
}
