/**
 * Waking costs more than a reply, so a server with many clients lets a few requests gather before it answers. That costs
 * no precision: the kernel has timed each one's arrival, and each reply is stamped as it leaves.
 */
import { clamp } from "../../base/statistics.ts";

const WINDOW_MS = 100;
const PAUSE_MS = { least: 0.25, most: 6 };
const WANTED_AT_ONCE = 6;
/** A pause that gathers fewer saves nothing. Or it holds up a client that asks again as soon as it is answered. */
const WORTHWHILE = 3;
const REST_MS = 2000;
/** About as many as one core can answer singly. */
const RUSH_PER_MS = 80;

export class Gathering {
  /** How long to pause, once no more are waiting. */
  pauseMs = 0;
  /** Requests come so fast that some would be dropped. */
  isRush = false;

  #since = -Infinity;
  #requests = 0;
  #pauses = 0;
  #restsUntil = -Infinity;

  /** After each pass over the sockets. */
  note(nowMs: number, requests: number, hasPaused: boolean): void {
    this.#requests += requests;
    this.#pauses += Number(hasPaused);
    if (nowMs - this.#since < WINDOW_MS) return;
    const perMs = this.#requests / (nowMs - this.#since);
    if (this.#requests < WORTHWHILE * this.#pauses) this.#restsUntil = nowMs + REST_MS;
    const isWorthwhile = nowMs >= this.#restsUntil && perMs * PAUSE_MS.most >= WORTHWHILE;
    this.pauseMs = isWorthwhile ? clamp(WANTED_AT_ONCE / perMs, PAUSE_MS.least, PAUSE_MS.most) : 0;
    this.isRush = perMs >= RUSH_PER_MS;
    [this.#since, this.#requests, this.#pauses] = [nowMs, 0, 0];
  }
}
