/** How much a monitor may ask of one daemon, and when (docs/guides/monitoring.md#daemons-that-limit-their-rate). */

/** NTPsec's `limited` refuses an address once its packets, each fading over 20 s, add up to 20. */
const FADE_MS = 20_000;
/** That leaves room for the same host's time requests, a burst of them too. */
const OUR_SHARE = 12;
const REST_MS = { least: 4000, most: 16_000 };

export class Pace {
  /** Set for a daemon that is known to count requests. */
  rationed = false;
  #score = 0;
  #scoredAt = 0;
  #restMs = 0;
  #restUntil = -Infinity;

  /** It has lost requests lately. */
  get wary(): boolean {
    return this.#restMs > 0;
  }

  /** How many requests may go now. */
  allowance(now: number): number {
    if (now < this.#restUntil) return 0;
    return this.rationed ? Math.max(0, Math.floor(OUR_SHARE - this.#scoreAt(now))) : Infinity;
  }

  /** After each round of requests. A loss doubles the rest between rounds, and a round without one halves it. */
  record(now: number, { sent, losses }: { sent: number; losses: number }): void {
    this.#score = this.#scoreAt(now) + sent;
    this.#scoredAt = now;
    if (losses > 0) this.#restMs = Math.min(REST_MS.most, Math.max(REST_MS.least, 2 * this.#restMs));
    else this.#restMs = this.#restMs > REST_MS.least ? this.#restMs / 2 : 0;
    this.#restUntil = now + this.#restMs;
  }

  #scoreAt(now: number): number {
    return this.#score * Math.exp((this.#scoredAt - now) / FADE_MS);
  }
}
