/** The daemon's hold on the clock: for good, or with `-q` for one correction. */
import { Failure } from "../../lib/base/failure.ts";
import { signed } from "../../lib/base/text/printable.ts";
import type { Correction } from "../../lib/daemon/snapshot/notices.ts";
import type { ClockControl } from "../../lib/daemon/world/kernel_clock.ts";
import { type Adjtimex, endSingleSlew, takeOverClock, timexControl } from "../../lib/daemon/world/timex.ts";
import { ClockDenied } from "../../lib/sys/clock/adjtimex.ts";

export function takeClock(adjtimex: Adjtimex, isForOnce: boolean): ClockControl {
  try {
    // A running daemon keeps what it has told the kernel.
    if (isForOnce) endSingleSlew(adjtimex);
    else takeOverClock(adjtimex);
  } catch (error) {
    if (!(error instanceof ClockDenied)) throw error;
    throw new Failure(`${error.message}, or --no-clock-control to track and serve the time without it`);
  }
  const control = timexControl(adjtimex);
  // A rate would outlast the run.
  return isForOnce ? { ...control, setRate() {}, setStatus() {}, resetLeap() {} } : control;
}

/** Hands a slew to the kernel, and returns classic's line. */
export function finishOnce({ action, error }: Correction, control: ClockControl | undefined): string {
  if (!control) return `ntpd: time offset ${signed(error, 6)} s, and the clock was left alone\n`;
  if (action === "stepped") return `ntpd: time set ${signed(error, 6)} s\n`;
  control.slew(error);
  return `ntpd: time slew ${signed(error, 6)} s\n`;
}
