/** How often the discipline wants to be told the time (docs/timekeeping.md#polling). */
import { clamp } from "../../base/statistics.ts";
import type { Association } from "../sources/association.ts";
import type { Estimate } from "./clock_filter.ts";

/** Poll when the clock's wander since the last poll reaches this share of the network's jitter. */
const WANDER_PER_JITTER = 0.35;
/** The wander is learnt only slowly, so the interval grows by no more than this in a round of polls. */
const GROWTH = 0.08;

export class Pace {
  seconds = 0;

  update({ wander }: Estimate, used: readonly Association[]): void {
    const jitterOf = ({ track }: Association): number =>
      Math.hypot(track.path.jitter, track.recent[0].noise, Math.sqrt(track.residuals.extraNoise));
    const jitter = Math.min(...used.map(jitterOf));
    const wanted = Math.cbrt(3 * (WANDER_PER_JITTER * jitter) ** 2 / wander);
    const least = 2 ** Math.min(...used.map(({ config }) => config.minpoll));
    const most = 2 ** Math.max(...used.map(({ config }) => config.maxpoll));
    this.seconds = clamp(Math.min(wanted, this.seconds * (1 + GROWTH / used.length)), least, most);
  }

  restart(): void {
    this.seconds = 0;
  }
}
