/** Why a server's good reply is still not used. */
import { isLoopback } from "../../base/net/address.ts";
import { refidOfText } from "../../protocol/ntp/header.ts";
import { MAX_STRATUM, type Packet } from "../../protocol/ntp/packet.ts";
import { refidOfAddress } from "../../protocol/ntp/refid.ts";
import type { Config } from "../config/config.ts";
import { RESTRICT } from "../config/restrict_flags.ts";
import { type Association, FLASH, type Objection } from "./association.ts";

export interface Self {
  config: Config;
  /** This machine's addresses, by the reference ID that each would be. */
  ownAddresses: ReadonlyMap<number, string>;
  listensOn(address: string): boolean;
  /** The `restrict` flags that hold for replies from there. */
  restrictionsOn(source: Association): number;
}

function loop(
  { endpoint, localAddress }: Association,
  { stratum, referenceId }: Packet,
  self: Self,
): string | undefined {
  const { address, port } = endpoint!;
  if ([self.config.port, self.config.extraPort].includes(port) && self.listensOn(address)) {
    return "it is this daemon itself";
  }
  const refid = refidOfText(referenceId);
  const followed = localAddress && refid === refidOfAddress(localAddress) ? localAddress : self.ownAddresses.get(refid);
  // Loopback is every machine's, and an orphan's too.
  return stratum > 1 && followed && !isLoopback(followed) ? "it takes its time from this daemon" : undefined;
}

/** Orphans that see one another follow the one with the lowest address. */
function stratumFault(
  { endpoint, localAddress }: Association,
  stratum: number,
  { floor, ceiling, orphan }: Config["tos"],
): string | undefined {
  if (stratum < floor) return `its stratum ${stratum} is below tos floor ${floor}`;
  if (stratum >= Math.min(ceiling, MAX_STRATUM)) return `its stratum ${stratum} is not below tos ceiling ${ceiling}`;
  if (stratum > orphan) return `its stratum ${stratum} is above tos orphan ${orphan}`;
  const rank = (address: string): number => refidOfAddress(address) >>> 0;
  const yieldsToUs = stratum === orphan && rank(endpoint!.address) >= rank(localAddress ?? "0.0.0.0");
  return yieldsToUs ? "it is an orphan too, with a higher address" : undefined;
}

export function restrictionFault(flags: number, isAuthentic: boolean, version: number): string | undefined {
  if (flags & (RESTRICT.ignore | RESTRICT.noserve)) return "a restrict line shuts it out";
  if (flags & RESTRICT.notrust && !isAuthentic) return "restrict notrust wants it authenticated";
  return flags & RESTRICT.version && version < 4 ? "restrict version wants NTPv4 of it" : undefined;
}

export function objectionTo(source: Association, packet: Packet, self: Self): Objection | undefined {
  const checks = [
    [FLASH.denied, restrictionFault(self.restrictionsOn(source), source.isAuthentic, packet.version)],
    [FLASH.loop, loop(source, packet, self)],
    [FLASH.stratum, stratumFault(source, packet.stratum, self.config.tos)],
  ] as const;
  const [flash, reason] = checks.find(([, reason]) => reason) ?? [];
  return reason ? { flash: flash!, reason } : undefined;
}
