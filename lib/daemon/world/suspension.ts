/** Notices that the machine has slept. */
import type { Reading } from "./kernel_clock.ts";

/** The hardware clock that times a suspension counts whole seconds, and is a cheap one. */
const SLEEP_ERROR = { seconds: 2, rate: 200e-6 };
const SHORTEST_SLEEP_SECONDS = 0.1;

export class SuspensionWatch {
  #slept: number;

  constructor({ slept }: Reading) {
    this.#slept = slept;
  }

  /** If it has slept since the last call: the standard deviation of that sleep's length. */
  check({ slept }: Reading): number | undefined {
    const seconds = slept - this.#slept;
    if (seconds < SHORTEST_SLEEP_SECONDS) return undefined;
    this.#slept = slept;
    return SLEEP_ERROR.seconds + SLEEP_ERROR.rate * seconds;
  }
}
