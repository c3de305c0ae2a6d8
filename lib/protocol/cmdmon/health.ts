/** Whether chronyd really has the time. */
import { type Health, MAX_UPDATE_AGE_SECONDS } from "../mode6/health.ts";
import { LEAP_UNSYNCHRONIZED } from "../ntp/packet.ts";
import { LOCAL_REFID, type Tracking } from "./reports.ts";

/** As `chronyc waitsync` has it. */
export const hasSource = ({ address, refid }: Tracking): boolean =>
  address !== undefined || ![0, LOCAL_REFID].includes(refid);

/** As for `chronyc waitsync`, one that follows only its own clock counts as not synchronized. */
export function healthOfChronyd(tracking: Tracking, unixSeconds: number): Health {
  const { leap, correction, updatedAt, updateInterval } = tracking;
  if (!hasSource(tracking) || leap === LEAP_UNSYNCHRONIZED) return "unsync";
  const age = unixSeconds + correction - Number(updatedAt) / 1e9;
  return age > Math.max(MAX_UPDATE_AGE_SECONDS, 8 * updateInterval) ? "adrift" : "ok";
}
