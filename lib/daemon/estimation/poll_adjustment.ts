/** How often the filter wants a sample (docs/timekeeping.md#polling). */
import { clamp } from "../../base/statistics.ts";

export interface Polled {
  /** Of its samples, and the part of that which is the network's. */
  jitter: number;
  pathJitter: number;
  /** As powers of two seconds. */
  minpoll: number;
  maxpoll: number;
}

/** Poll when the clock's wander since the last poll reaches this share of the network's jitter. */
const WANDER_PER_JITTER = 0.35;
/** The wander is learnt only slowly, so the interval grows by no more than this in a round of polls. */
const GROWTH = 0.08;

/** After an update. `seconds` is the interval so far, or 0 to begin again at `minpoll`. */
export function adjustedPoll(seconds: number, wander: number, sources: readonly Polled[]): number {
  if (sources.length === 0) return seconds;
  const { jitter, pathJitter } = sources.reduce((quietest, each) => each.jitter < quietest.jitter ? each : quietest);
  const balanced = Math.cbrt(3 * (WANDER_PER_JITTER * jitter) ** 2 / wander);
  // A coarse clock on a quiet path is near, so it is cheap to average its noise away.
  const wanted = pathJitter > 0 ? balanced * pathJitter / jitter : balanced;
  const least = 2 ** Math.min(...sources.map(({ minpoll }) => minpoll));
  const most = 2 ** Math.max(...sources.map(({ maxpoll }) => maxpoll));
  return clamp(Math.min(wanted, seconds * (1 + GROWTH / sources.length)), least, most);
}
