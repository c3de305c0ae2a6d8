/** A path's recent round trips: the least that it allows, and how much queueing usually adds (docs/timekeeping.md#samples). */

const WINDOW = 256;
/** Fewer say too little to tell an unusual round trip by. */
export const ENOUGH_TRIPS = 6;
/** The median of the sum of two queues' exponential delays, over the mean of one. */
const MEDIAN_OVER_JITTER = 1.68;
/** Such a sum is over so many times its median once in 330 round trips. */
const QUIET_MEDIANS = 4.76;
const LEAST_QUIET_TRIPS = 12;
/** Few round trips place the fence badly, so with this many it is twice as far out. */
const FENCE_TRIPS = 48;
/** In spreads from the least round trip. */
const UNUSUAL = { above: 2.5, below: 1.5 };
/** Nothing is steadier than its timestamps. */
const LEAST_SPREAD_SECONDS = 1e-7;

/** Tukey's fence. One below it has a wrong timestamp, since no queue makes a round trip shorter. */
function withoutFreaks(sorted: readonly number[]): readonly number[] {
  if (sorted.length < ENOUGH_TRIPS) return sorted;
  const decile = sorted[Math.ceil(sorted.length / 10)];
  const fence = decile - (1 + FENCE_TRIPS / sorted.length) * (sorted[sorted.length >> 1] - decile);
  return sorted.slice(sorted.findIndex((delay) => delay >= fence));
}

/** How many of the shortest belong together. The rest were held up by something else, as by a radio that sleeps. */
function quietCount(sorted: readonly number[]): number {
  let count = Math.min(sorted.length, Math.max(LEAST_QUIET_TRIPS, Math.ceil(sorted.length / 10)));
  const belongs = (next: number): boolean => {
    const medianExcess = sorted[next >> 1] - sorted[0];
    // Coarse timestamps make ties, which say nothing of the jitter.
    return medianExcess < LEAST_SPREAD_SECONDS || sorted[next] - sorted[0] <= QUIET_MEDIANS * medianExcess;
  };
  while (count < sorted.length && belongs(count)) count++;
  return count;
}

export class RoundTrips {
  /** A little below the shortest round trip, since an even shorter one is yet to come. */
  floor = 0;
  floorStdDev = 0;
  /** The mean queueing delay, one way. */
  jitter = 0;
  #least = 0;
  #delays: number[];
  #sorted: number[];

  /** A few round trips may agree by chance, so for a while their jitter is taken to be at least `earlierJitter`. */
  constructor(delays: readonly number[] = [], private earlierJitter = 0) {
    this.#delays = [...delays];
    this.#sorted = delays.toSorted((a, b) => a - b);
    if (delays.length > 0) this.#estimate();
  }

  get count(): number {
    return this.#delays.length;
  }

  /** From the least round trip to the median. */
  get spread(): number {
    return Math.max(LEAST_SPREAD_SECONDS, MEDIAN_OVER_JITTER * this.jitter);
  }

  classify(delay: number): "short" | "usual" | "long" {
    const spreads = (delay - this.#least) / this.spread;
    if (this.count < ENOUGH_TRIPS) return "usual";
    if (spreads < -UNUSUAL.below) return "short";
    return spreads > UNUSUAL.above ? "long" : "usual";
  }

  add(delay: number): void {
    if (this.count === WINDOW) this.#sorted.splice(this.#sorted.indexOf(this.#delays.shift()!), 1);
    this.#delays.push(delay);
    this.#sorted.splice(this.#sorted.findLastIndex((other) => other <= delay) + 1, 0, delay);
    this.#estimate();
  }

  #estimate(): void {
    const sorted = withoutFreaks(this.#sorted);
    const count = quietCount(sorted);
    const least = this.#least = sorted[0];
    if (count >= ENOUGH_TRIPS) this.jitter = (sorted[count >> 1] - least) / MEDIAN_OVER_JITTER;
    else if (count >= 3) this.jitter = (sorted[count - 1] - least) / 2.5;
    else this.jitter ||= least / 4;
    this.jitter = Math.max(this.jitter, this.earlierJitter * Math.min(1, LEAST_QUIET_TRIPS / this.count));
    this.floorStdDev = Math.min(least / 2, this.jitter * Math.sqrt(Math.PI / 2 / count));
    this.floor = least - this.floorStdDev;
  }
}
