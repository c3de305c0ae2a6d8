/** A machine's clocks, and the truth about them. True time counts from the start of the run. */
import type { ClockControl, KernelStatus, Reading } from "../../lib/discipline/kernel_clock.ts";

const DAY = 86_400;

export class SimulatedClock implements ClockControl {
  /** True seconds since the start, leap seconds included. */
  now = 0;
  /** The oscillator's error. */
  frequency = 0;
  rate = 0;
  /** The clock that timers run by. */
  monotonic = 0;
  status?: KernelStatus;
  readonly steps: { at: number; seconds: number }[] = [];

  #raw = 0;
  #slept = 0;
  /** The system's clock less `start + now`, kept apart for the sake of its digits. */
  #ahead: { whole: number; rest: number };
  #leapsSince = Infinity;

  /** `start` is the true Unix time. */
  constructor(readonly start: number, offset: number) {
    this.#ahead = { whole: Math.round(offset), rest: offset - Math.round(offset) };
  }

  /** How far the system's clock is ahead of a count of seconds that never leaps. */
  get ahead(): number {
    return this.#ahead.whole + this.#ahead.rest;
  }

  /** How much faster than true time the system's clock runs. */
  get speed(): number {
    return (1 + this.frequency) * (1 + this.rate);
  }

  advanceTo(now: number): void {
    const seconds = now - this.now;
    const before = this.start + this.now + this.ahead;
    this.now = now;
    this.#raw += seconds * (1 + this.frequency);
    this.monotonic += seconds * this.speed;
    this.#ahead.rest += seconds * (this.speed - 1);
    if (this.status?.leap) this.#leapAtMidnight(before, this.status.leap);
  }

  /** Only the hardware clock runs meanwhile, and it gets the length wrong by `error`. */
  suspend(seconds: number, error: number): void {
    this.now += seconds;
    this.#slept += seconds + error;
    this.#ahead.rest += error;
  }

  /** No clock runs meanwhile. */
  pause(seconds: number): void {
    this.now += seconds;
    this.set(-seconds);
  }

  /** As someone else might. */
  set(seconds: number): void {
    this.#ahead.whole += Math.round(seconds);
    this.#ahead.rest += seconds - Math.round(seconds);
  }

  read(): Reading {
    const time = this.now + this.#ahead.rest;
    const seconds = this.start + this.#ahead.whole + Math.floor(time);
    return { raw: this.#raw + this.#slept, seconds, fraction: time - Math.floor(time), slept: this.#slept };
  }

  setRate(rate: number): void {
    this.rate = rate;
  }

  step(seconds: number): void {
    this.steps.push({ at: this.now, seconds });
    this.set(seconds);
  }

  slew(): void {
    throw new Error("only ntpd -q leaves a slew to the kernel");
  }

  setStatus(status: KernelStatus): void {
    if (!status.leap) this.#leapsSince = Infinity;
    this.status = status;
  }

  #leapAtMidnight(before: number, leap: number): void {
    const lead = leap < 0 ? 1 : 0;
    const crosses = Math.floor((before + lead) / DAY) < Math.floor((this.start + this.now + this.ahead + lead) / DAY);
    if (!crosses || this.#leapsSince < Infinity) return;
    this.#leapsSince = this.now;
    this.set(-leap);
  }
}
