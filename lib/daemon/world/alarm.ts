/** Timers, as the daemon sees them. */

/** Runs `action` after so many seconds. Returns the function that calls it off. */
export type After = (seconds: number, action: () => void) => () => void;

/** A moment that is further off is left to a later call. */
const LONGEST_APPROACH_SECONDS = 2 * 86_400;

/** One thing that is to happen later, and can be moved. */
export class Alarm {
  #cancel?: () => void;

  constructor(private after: After, private action: () => void) {}

  set(seconds: number): void {
    this.clear();
    this.#cancel = this.after(Math.max(0, seconds), () => {
      this.#cancel = undefined;
      this.action();
    });
  }

  /** For a moment that must be met closely. Timers are not exact, so a distant one comes early, to be set again. */
  approach(seconds: number): void {
    if (seconds > LONGEST_APPROACH_SECONDS) this.clear();
    else this.set(seconds > 10 ? 0.9 * seconds : seconds + 1e-3);
  }

  get isSet(): boolean {
    return this.#cancel !== undefined;
  }

  clear(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }
}
