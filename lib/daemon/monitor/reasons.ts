/** Why a source is or isn't used, and why the daemon is or isn't synchronized, in words. */
import { keyHint } from "../../protocol/ntp/query.ts";
import { REASON } from "../../protocol/ntp/reasons.ts";
import { hearsBroadcasts } from "../config/config.ts";
import { SAMPLES_NEEDED } from "../estimation/source_statistics.ts";
import type { SelectionState } from "../selection/candidate.ts";
import { hasFallback } from "../selection/fallback.ts";
import { distanceOf } from "../selection/sample.ts";
import { givesSamples, isDuplicate, PATIENCE, type Peer, REPLY_SECONDS } from "../snapshot/peer.ts";
import type { Snapshot, Source } from "../snapshot/snapshot.ts";
import { isSynchronizedAt } from "../snapshot/system_variables.ts";
import { stepoutOf } from "../steering/steering.ts";
import type { Reading } from "../world/kernel_clock.ts";
import { minsaneIn } from "./config_notes.ts";

/** A server that cannot check a MAC may stay silent, as chronyd and NTPsec do. */
function likelyCauseOfSilence({ config: { key, nts } }: Peer): string {
  if (key !== undefined) return `${keyHint(key)}, or a firewall may be in the way`;
  return nts
    ? "its key exchange works, so a firewall may be blocking UDP"
    : "a firewall may be in the way, or it may refuse us";
}

function silence(peer: Peer, now: number): string {
  const { endpoint, counts, unreach, silenceCause, heardAt, askedAt, config } = peer;
  if (peer.isOffline) return 'it is offline, until "chronyc online"';
  if (!endpoint) return "its name is being looked up";
  if (silenceCause) return silenceCause;
  if (peer.clock) return peer.clock.needsNumbering ? "no pulse comes" : REASON.silentClock;
  if (counts.sent === 0 || (counts.sent === 1 && now - askedAt < REPLY_SECONDS)) {
    return "it is being asked for the first time";
  }
  const hint = heardAt === undefined || config.key !== undefined ? `; ${likelyCauseOfSilence(peer)}` : "";
  return `it has not answered the last ${unreach === 1 ? "request" : `${unreach} requests`}${hint}`;
}

function withoutMajority({ sources, waitsFor, config: { tos, dialect } }: Snapshot): string {
  const voters = sources.filter(({ state }) => state === "undecided").length;
  if (waitsFor === "required source") return "no authenticated or required source confirms it";
  if (voters < tos.minsane) return `${minsaneIn(dialect)} asks for ${tos.minsane} sources, and there are ${voters}`;
  if (waitsFor === "first answers") return "other sources are yet to be heard";
  return `too few of the ${voters} sources agree; one more would break a tie`;
}

function distance({ best }: Source, { clock, config }: Snapshot, now: number): string {
  const seconds = best ? distanceOf(best, clock.projectionTo(now)) : Infinity;
  return `its root distance of ${seconds.toFixed(3)} s is over tos maxdist ${config.tos.maxdist}`;
}

const BY_STATE: Record<SelectionState, (source: Source, snapshot: Snapshot, now: number) => string> = {
  unfit: ({ peer }, _, now) => peer.config.noselect && peer.reach !== 0 ? REASON.noselect : silence(peer, now),
  unauthenticated: (_, { config }) => `it is not authenticated, and authselectmode is ${config.authSelectMode}`,
  new: ({ usableSamples }) => `it has given ${usableSamples} of the ${SAMPLES_NEEDED} samples that are needed`,
  distant: distance,
  duplicate: () => "it is another source's host at its other address, and a host has one vote",
  numbering: () => "it only says which second a sharper clock's pulse is",
  undecided: (_, snapshot) => withoutMajority(snapshot),
  falseticker: () => REASON.contradicted,
  outlier: () => "it has moved away from the other sources",
  dependent: () => "it may have its time from this daemon, and would feed its error back",
  backup: (_, { systemPeer }) =>
    systemPeer?.peer.clock?.isPulse ? "it checks the pulse, which is more precise" : "another source is preferred",
  excess: () => REASON.excess,
  survivor(source, { systemPeer }, now) {
    const use = source === systemPeer ? REASON.systemPeer : REASON.used;
    const hasFallenSilent = source.peer.endpoint && source.peer.unreach > PATIENCE;
    return hasFallenSilent ? `${use}, but ${silence(source.peer, now)}` : use;
  },
};

