/** Keeps whatever strangers can provoke from filling a log. */
import { TokenBucket } from "../token_bucket.ts";

const BURST_LINES = 200;
const SECONDS_PER_LINE = 30;

export class LogBudget {
  #lines = new TokenBucket(BURST_LINES, SECONDS_PER_LINE);
  #withheld = 0;

  /** The message as it is to be logged, or undefined. `now` is in seconds. */
  admit(message: string, now: number): string | undefined {
    if (!this.#lines.take(now)) {
      this.#withheld++;
      return undefined;
    }
    const note = this.#withheld > 0 ? ` (after ${this.#withheld} messages that were left out)` : "";
    this.#withheld = 0;
    return message + note;
  }
}
