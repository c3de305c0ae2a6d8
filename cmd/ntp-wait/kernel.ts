/** `--kernel`: looks at the kernel's own status, whoever keeps the clock, and says what is still to be waited for. */
import { type Adjtimex, isSynchronized } from "../../lib/daemon/world/timex.ts";

/** Undefined once there is nothing left to wait for. */
export function kernelObstacle(adjtimex: Adjtimex, maxErrorSeconds: number = Infinity): string | undefined {
  const state = adjtimex({});
  if (!isSynchronized(state)) return "the kernel's clock is not synchronized";
  const seconds = state.maxerror / 1e6;
  return seconds <= maxErrorSeconds
    ? undefined
    : `the kernel's maximum error is ${seconds} s, beyond ${maxErrorSeconds} s`;
}
