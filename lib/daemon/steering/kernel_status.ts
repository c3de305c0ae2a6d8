/** What the kernel is told: the error bounds, TAI, and the leap second that it is to add. */
import type { Config } from "../config/config.ts";
import type { ClockControl } from "../world/kernel_clock.ts";
import { isNearLeap, LEAP_MARGIN_SECONDS, type Leaps, momentOf, taiAt } from "./leaps.ts";

/** The kernel adds the second at the next midnight, so it is told only on the day. */
const LEAP_DAY_SECONDS = 23 * 3600;
/** A change of the kernel's clock source disarms it and tells nobody, so it is armed once more this long before. */
const LAST_ARMING_SECONDS = 8;

export interface Errors {
  maxError: number;
  estimatedError: number;
}

/** Where a second may not be stepped, a leap is slewed like any other error. */
export function kernelLeaps({ leapMode, tinker: { stepback } }: Config): boolean {
  return leapMode ? leapMode === "system" || leapMode === "step" : stepback > 0 && stepback < 1;
}

export const isLeapDay = ({ next }: Leaps, now: number): boolean =>
  next !== undefined && next.at - now < LEAP_DAY_SECONDS;

/** Until the next moment at which a leap second needs attention. Times are Unix seconds. */
export function secondsToLeapDuty({ next, last }: Leaps, now: number): number {
  const moments = [
    ...next ? [momentOf(next) - LAST_ARMING_SECONDS, momentOf(next)] : [],
    ...last ? [last.at + LEAP_MARGIN_SECONDS] : [],
  ];
  return Math.min(...moments.filter((moment) => moment > now)) - now;
}

export class KernelStatusWriter {
  /** The second that the kernel was last told to add. */
  #leap = 0;

  constructor(private control: ClockControl) {}

  /** After any step. The kernel needs a whole second to arm itself. Its own leap is a step too, and must be left alone. */
  rearm({ next }: Leaps, now: number): void {
    if (this.#leap !== 0 && next !== undefined && momentOf(next) - now > 1) this.control.resetLeap();
  }

  /** The second that the kernel should have added by now, until the first `write` after that. */
  finishedLeap(leaps: Leaps, now: number): number | undefined {
    const isOver = leaps.last !== undefined && Math.abs(now - leaps.last.at) < LEAP_DAY_SECONDS &&
      !isNearLeap(leaps, now);
    return isOver && this.#leap !== 0 ? this.#leap : undefined;
  }

  /** `errors` are left out while the clock is not synchronized. */
  write(errors: Errors | undefined, leaps: Leaps, now: number, config: Config): void {
    // The kernel leaps at a tick after midnight, and adds to TAI itself, so around then neither is touched.
    const isHandsOff = isNearLeap(leaps, now);
    if (!isHandsOff) this.#leap = isLeapDay(leaps, now) && kernelLeaps(config) ? leaps.next!.seconds : 0;
    this.control.setStatus({
      synchronized: errors !== undefined && config.enabled.rtc,
      leap: this.#leap,
      maxError: errors?.maxError ?? Infinity,
      estimatedError: errors?.estimatedError ?? Infinity,
      tai: errors && !isHandsOff ? taiAt(leaps, now) : undefined,
    });
  }
}
