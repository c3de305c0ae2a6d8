/** The daemon's knowledge of the time between two updates. It never changes, and answers for any reading of the clocks. */
import { between, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import { type Bound, boundAt, type Estimate, offsetAt } from "../estimation/estimate.ts";
import type { Interval } from "../selection/intersection.ts";
import type { Projection } from "../selection/sample.ts";
import { isNearLeap, type Leaps, momentOf } from "../steering/leaps.ts";
import { canHold } from "../steering/steering.ts";
import type { Reading } from "../world/kernel_clock.ts";
import { systemTimestamp, type Timescale } from "../world/timescale.ts";

export interface ClockState {
  readonly timescale: Timescale;
  readonly estimate?: Estimate;
  readonly bound?: Bound;
  readonly drift: Omit<Projection, "now">;
  readonly leaps: Leaps;
  /** The estimate is then neither served nor steered to. */
  readonly followsOwnClock: boolean;
  /** Left out where the clock is only watched. */
  readonly steering?: {
    readonly rate: number;
    /** Before this raw time, the clock was stepped, or ran at quite another rate. */
    readonly unevenUntil: number;
    readonly kernelLeaps: boolean;
  };
}

export class ClockModel {
  constructor(readonly state: ClockState) {}

  get timescale(): Timescale {
    return this.state.timescale;
  }

  /** The clock is ours to keep, and no rate that the kernel allows would hold it. */
  get isBeyondCorrection(): boolean {
    const { estimate, steering, followsOwnClock } = this.state;
    return steering !== undefined && !followsOwnClock && estimate !== undefined && !canHold(estimate.frequency);
  }

  projectionTo(now: number): Projection {
    return { ...this.state.drift, now };
  }

  /** The best that is known of the true time, on the timescale. */
  timeAt(reading: Reading): number {
    const { estimate, followsOwnClock, leaps } = this.state;
    if (!estimate || followsOwnClock) return this.timescale.systemTime(reading);
    const time = reading.raw + offsetAt(estimate, reading.raw);
    return this.isLeapOverdue(reading) ? time - leaps.next!.seconds : time;
  }

  unixSecondsAt(reading: Reading): number {
    return this.timescale.epoch + this.timeAt(reading);
  }

  /** What must be added to the system's clock. */
  errorAt(reading: Reading): number {
    return this.timeAt(reading) - this.timescale.systemTime(reading);
  }

  /** Where true time less raw time lies. */
  intervalAt({ raw }: Reading): Interval | undefined {
    return this.state.bound && boundAt(this.state.bound, raw);
  }

  /** The most by which the time may be off: the system's if it is ours to keep, and otherwise the estimate. */
  errorBoundAt(reading: Reading): number {
    const { estimate, steering } = this.state;
    const interval = this.intervalAt(reading);
    if (!estimate || !interval) return Infinity;
    const offset = offsetAt(estimate, reading.raw);
    const isKernelLeaping = steering?.kernelLeaps && this.isNearLeap(reading);
    const uncorrected = steering && !isKernelLeaping ? Math.abs(this.errorAt(reading)) : 0;
    return Math.max(offset - interval.low, interval.high - offset) + uncorrected;
  }

  isNearLeap(reading: Reading): boolean {
    return isNearLeap(this.state.leaps, this.unixSecondsAt(reading));
  }

  /** The leap second has come, and the estimate is yet to be moved by it. */
  isLeapOverdue(reading: Reading): boolean {
    const { estimate, leaps: { next } } = this.state;
    if (!next) return false;
    const time = estimate ? reading.raw + offsetAt(estimate, reading.raw) : this.timescale.systemTime(reading);
    return time + this.timescale.epoch >= momentOf(next);
  }

  /** A source's timestamp, on the timescale. */
  timeOf(timestamp: Timestamp, reading: Reading): number {
    return this.timescale.timeOf(timestamp, this.timeAt(reading));
  }

  /** The raw time of a packet that the kernel stamped by the system's clock, at about the time of `reading`. */
  rawOf(stamp: Timestamp, reading: Reading): number {
    const ago = toSeconds(between(stamp, systemTimestamp(reading)));
    const wasSetMeanwhile = Math.abs(ago) > 1;
    return wasSetMeanwhile ? reading.raw : this.#rawBefore(reading, ago);
  }

  /** The same by age. Undefined if the clock has since been stepped, or slewed fast. */
  rawAgo(seconds: number, reading: Reading): number | undefined {
    const raw = this.#rawBefore(reading, seconds);
    return raw > (this.state.steering?.unevenUntil ?? -Infinity) ? raw : undefined;
  }

  #rawBefore(reading: Reading, systemSeconds: number): number {
    return reading.raw - systemSeconds / (1 + (this.state.steering?.rate ?? 0));
  }
}
