import type { Clock } from "../../base/time/clock.ts";
import { fromUnixNanoseconds } from "../../base/time/timestamp.ts";

/**
 * The first setTimeout loads Node.js's timers, which costs 12 ms. So a short run uses AbortSignal's, and a long one
 * moves on, because those stay in memory until they are due even when they are called off.
 */
let lightTimersLeft = 256;

/** It doesn't keep the process alive, but the socket or lookup that it guards does. */
function lightTimer(milliseconds: number, action: () => void): () => void {
  const signal = AbortSignal.timeout(milliseconds);
  signal.addEventListener("abort", action);
  return () => signal.removeEventListener("abort", action);
}

export const systemClock: Clock = {
  now: () => fromUnixNanoseconds(Temporal.Now.instant().epochNanoseconds),
  unixSeconds: () => Date.now() / 1000,
  elapsed: () => performance.now(),
  after(milliseconds, action) {
    const whole = Math.min(Math.max(0, Math.ceil(milliseconds)), 2 ** 31 - 1);
    if (lightTimersLeft-- > 0) return lightTimer(whole, action);
    const timer = setTimeout(action, whole);
    return () => clearTimeout(timer);
  },
  sleep: (milliseconds) => new Promise((resolve) => milliseconds > 0 ? setTimeout(resolve, milliseconds) : resolve()),
};
