/** Why a source is or isn't used, and why the daemon is or isn't synchronized, in words. */
import { distanceOf } from "../discipline/selection.ts";
import { SAMPLES_NEEDED, type Standing } from "../discipline/track.ts";
import { LEAP_UNSYNCHRONIZED } from "../packet/packet.ts";
import type { Association } from "../sources/association.ts";
import { Finder } from "../sources/finder.ts";
import { LocalClock } from "../sources/refclock.ts";
import type { Keeper } from "./keeper.ts";

function silence({ endpoint, counts, misses, silenceCause, heardAt, config }: Association): string {
  if (!endpoint) return "its name is being looked up";
  if (silenceCause) return silenceCause;
  if (config.kind === "refclock") return "the clock has given no sample";
  if (counts.sent <= 1) return "it is being asked for the first time";
  const hint = heardAt === undefined ? "; a firewall may be in the way, or it may refuse us" : "";
  return `it has not answered the last ${misses} requests${hint}`;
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
  unfit: (source) => source.reach === 0 ? silence(source) : "it is marked noselect",
  new: ({ track }) => `it has given ${track.recent.length} of the ${SAMPLES_NEEDED} samples that are needed`,
  distant: distance,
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
  const { reference, roster, timekeeper } = keeper;
  if (reference.isOrphan) return "it serves its own clock as an orphan, since no source is usable";
  if (timekeeper.followsOwnClock) return "it serves its own clock";
  if (timekeeper.steering?.isWaiting) {
    return `the clock is far off, and will be stepped once that has lasted ${keeper.config.tinker.stepout} s`;
  }
  if (reference.peer) {
    const isVouched = reference.vouch(timekeeper.read()).leap !== LEAP_UNSYNCHRONIZED;
    return isVouched ? `synchronized to ${reference.peer.label}` : "the clock is still being slewed toward the time";
  }
  const sources = roster.all.filter((each) => each.measures || each.objection);
  if (roster.all.length === 0) return "no source is configured";
  const furthest = sources.find(({ track }) => track.standing !== "unfit") ?? sources[0];
  return furthest
    ? `no source is usable; ${furthest.label}: ${reasonFor(furthest, keeper)}`
    : "no source has been found yet";
}
