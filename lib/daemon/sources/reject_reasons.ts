/** Why a server's good reply is still not used. */
import { isLoopback } from "../../base/net/address.ts";
import { between, NEVER, toSeconds } from "../../base/time/timestamp.ts";
import { refidOfText } from "../../protocol/ntp/header.ts";
import { MAX_STRATUM, type Packet } from "../../protocol/ntp/packet.ts";
import { refidOfAddress } from "../../protocol/ntp/refid.ts";
import type { Config } from "../config/config.ts";
import { restrictionFault } from "../config/restrict_flags.ts";
import { FLASH, type Peer, type Rejection } from "../snapshot/peer.ts";
import type { Situation } from "./messages.ts";

type Asker = Pick<Peer, "endpoint" | "localAddress" | "isAuthentic">;

/** An interleaved reply's transmit time is that of the reply before, so its receive time is the later one. */
function headerFault({ reference, receive, transmit }: Packet): string | undefined {
  const isSane = reference === NEVER || [receive, transmit].some((time) => toSeconds(between(reference, time)) > -1);
  return isSane ? undefined : "its reference time is in its future";
}

function loop(
  { endpoint, localAddress }: Asker,
  { stratum, referenceId }: Packet,
  { host, snapshot }: Situation,
): string | undefined {
  const { port, extraPort } = snapshot.config;
  if ([port, extraPort].includes(endpoint!.port) && host.listensOn(endpoint!.address)) {
    return "it is this daemon itself";
  }
  const refid = refidOfText(referenceId);
  const followed = localAddress && refid === refidOfAddress(localAddress) ? localAddress : host.addressWithRefid(refid);
  // Loopback is every machine's, and an orphan's too.
  return stratum > 1 && followed && !isLoopback(followed) ? "it takes its time from this daemon" : undefined;
}

/** Orphans that see one another follow the one with the lowest address. */
function stratumFault(
  { endpoint, localAddress }: Asker,
  stratum: number,
  { floor, ceiling, orphan }: Config["tos"],
): string | undefined {
  if (stratum < floor) return `its stratum ${stratum} is below tos floor ${floor}`;
  if (stratum >= ceiling) return `its stratum ${stratum} is not below tos ceiling ${ceiling}`;
  if (stratum >= MAX_STRATUM) return `its stratum ${stratum} leaves none for this daemon`;
  if (stratum > orphan) return `its stratum ${stratum} is above tos orphan ${orphan}`;
  const rank = (address: string): number => refidOfAddress(address) >>> 0;
  const yieldsToUs = stratum === orphan && rank(endpoint!.address) >= rank(localAddress ?? "0.0.0.0");
  return yieldsToUs ? "it is an orphan too, with a higher address" : undefined;
}

export function rejectionOf(asker: Asker, packet: Packet, situation: Situation): Rejection | undefined {
  const checks = [
    [FLASH.header, headerFault(packet)],
    [FLASH.denied, restrictionFault(situation.host.restrictionsOn(asker.endpoint!), asker.isAuthentic, packet.version)],
    [FLASH.loop, loop(asker, packet, situation)],
    [FLASH.stratum, stratumFault(asker, packet.stratum, situation.snapshot.config.tos)],
  ] as const;
  const [flash, reason] = checks.find(([, reason]) => reason) ?? [];
  return reason ? { flash: flash!, reason } : undefined;
}

export function sendingFault(cause?: string): Rejection | undefined {
  return cause === undefined ? undefined : { flash: 0, reason: `cannot send: ${cause}` };
}
