/** A machine's clocks, and the truth about them. True time counts from the start of the run. */
import type { ClockControl, KernelStatus, Reading } from "../../lib/daemon/world/kernel_clock.ts";

const DAY = 86_400;
/** Linux acts on a new second at its next tick, which at 100 Hz comes up to this much later. */
const TICK_SECONDS = 0.01;
/** By its tick and its frequency together. */
const KERNEL_RANGE = 0.1 + 500e-6 + 1e-12;

export class SimulatedClock implements ClockControl {
  /** True seconds since the start, leap seconds included. */
  now = 0;
  /** The oscillator's error. */
  frequency = 0;
  rate = 0;
  /** The clock that timers run by. */
  monotonic = 0;
  status?: KernelStatus;
  /** The kernel's TAI less UTC. */
  tai = 0;
  readonly steps: { at: number; seconds: number }[] = [];

  #raw = 0;
  #slept = 0;
  /** The system's clock less `start + now`, kept apart for the sake of its digits. */
  #ahead: { whole: number; rest: number };
  /** As Linux has them: TIME_OK; TIME_INS or TIME_DEL; and TIME_OOP or TIME_WAIT. */
  #leapState: "none" | "armed" | "done" = "none";
  #leapsAt = Infinity;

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
    const after = this.start + this.now + this.ahead;
    const lastTick = (time: number): number => Math.floor(time - TICK_SECONDS);
    if (lastTick(after) > lastTick(before)) this.#passSeconds(lastTick(before) + 1, lastTick(after));
  }

  /** Only the hardware clock runs meanwhile, and it gets the length wrong by `error`. */
  suspend(seconds: number, error: number): void {
    this.now += seconds;
    this.#slept += seconds + error;
    this.set(error);
  }

  /** No clock runs meanwhile. */
  pause(seconds: number): void {
    this.now += seconds;
    this.#shift(-seconds);
  }

  /** As someone else might. */
  set(seconds: number): void {
    this.#leapsAt = Infinity;
    this.#shift(seconds);
  }

  #shift(seconds: number): void {
    this.#ahead.whole += Math.round(seconds);
    this.#ahead.rest += seconds - Math.round(seconds);
  }

  read(): Reading {
    const time = this.now + this.#ahead.rest;
    const seconds = this.start + this.#ahead.whole + Math.floor(time);
    return { raw: this.#raw + this.#slept, seconds, fraction: time - Math.floor(time), slept: this.#slept };
  }

  setRate(rate: number): void {
    if (!(Math.abs(rate) <= KERNEL_RANGE)) throw new Error(`the kernel refuses a rate of ${rate}`);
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
    this.status = status;
    this.tai = status.tai ?? this.tai;
  }

  resetLeap(): void {
    this.#leapState = "none";
  }

  /** Linux's states for a leap second, through these whole seconds of its clock. */
  #passSeconds(first: number, last: number): void {
    const leap = this.status?.leap ?? 0;
    if (leap === 0) return this.resetLeap();
    if (this.#leapState === "none") {
      const lead = leap < 0 ? 1 : 0;
      this.#leapState = "armed";
      this.#leapsAt = (Math.floor((first + lead) / DAY) + 1) * DAY - lead;
    }
    if (this.#leapState !== "armed" || this.#leapsAt > last) return;
    this.#leapState = "done";
    this.tai += leap;
    this.#shift(-leap);
  }
}