export function reasonFor(source: Source, snapshot: Snapshot, { raw }: Reading): string {
  const { id, rejection, role, clock } = source.peer;
  if (rejection) return rejection.reason;
  switch (role) {
    case "finder":
      return `it finds sources, and has ${snapshot.sources.filter(({ peer }) => peer.foundBy === id).length}`;
    case "local clock":
      return source === snapshot.systemPeer
        ? "used, for want of a true source"
        : "kept for when there is no true source";
    case "broadcaster":
      return "it only sends";
    default:
      return BY_STATE[source.state](source, snapshot, raw) +
        (clock?.pulseTrouble ? `; without its pulse: ${clock.pulseTrouble}` : "");
  }
}

export function beyondCorrection({ clock }: Snapshot): string {
  const speed = 1 / (1 + clock.state.drift.frequency) - 1;
  return `this machine's clock runs ${Math.abs(100 * speed).toFixed(1)}% ${speed > 0 ? "fast" : "slow"}, ` +
    "which is more than the kernel can correct; try another clock source";
}

export function systemReason(snapshot: Snapshot, reading: Reading): string {
  const { isOrphan, clock, waitsFor, systemPeer, config } = snapshot;
  if (isOrphan) return `it serves its own clock${config.local ? "" : " as an orphan"}, since no source is usable`;
  if (clock.state.followsOwnClock) return "it serves its own clock";
  if (waitsFor === "authentication") {
    return "the clock is off by more than the panic threshold, and most authenticated sources are yet to agree";
  }
  if (waitsFor === "maxchange") return "the sources have jumped by more than maxchange allows";
  if (clock.isBeyondCorrection) return beyondCorrection(snapshot);
  if (waitsFor === "stepout") {
    return `the clock is far off, and will be stepped once that has lasted ${stepoutOf(config.tinker)} s`;
  }
  if (!systemPeer) return lackOfSources(snapshot, reading);
  return isSynchronizedAt(snapshot, reading)
    ? `synchronized to ${systemPeer.peer.label}`
    : "the clock is still being slewed toward the time";
}

/** How near a source has come to being used. */
function progressOf({ peer, state }: Source): number {
  if (state === "unfit") return isDuplicate(peer) || peer.config.noselect ? 0 : 1;
  if (state === "numbering") return 0;
  return state === "duplicate" ? 2 : 3;
}

function lackOfSources(snapshot: Snapshot, reading: Reading): string {
  const { sources, config } = snapshot;
  if (sources.length === 0) return hearsBroadcasts(config) ? "no broadcast has been heard" : "no source is configured";
  const [furthest] = sources.filter(({ peer }) => givesSamples(peer) || peer.rejection).sort((a, b) =>
    progressOf(b) - progressOf(a)
  );
  return furthest
    ? `no source is usable; ${furthest.peer.label}: ${reasonFor(furthest, snapshot, reading)}`
    : "no source has been found yet";
}

/** While there is no survivor. Undefined if one only lacks samples, or if the own clock is all that was asked for. */
export function troubleWithSources(snapshot: Snapshot, reading: Reading): string | undefined {
  const { sources, clock, config } = snapshot;
  const isGathering = sources.some(({ state }) => state === "new");
  const hasOwnClock = clock.state.followsOwnClock || hasFallback(config);
  const wantsNoOther = hasOwnClock && !sources.some(({ peer }) => givesSamples(peer) || peer.role === "finder");
  return isGathering || wantsNoOther ? undefined : lackOfSources(snapshot, reading);
}
