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
import { CONTRADICTED, SILENT_CLOCK, type SourceStatus, type Status, withTies } from "./status.ts";

type Verdict = readonly [SourceStatus["state"], reason: string];

const VERDICTS: Readonly<Record<number, Verdict>> = {
  [SELECTION.falseticker]: ["false", CONTRADICTED],
  [SELECTION.excess]: ["spare", "there are enough nearer sources"],
  [SELECTION.outlier]: ["spare", "it lies further from the rest than those that are used"],
  [SELECTION.candidate]: ["used", "used"],
  [SELECTION.backup]: ["spare", "there are enough nearer sources"],
  [SELECTION.systemPeer]: ["followed", "used, as the system peer"],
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
  [FLASH.stratum, "the server is not synchronized"],
  [FLASH.distance, "it has given too few samples, or its root distance is too large"],
  [FLASH.unreachable, "it is marked noselect"],
];

function whyRejected({ address = "", reach, refid = "", stratum, values, status }: DetailedPeer): string {
  const flash = values.unsigned("flash") ?? 0;
  const { authenticationEnabled, authentic } = peerStatus(status);
  if (reach !== 0) return REASON_BY_FLASH.find(([bit]) => flash & bit)?.[1] ?? "it has not been selected yet";
  if (isRefclock(address)) return SILENT_CLOCK;
  if (stratum > 15 && Object.hasOwn(REASON_BY_CODE, refid)) return REASON_BY_CODE[refid];
  return authenticationEnabled && !authentic ? "it has not answered, or has another key" : "it has not answered";
}

function authenticationOf({ ntsCookies, values }: DetailedPeer): SourceStatus["authentication"] {
  if (ntsCookies !== undefined) return "nts";
  if (values.unsigned("flags") !== undefined) return "autokey";
  return values.unsigned("keyid") ? "key" : "none";
}

function sourceOf(peer: DetailedPeer, hasPulse: boolean): SourceStatus {
  const { address = "", reach, offset, values } = peer;
  const configuredName = peer.configuredName ?? values.text("srcname");
  const isReal = address !== "" && !isUnspecified(address) && !isRefclock(address);
  const { selection } = peerStatus(peer.status);
  // Beside a pulse, the other sources only number it or check it.
  const isBesidePulse = hasPulse && (selection === SELECTION.systemPeer || selection === SELECTION.candidate);
  const [state, reason] = (isBesidePulse ? BESIDE_PULSE : VERDICTS[selection]) ??
    [reach === 0 ? "down" : "unusable", whyRejected(peer)];
  return {
    name: printable(configuredName ?? (isRefclock(address) ? refclockName(address) : address)),
    address: isReal ? address : undefined,
    port: isReal ? values.unsigned("srcport") : undefined,
    state,
    authentication: authenticationOf(peer),
    offset: isMeasured(peer) && offset !== undefined ? offset / 1000 : undefined,
    reason: printable(peer.reason ?? (peer.refid === "POOL" ? "no server has been found in this pool" : reason)),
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
    sources: withTies(sources.map((peer) => sourceOf(peer, hasPulse))),
  };
}
