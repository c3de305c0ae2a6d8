/** When to ask one server next (docs/timekeeping.md#polling). */
import { clamp } from "../../base/statistics.ts";
import type { SourceConfig } from "../config/config.ts";

/** Servers that limit their rate want this much between any two requests. */
export const BURST_GAP_SECONDS = 2;
/** Three samples set the clock, and the widening gaps then find its frequency before it can stray. */
const OPENING_GAPS = [2, 2, 2, 8, 16, 32];
/** A server that has answered none of so many quick requests gets no more of them. */
const QUICK_TRIES = 3;
const BURST_PACKETS = 4;
const STALE_SECONDS = 256;
/** A kiss code may not silence us for longer (RFC 8633, section 5.4). */
const LONGEST_KISS_POLL = 13;
/** How much of a kiss code's demand remains after each answer. */
const KISS_MEMORY = 0.97;

export interface Circumstances {
  /** Requests since the last answer, this one included. */
  unanswered: number;
  wantedSeconds: number;
  /** An answer is wanted as soon as `minpoll` allows. */
  isUrgent: boolean;
}

export class Schedule {
  #quickGaps: number[] = [];
  #demandedSeconds = 0;
  /** Of a burst that chronyc has asked for: the replies that are still wanted, and the requests that are left. */
  #wanted = { good: 0, most: 0 };

  constructor(private config: SourceConfig) {
    this.open();
  }

  /** Only a burst that is wanted carries over. */
  forAnotherServer(): Schedule {
    const fresh = new Schedule(this.config);
    fresh.#wanted = this.#wanted;
    return fresh;
  }

  get leastSeconds(): number {
    return Math.max(2 ** this.config.minpoll, this.#demandedSeconds);
  }

  get isRationed(): boolean {
    return this.#demandedSeconds > BURST_GAP_SECONDS;
  }

  /** The next request belongs to the same poll as the last. */
  get isInBurst(): boolean {
    return this.#quickGaps.length > 0;
  }

  get isInWantedBurst(): boolean {
    return this.#wanted.good > 0 && this.#wanted.most > 0 && !this.isRationed;
  }

  wantBurst(good: number, most: number): void {
    this.#wanted = { good, most };
  }

  /** At the start, and when all is to be learnt again. */
  open(): void {
    if (this.config.iburst && !this.isRationed) this.#quickGaps = OPENING_GAPS.filter((gap) => gap < this.leastSeconds);
  }

  /** At the first answer of a poll. */
  burst(): void {
    const wanted = this.config.burst && !this.isRationed && this.leastSeconds > BURST_PACKETS * BURST_GAP_SECONDS;
    if (wanted && !this.isInBurst) this.#quickGaps = Array(BURST_PACKETS - 1).fill(BURST_GAP_SECONDS);
  }

  /** An interleaved reply completes the exchange before it. After a long gap that one is stale, so one more follows. */
  followUp(pollSeconds: number): void {
    if (pollSeconds > STALE_SECONDS && !this.isRationed && !this.isInBurst) this.#quickGaps = [BURST_GAP_SECONDS];
  }

  answered(): void {
    this.#demandedSeconds *= KISS_MEMORY;
    this.#wanted.good--;
  }

  asked(): void {
    this.#wanted.most--;
  }

  /** After a RATE kiss code. */
  slowDown(theirPoll: number, currentSeconds: number): void {
    this.#quickGaps = [];
    this.#demandedSeconds = Math.min(2 ** LONGEST_KISS_POLL, Math.max(2 * currentSeconds, 2 ** theirPoll));
  }

  /** The gap before the next request, if that is a quick one. */
  takeQuickGap(unanswered: number): number | undefined {
    if (this.isInWantedBurst) return Math.min(BURST_GAP_SECONDS, this.leastSeconds);
    if (unanswered >= QUICK_TRIES) this.#quickGaps = [];
    return this.#quickGaps.shift();
  }

  /** One lost packet changes nothing. After that, each doubles the wait. */
  pollSeconds({ unanswered, wantedSeconds, isUrgent }: Circumstances): number {
    const [least, most] = [this.leastSeconds, Math.max(this.leastSeconds, 2 ** this.config.maxpoll)];
    if (isUrgent) return least;
    return Math.min(most, clamp(wantedSeconds, least, most) * 2 ** Math.max(0, unanswered - 2));
  }
}
