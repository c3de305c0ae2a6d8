/** What Linux's PPS and PTP devices answer, on 64-bit machines. */
import type { ClockSample, Edge, SystemTime } from "../world/devices.ts";

/** `struct pps_fdata` */
export const PULSE_DATA = { bytes: 64, assert: { sequence: 0, time: 8 }, clear: { sequence: 4, time: 24 } };
/** A `pps_ktime` or a `ptp_clock_time`. */
const TIME_BYTES = 16;
/** The times of the two calls that take several start after their count. */
const FIRST_TIME = 16;

function timeAt(view: DataView, at: number): SystemTime {
  return { seconds: Number(view.getBigInt64(at, true)), fraction: view.getUint32(at + 8, true) / 1e9 };
}

const secondsBetween = (from: SystemTime, to: SystemTime): number =>
  to.seconds - from.seconds + (to.fraction - from.fraction);

/** The sequence is 0 until there has been a pulse. */
export function decodePulse(view: DataView, edge: Edge): { sequence: number; sample: ClockSample } {
  const time = timeAt(view, PULSE_DATA[edge].time);
  return {
    sequence: view.getUint32(PULSE_DATA[edge].sequence, true),
    sample: { ...time, offset: -time.fraction, mark: "pulse" },
  };
}

/** `struct ptp_sys_offset_precise`: both clocks, read at one instant. */
export function decodeCrossStamp(view: DataView): ClockSample {
  const [device, system] = [timeAt(view, 0), timeAt(view, TIME_BYTES)];
  return { ...system, offset: secondsBetween(system, device) };
}

/**
 * Readings of the device, each between two of the system's clock. They start `stride` times apart: 3, or 2 where
 * neighbours share one. The quickest was disturbed least.
 */
export function decodeSandwiches(view: DataView, count: number, stride: number): ClockSample | string {
  const sandwiches = Array.from({ length: count }, (_, index) => {
    const [before, device, after] = [0, 1, 2].map((place) =>
      timeAt(view, FIRST_TIME + (stride * index + place) * TIME_BYTES)
    );
    return { before, device, seconds: secondsBetween(before, after) };
  });
  const [quickest] = sandwiches.filter(({ seconds }) => seconds >= 0).sort((a, b) => a.seconds - b.seconds);
  if (!quickest) return "the system's clock went back while it was read";
  const { before, device, seconds } = quickest;
  const precision = Math.ceil(Math.log2(seconds / 2 + 1e-9));
  return { ...before, offset: secondsBetween(before, device) - seconds / 2, precision };
}
