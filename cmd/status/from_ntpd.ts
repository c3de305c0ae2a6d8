/** The status of an ntpd, by mode 6. Ours gives its reasons, and the others' are read from their flags. */
import { isRefclock, isUnspecified } from "../../lib/base/net/address.ts";
import { printable } from "../../lib/base/text/printable.ts";
import type { Clock } from "../../lib/base/time/clock.ts";
import { refclockName } from "../../lib/cli/shell/style.ts";
import { FLASH } from "../../lib/daemon/snapshot/peer.ts";
import type { Ask } from "../../lib/protocol/mode6/client.ts";
import { healthOf } from "../../lib/protocol/mode6/health.ts";
import { type DetailedPeer, isMeasured, readDetailedPeers } from "../../lib/protocol/mode6/peers.ts";
import { peerStatus, SELECTION } from "../../lib/protocol/mode6/status.ts";
import type { SystemState } from "../../lib/protocol/mode6/system.ts";
import { REASON } from "../../lib/protocol/ntp/reasons.ts";
import { type SourceStatus, stateGiven, type Status, type Verdict, withTies } from "./status.ts";

const VERDICTS: Readonly<Record<number, Verdict>> = {
  [SELECTION.falseticker]: ["disputed", REASON.contradicted],
  [SELECTION.excess]: ["spare", REASON.excess],
  [SELECTION.outlier]: ["spare", "it lies further from the rest than those that are used"],
  [SELECTION.candidate]: ["used", REASON.used],
  [SELECTION.backup]: ["spare", REASON.excess],
  [SELECTION.systemPeer]: ["followed", REASON.systemPeer],
  [SELECTION.ppsPeer]: ["followed", "used, for its pulse"],
};

const BESIDE_PULSE: Verdict = ["spare", "it numbers or checks the pulse"];

/** A source that has given no time has one of these for a reference ID. */
const REASON_BY_CODE: Readonly<Record<string, string>> = {
  DNS: "its name cannot be resolved",
  NTS: "its NTS key exchange has not succeeded",
  NTSN: "it cannot open our NTS cookie",
  RATE: "it says that it is asked too often (RATE)",
  DENY: "it refuses this host (DENY)",
  RSTR: "it refuses this host (RSTR)",
  AUTH: "its replies fail authentication",
  CRYP: "its replies fail authentication",
  STEP: "it is being asked again after a step",
};

/** The first that applies. */
const REASON_BY_FLASH: readonly (readonly [bit: number, reason: string])[] = [
  [FLASH.loop, "it takes its time from this daemon"],
  [FLASH.auth, "its replies fail authentication"],
  [FLASH.stratum, REASON.unsynchronized],
  [FLASH.distance, "it has given too few samples, or its root distance is too large"],
  [FLASH.unreachable, REASON.noselect],
];

function whyRejected(
  { address = "", reach, refid = "", stratum, values, status }: DetailedPeer,
  isNtpsec: boolean,
): string {
  const flash = values.unsigned("flash") ?? 0;
  const { authenticationEnabled, authentic } = peerStatus(status);
  if (reach !== 0) return REASON_BY_FLASH.find(([bit]) => flash & bit)?.[1] ?? "it has not been selected yet";
  if (isRefclock(address)) return REASON.silentClock;
  if (stratum > 15 && Object.hasOwn(REASON_BY_CODE, refid)) return REASON_BY_CODE[refid];
  if (flash & FLASH.unsynchronized) return REASON.unsynchronized;
  if (authenticationEnabled && !authentic) return "it has not answered, or has another key";
  // NTPsec keeps no trace of a reply at stratum 0.
  return isNtpsec ? "it has not answered, or has no time itself" : "it has not answered";
}

function authenticationOf({ ntsCookies, values }: DetailedPeer): SourceStatus["authentication"] {
  if (ntsCookies !== undefined) return "nts";
  if (values.unsigned("flags") !== undefined) return "autokey";
  return values.unsigned("keyid") ? "key" : "none";
}

function sourceOf(peer: DetailedPeer, hasPulse: boolean, isNtpsec: boolean): SourceStatus {
  const { address = "", reach, offset, values } = peer;
  const configuredName = peer.configuredName ?? values.text("srcname");
  const isReal = address !== "" && !isUnspecified(address) && !isRefclock(address);
  const { selection } = peerStatus(peer.status);
  // Beside a pulse, the other sources only number it or check it.
  const isBesidePulse = hasPulse && (selection === SELECTION.systemPeer || selection === SELECTION.candidate);
  const [state, inferred] = (isBesidePulse ? BESIDE_PULSE : VERDICTS[selection]) ??
    [reach === 0 ? "down" : "unusable", whyRejected(peer, isNtpsec)];
  const reason = printable(peer.reason ?? (peer.refid === "POOL" ? "no server has been found in this pool" : inferred));
  return {
    name: printable(configuredName ?? (isRefclock(address) ? refclockName(address) : address)),
    address: isReal ? address : undefined,
    port: isReal ? values.unsigned("srcport") : undefined,
    state: stateGiven(state, reason),
    authentication: authenticationOf(peer),
    offset: isMeasured(peer) && offset !== undefined ? offset / 1000 : undefined,
    reason,
  };
}

export async function statusOfNtpd(ask: Ask, system: SystemState, clock: Clock): Promise<Status> {
  const peers = await readDetailedPeers(ask, clock.now);
  const hasMembers = peers.some(({ status }) => !peerStatus(status).configured);
  const hasPulse = peers.some(({ status }) => peerStatus(status).selection === SELECTION.ppsPeer);
  const isFinder = ({ refid }: DetailedPeer): boolean => refid === "POOL" || refid === "ACST";
  const sources = peers.filter((peer) => !["B", "M"].includes(peer.type) && !(hasMembers && isFinder(peer)));
  const { rootDistance, offset = 0, reason } = system;
  const health = healthOf(system, peers);
  const isBounded = rootDistance !== undefined && (health === "ok" || health === "adrift");
  return {
    daemon: reason !== undefined ? "ntpbox" : system.isNtpsec ? "NTPsec" : "ntpd",
    health,
    errorBound: isBounded ? (rootDistance + Math.abs(offset)) / 1000 : undefined,
    offset: system.neverUpdated ? undefined : offset / 1000,
    stratum: health === "unsync" ? undefined : system.stratum,
    reason: reason && printable(reason),
    sources: withTies(sources.map((peer) => sourceOf(peer, hasPulse, system.isNtpsec))),
  };
}
