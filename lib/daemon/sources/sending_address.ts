/** Which address one source's requests leave from (docs/reference/ntpd.md#ports-and-addresses). */

/** With `iburst`, the third request then shows whether the kernel's choice does better. */
const FIRST_TRIES = 2;

export class SendingAddress {
  #choices = "";
  #usesRouted = false;
  #isListeningProven = false;
  /** How many more requests may go unanswered before the other address is tried. */
  #triesLeft = 0;

  /** One that the daemon listens on, as in classic. Replies may not find their way to that, so until one has, both are tried. */
  next(routed: string, listening: string | undefined): string {
    const choices = `${routed} ${listening}`;
    if (choices !== this.#choices) {
      this.#choices = choices;
      this.#usesRouted = this.#isListeningProven = false;
      this.#triesLeft = FIRST_TRIES;
    }
    if (this.#triesLeft > 0) this.#triesLeft--;
    else this.#usesRouted = !this.#usesRouted && !this.#isListeningProven;
    return this.#usesRouted ? routed : listening ?? routed;
  }

  answered(): void {
    this.#isListeningProven ||= !this.#usesRouted;
    this.#triesLeft = FIRST_TRIES;
  }
}
