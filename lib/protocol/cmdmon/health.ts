/** Whether chronyd really has the time. */
import { type Health, MAX_UPDATE_AGE_SECONDS } from "../mode6/health.ts";
import { LEAP_UNSYNCHRONIZED } from "../ntp/packet.ts";
import type { Tracking } from "./reports.ts";

/** The reference ID under which it follows its own clock. */
export const LOCAL_REFID = 0x7f7f0101;

/** As for `chronyc waitsync`, one that follows only its own clock counts as not synchronized. */
export function healthOfChronyd(tracking: Tracking, unixSeconds: number): Health {
  const { address, refid, leap, correction, updatedAt = 0, updateInterval } = tracking;
  const hasSource = address !== undefined || ![0, LOCAL_REFID].includes(refid);
  if (!hasSource || leap === LEAP_UNSYNCHRONIZED) return "unsync";
  const age = unixSeconds + correction - updatedAt;
  return age > Math.max(MAX_UPDATE_AGE_SECONDS, 8 * updateInterval) ? "adrift" : "ok";
}
