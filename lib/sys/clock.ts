import type { Clock } from "../time/clock.ts";
import { fromUnixNanoseconds } from "../time/timestamp.ts";

export const systemClock: Clock = {
  now: () => fromUnixNanoseconds(Temporal.Now.instant().epochNanoseconds),
  elapsed: () => performance.now(),
  // The first setTimeout loads Node.js's timers, which costs 12 ms. This timer doesn't keep the process alive, but
  // the socket or lookup that it guards does.
  after(milliseconds, action) {
    const signal = AbortSignal.timeout(Math.max(0, Math.ceil(milliseconds)));
    signal.addEventListener("abort", action);
    return () => signal.removeEventListener("abort", action);
  },
  sleep: (milliseconds) => new Promise((resolve) => milliseconds > 0 ? setTimeout(resolve, milliseconds) : resolve()),
};
