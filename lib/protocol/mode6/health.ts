/** Whether a daemon really has the time. Its leap indicator stays clear long after it has lost every source. */
import { between, toSeconds } from "../../base/time/timestamp.ts";
import { LEAP_UNSYNCHRONIZED } from "../ntp/packet.ts";
import type { Peer } from "./peers.ts";
import { peerStatus, SELECTION } from "./status.ts";
import type { SystemState } from "./system.ts";

/** An `adrift` daemon has lost its sources, and a `local` one follows only its own clock. Both claim to be right. */
export type Health = "ok" | "unsync" | "adrift" | "local";

const LOCAL_CLOCK = /^(127\.127\.1\.\d+|LOCL|LOCAL|LCL)$/;
const ORPHAN_REFIDS = ["127.0.0.1", "LOOP"];
/** For a device that names no peer: eight polls at the longest usual interval. */
export const MAX_UPDATE_AGE_SECONDS = 8 * 1024;

export function systemPeer({ peer }: SystemState, peers: readonly Peer[]): Peer | undefined {
  return peers.find(({ id, status }) => peer ? id === peer : peerStatus(status).selection >= SELECTION.systemPeer);
}

function followsItself({ source, refid = "", peer }: SystemState, followed?: Peer): boolean {
  if (source === "local" || LOCAL_CLOCK.test(followed?.address ?? refid)) return true;
  return !peer && !followed && ORPHAN_REFIDS.includes(refid);
}

function updateAgeSeconds({ updatedAt, clock }: SystemState): number | undefined {
  return updatedAt === undefined || clock === undefined ? undefined : toSeconds(between(updatedAt, clock));
}

function hasLostItsSources(system: SystemState, followed?: Peer): boolean {
  if (followed) return followed.reach === 0;
  const age = updateAgeSeconds(system);
  if (age !== undefined && age > MAX_UPDATE_AGE_SECONDS) return true;
  // An appliance may have a receiver of its own, and list no association for it.
  const hasOwnReceiver = system.stratum === 1 && age !== undefined;
  return system.peer === 0 && !hasOwnReceiver;
}

/** `peers` need hold only the one that the daemon follows. */
export function healthOf(system: SystemState, peers: readonly Peer[]): Health {
  if (system.leap === LEAP_UNSYNCHRONIZED) return "unsync";
  const followed = systemPeer(system, peers);
  if (followsItself(system, followed)) return "local";
  return hasLostItsSources(system, followed) ? "adrift" : "ok";
}

/** Reads on from the daemon's name. */
export const AILMENTS: Record<Exclude<Health, "ok">, string> = {
  unsync: "is not synchronized",
  adrift: "has lost its sources",
  local: "follows only its own clock",
};
