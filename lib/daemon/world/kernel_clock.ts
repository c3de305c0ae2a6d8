/** The system's clock, as the daemon sees it. The machine and the simulators each supply one. */

/** All clocks, read at one moment. */
export interface Reading {
  /** Seconds on a clock that nobody steers or sets. It counts time spent suspended, as well as the system knows it. */
  raw: number;
  /** The system's clock: whole Unix seconds, and the rest. */
  seconds: number;
  fraction: number;
  /** How long the machine has been suspended in all. */
  slept: number;
}

export interface KernelStatus {
  synchronized: boolean;
  /** The second that the kernel is to add at the next midnight, or with -1 leave out. */
  leap: number;
  maxError: number;
  estimatedError: number;
  /** TAI less UTC. */
  tai?: number;
}

/** The most that a rate may be, either way: a tenth by the kernel's tick, and 500 ppm by its frequency. */
export const MAX_RATE = 0.1005;

export interface ClockControl {
  /** The share by which the system's clock is to run faster than the raw one. */
  setRate(rate: number): void;
  step(seconds: number): void;
  /** Has the kernel slew this much by itself, which goes on after the daemon has gone. */
  slew(seconds: number): void;
  setStatus(status: KernelStatus): void;
  /** A step disarms the kernel's leap second, though its bit stays set. After this, the next status arms it again. */
  resetLeap(): void;
}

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
