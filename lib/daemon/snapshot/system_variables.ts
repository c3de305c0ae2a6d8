/** RFC 5905's system variables: what the daemon says of itself in a packet. */
import { UNIX_EPOCH_SECONDS } from "../../base/time/timestamp.ts";
import { refidOfText, type SystemVariables } from "../../protocol/ntp/header.ts";
import { DEFAULT_MAX_DISTANCE, LEAP_UNSYNCHRONIZED, UNSYNCHRONIZED_STRATUM } from "../../protocol/ntp/packet.ts";
import { indicatorOf, smear } from "../steering/leaps.ts";
import type { Reading } from "../world/kernel_clock.ts";
import type { Timekeeping } from "./snapshot.ts";

/** A leap second is announced during the day that it ends. */
const LEAP_WARNING_SECONDS = 86_400;
/** Classic's figure for a clock that follows itself. */
const OWN_CLOCK_DISPERSION = 0.01;
const SMEARING_REFID = 254 << 24;
const INIT = refidOfText("INIT");

function referenceTimeAt({ clock, lastUpdate }: Timekeeping, now: number): number | undefined {
  // An own clock is as fresh as can be, but the time must stay before any request's.
  if (clock.state.followsOwnClock) return Math.floor(now - 1);
  return lastUpdate && Math.min(now, lastUpdate.epoch - clock.timescale.epoch + lastUpdate.time);
}

export function systemVariablesAt(timekeeping: Timekeeping, reading: Reading): SystemVariables {
  const { clock, config, reference, precision } = timekeeping;
  const { followsOwnClock, leaps: { next } } = clock.state;
  const { epoch } = clock.timescale;
  const now = clock.timeAt(reading);
  const referenceTime = referenceTimeAt(timekeeping, now);
  const bound = followsOwnClock ? OWN_CLOCK_DISPERSION : clock.errorBoundAt(reading);
  const isBounded = bound < Math.max(DEFAULT_MAX_DISTANCE, config.tos.maxdist) && !clock.isBeyondCorrection;
  if (!reference || reference.stratum >= UNSYNCHRONIZED_STRATUM || !isBounded) {
    const rootDispersion = Number.isFinite(bound) ? bound : DEFAULT_MAX_DISTANCE;
    return {
      epoch,
      now,
      leap: LEAP_UNSYNCHRONIZED,
      stratum: 0,
      precision,
      rootDelay: 0,
      rootDispersion,
      refid: INIT,
      referenceTime,
    };
  }
  const { stratum, refid, rootDelay, leastDispersion } = reference;
  const isAnnounced = next && next.at - epoch - now <= LEAP_WARNING_SECONDS && !clock.isLeapOverdue(reading);
  const leap = isAnnounced ? indicatorOf(next) : 0;
  const rootDispersion = Math.max(leastDispersion, bound - rootDelay / 2);
  return { epoch, now, leap, stratum, precision, rootDelay, rootDispersion, refid, referenceTime };
}

/** The same for clients, who may be spared a leap second. */
export function servedVariablesAt(timekeeping: Timekeeping, reading: Reading): SystemVariables {
  const variables = systemVariablesAt(timekeeping, reading);
  const { clock, config: { leapSmearSeconds } } = timekeeping;
  if (leapSmearSeconds === 0 || variables.leap === LEAP_UNSYNCHRONIZED) return variables;
  const { epoch, now, stratum, refid, referenceTime } = variables;
  const hasLeapt = !clock.state.followsOwnClock && clock.isLeapOverdue(reading);
  const bend = hasLeapt ? 0 : smear(clock.state.leaps.next, epoch + now, leapSmearSeconds);
  return {
    ...variables,
    leap: 0,
    now: now + bend,
    // As in classic, the reference ID shows the bend, in units of 2^-22 s.
    refid: bend !== 0 && stratum > 1 ? SMEARING_REFID | Math.round(bend * 2 ** 22) & 0xffffff : refid,
    referenceTime: referenceTime === undefined ? undefined : Math.min(referenceTime, now + bend - Math.abs(bend)),
  };
}

/** It has the time from true sources, and says so. */
export function isSynchronizedAt(timekeeping: Timekeeping, reading: Reading): boolean {
  return !timekeeping.clock.state.followsOwnClock && systemVariablesAt(timekeeping, reading).stratum > 0;
}

/** In NTP's seconds, or 0 while the daemon doesn't have the time. */
export function autokeyTimestamp(timekeeping: Timekeeping, reading: Reading): number {
  const { epoch, now, stratum } = systemVariablesAt(timekeeping, reading);
  return stratum === 0 ? 0 : Math.floor(epoch + now + UNIX_EPOCH_SECONDS) >>> 0;
}
