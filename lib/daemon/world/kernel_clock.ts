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
