/** Keeps whatever strangers can provoke from filling a log. */

const BURST_LINES = 200;
const SECONDS_PER_LINE = 30;

export class LogBudget {
  #lines = BURST_LINES;
  #at?: number;
  #withheld = 0;

  /** The message as it is to be logged, or undefined. `now` is in seconds. */
  admit(message: string, now: number): string | undefined {
    this.#lines = Math.min(BURST_LINES, this.#lines + (now - (this.#at ?? now)) / SECONDS_PER_LINE);
    this.#at = now;
    if (this.#lines < 1) {
      this.#withheld++;
      return undefined;
    }
    this.#lines--;
    const note = this.#withheld > 0 ? ` (after ${this.#withheld} messages that were left out)` : "";
    this.#withheld = 0;
    return message + note;
  }
}
