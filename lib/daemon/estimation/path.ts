/** The round trips to one source: the least that the path allows, and how much queueing adds (docs/timekeeping.md#samples). */
import { ascending } from "../../base/statistics.ts";

const WINDOW = 256;
/** A new route shows in this many round trips, once there are enough older ones to compare them with. */
const RECENT = 6;
const ENOUGH_TO_COMPARE = 24;
/** The median of the sum of two queues' exponential delays, over the mean of one. */
const MEDIAN_OVER_JITTER = 1.68;

export class Path {
  /** A little below the shortest round trip, since an even shorter one is yet to come. */
  floor = 0;
  floorStdDev = 0;
  /** The mean queueing delay, one way. */
  jitter = 0;
  #delays: number[] = [];
  #sorted: number[] = [];

  /** Returns by how much the least round trip has changed, if the route has. */
  add(delay: number): number {
    const before = this.#sorted[0];
    const kept = this.#keptAfter(delay);
    if (kept) [this.#delays, this.#sorted] = [kept, ascending(kept)];
    else this.#insert(delay);
    this.#estimate();
    return kept ? this.#sorted[0] - before : 0;
  }

  /** Undefined on the same route. Congestion lengthens round trips too, but scatters them. */
  #keptAfter(delay: number): number[] | undefined {
    if (this.#delays.length < ENOUGH_TO_COMPARE) return undefined;
    const [least] = this.#sorted;
    const spread = this.#sorted[this.#sorted.length >> 1] - least;
    if (least - delay > 1.5 * spread) return [delay];
    const recent = [...this.#delays.slice(1 - RECENT), delay];
    const sorted = ascending(recent);
    const hasRisen = sorted[0] - least > 2.5 * spread && sorted[RECENT >> 1] - sorted[0] < 2 * spread;
    return hasRisen ? recent : undefined;
  }

  #insert(delay: number): void {
    if (this.#delays.length === WINDOW) this.#sorted.splice(this.#sorted.indexOf(this.#delays.shift()!), 1);
    this.#delays.push(delay);
    this.#sorted.splice(this.#sorted.findLastIndex((other) => other <= delay) + 1, 0, delay);
  }

  #estimate(): void {
    const sorted = this.#sorted;
    const count = sorted.length;
    if (count >= RECENT) this.jitter = (sorted[count >> 1] - sorted[0]) / MEDIAN_OVER_JITTER;
    else if (count >= 3) this.jitter = (sorted[count - 1] - sorted[0]) / 2.5;
    else this.jitter ||= sorted[0] / 4;
    this.floorStdDev = this.jitter * Math.sqrt(Math.PI / 2 / count);
    this.floor = Math.max(sorted[0] / 2, sorted[0] - this.floorStdDev);
  }
}
