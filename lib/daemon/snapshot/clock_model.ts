/** Measurements in, and the clock kept: the estimator, leap seconds and steering, wired together. */
import { between, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import type { Config } from "../config/config.ts";
import { offsetAt } from "../estimation/clock_filter.ts";
import { errorBound, Estimator, type Outcome } from "../estimation/estimator.ts";
import type { Measurement, Track } from "../estimation/source_statistics.ts";
import { Leaps, momentOf } from "../steering/leaps.ts";
import { type Authentication, PanicGuard } from "../steering/panic.ts";
import { type Action, Steering, type StepPolicy } from "../steering/steering.ts";
import { type After, Alarm, type ClockControl, type Reading } from "../world/kernel_clock.ts";
import { systemTimestamp, Timescale } from "../world/timescale.ts";

export interface TimekeeperSetup {
  config: Config;
  policy: StepPolicy;
  read(): Reading;
  after: After;
  /** Left out where the clock is only watched. */
  control?: ClockControl;
  /** From the drift file. */
  frequency?: number;
  /** Something has happened on a timer that changes the clock's standing. */
  onChange(event?: "leap" | "slewed"): void;
}

/** What an update did. */
export interface Update {
  error: number;
  action?: Action;
  jump?: number;
}

/** Servers and the kernel don't all leap at the same instant. */
const LEAP_MARGIN_SECONDS = 3;
/** A change of the kernel's clock source disarms it and tells nobody, so it is armed once more this long before. */
const LAST_ARMING_SECONDS = 8;
const MISSED_LEAP_TOLERANCE_SECONDS = 0.25;
/** Beyond this, the epoch is moved, to keep the digits. */
const MAX_OFFSET_SECONDS = 10_000;
/** The hardware clock that times a suspension counts whole seconds, and is a cheap one. */
const SLEEP_DOUBT = { seconds: 2, rate: 200e-6 };
const SHORTEST_SLEEP_SECONDS = 0.1;
/** A leap second further off than this gets its timer at a later update. */
const LEAP_TIMER_SECONDS = 2 * 86_400;

export class Timekeeper {
  readonly estimator: Estimator;
  readonly timescale: Timescale;
  readonly leaps = new Leaps();
  readonly panicGuard: PanicGuard;
  readonly steering?: Steering;
  readonly read: () => Reading;
  /** While the daemon follows its own clock, the estimate is neither served nor steered to. */
  followsOwnClock = false;

  #slept: number;
  #hasUpdated = false;
  #leapAlarm: Alarm;

  constructor(private setup: TimekeeperSetup) {
    const { config, control, policy, after, frequency, read, onChange } = setup;
    this.read = read;
    this.timescale = new Timescale(read());
    this.#slept = read().slept;
    this.estimator = new Estimator(config, frequency);
    this.panicGuard = new PanicGuard(config.tinker);
    this.steering = control && new Steering(control, config.tinker, policy, after, () => onChange("slewed"));
    this.steering?.coast(frequency ?? 0);
    this.#leapAlarm = new Alarm(after, () => onChange(this.#passLeap(read()) ? "leap" : undefined));
  }

  /** The best that is known of the true time, on the timescale. */
  timeAt(reading: Reading): number {
    const { estimate } = this.estimator;
    if (!estimate || this.followsOwnClock) return this.timescale.systemTime(reading);
    const time = reading.raw + offsetAt(estimate, reading.raw);
    return this.isLeapOverdue(reading) ? time - this.leaps.next!.seconds : time;
  }

  /** The leap second has come, and its timer not yet. */
  isLeapOverdue(reading: Reading): boolean {
    const leap = this.leaps.next;
    if (!leap) return false;
    const { estimate } = this.estimator;
    const time = estimate ? reading.raw + offsetAt(estimate, reading.raw) : this.timescale.systemTime(reading);
    return time + this.timescale.epoch >= momentOf(leap);
  }

  unixSeconds(reading: Reading = this.read()): number {
    return this.timescale.epoch + this.timeAt(reading);
  }

  /** What must be added to the system's clock. */
  errorAt(reading: Reading): number {
    return this.timeAt(reading) - this.timescale.systemTime(reading);
  }

  /** The most by which the time may be off: the system's if it is ours to keep, and otherwise the estimate. */
  boundAt(reading: Reading): number {
    const { estimate } = this.estimator;
    const bound = this.estimator.boundAt(reading.raw);
    if (!estimate || !bound) return Infinity;
    const isLeaping = this.isNearLeap(reading) && this.kernelLeaps;
    const uncorrected = this.steering && !isLeaping ? Math.abs(this.errorAt(reading)) : 0;
    return errorBound(estimate, bound, reading.raw) + uncorrected;
  }

  isNearLeap(reading: Reading): boolean {
    return this.leaps.isNear(this.unixSeconds(reading), LEAP_MARGIN_SECONDS);
  }

  /** Once a leap second is over. Steps the clock if the kernel hasn't, and then returns by how much. */
  makeUpForLeap(seconds: number): number | undefined {
    const reading = this.read();
    const error = this.errorAt(reading);
    if (!this.steering || Math.abs(error + seconds) > MISSED_LEAP_TOLERANCE_SECONDS) return undefined;
    this.steering.step(error, reading.raw);
    return error;
  }

  /** Where a second may not be stepped, a leap is slewed like any other error. */
  get kernelLeaps(): boolean {
    const { stepback } = this.setup.config.tinker;
    return stepback > 0 && stepback < 1;
  }

  /** The raw time of a packet that the kernel stamped by the system's clock, at about the time of `reading`. */
  rawOf(stamp: Timestamp, reading: Reading): number {
    const ago = toSeconds(between(stamp, systemTimestamp(reading)));
    // The clock was set in between.
    if (Math.abs(ago) > 1) return reading.raw;
    return this.#rawBefore(reading, ago);
  }

  /** The same by age. Undefined if the clock has since been stepped, or slewed fast. */
  rawAgo(seconds: number, reading: Reading): number | undefined {
    const raw = this.#rawBefore(reading, seconds);
    return raw > (this.steering?.unevenUntil ?? -Infinity) ? raw : undefined;
  }

  /** A source's timestamp, on the timescale. */
  timeOf(timestamp: Timestamp, reading: Reading): number {
    return this.timescale.timeOf(timestamp, this.timeAt(reading));
  }

  /** Says whether the machine has been suspended since the last call. */
  noticeSuspension(): boolean {
    const { raw, slept } = this.read();
    const seconds = slept - this.#slept;
    if (seconds < SHORTEST_SLEEP_SECONDS) return false;
    this.#slept = slept;
    this.estimator.loseTrack(raw, SLEEP_DOUBT.seconds + SLEEP_DOUBT.rate * seconds);
    return true;
  }

  take(track: Track, measurement: Measurement, votesLater: boolean): Outcome {
    const reading = this.read();
    this.#passLeap(reading);
    const { epoch } = this.timescale;
    const moments = [epoch + measurement.at + measurement.offset, this.unixSeconds(reading)];
    const spansLeap = this.leaps.isNear(moments[1], reading.raw - measurement.at + LEAP_MARGIN_SECONDS);
    if (spansLeap || this.leaps.isNear(moments[0], LEAP_MARGIN_SECONDS)) return { updated: false, doubted: false };
    return this.estimator.take(track, measurement, reading.raw, votesLater);
  }

  /** After the estimate has changed. `indicators` are the majority's leap indicators. Fails with a `Panic`. */
  update(
    { jump }: Pick<Outcome, "jump">,
    indicators: readonly number[],
    pollSeconds: number,
    authentication: Authentication,
  ): Update {
    this.#moveEpoch();
    const reading = this.read();
    // A leap that the sources have jumped over is in their time already.
    if (jump !== undefined || !this.#hasUpdated) this.leaps.next = undefined;
    this.planLeap(indicators);
    const error = this.errorAt(reading);
    const isExcused = !this.#hasUpdated && this.setup.policy.allowsFirstPanic;
    const seconds = this.#hasUpdated ? jump : error;
    if (this.steering && !isExcused) {
      this.panicGuard.check({ now: reading.raw, seconds, isFirst: !this.steering.hasCorrected, authentication });
    }
    this.#hasUpdated = true;
    return { error, jump, action: this.steer(pollSeconds, true) };
  }

  steer(pollSeconds: number, isMeasured: boolean): Action | undefined {
    const reading = this.read();
    const { estimate } = this.estimator;
    const mayAct = this.setup.config.enabled.ntp && !this.followsOwnClock && !this.panicGuard.isHolding;
    if (!estimate || !mayAct || this.isNearLeap(reading)) return undefined;
    return this.steering?.correct({
      now: reading.raw,
      error: this.errorAt(reading),
      estimate,
      pollSeconds,
      isMeasured,
    });
  }

  planLeap(indicators: readonly number[]): void {
    const reading = this.read();
    this.#passLeap(reading);
    const now = this.unixSeconds(reading);
    this.leaps.update(now, indicators);
    const { next, last } = this.leaps;
    const moments = [
      ...next ? [momentOf(next) - LAST_ARMING_SECONDS, momentOf(next)] : [],
      ...last ? [last.at + LEAP_MARGIN_SECONDS] : [],
    ];
    const seconds = Math.min(...moments.filter((moment) => moment > now)) - now;
    // Timers are not exact, so a distant one comes early and is set again.
    if (seconds < LEAP_TIMER_SECONDS) this.#leapAlarm.set(seconds > 10 ? 0.9 * seconds : seconds + 1e-3);
    else this.#leapAlarm.clear();
  }

  stop(): void {
    this.#leapAlarm.clear();
    this.steering?.coast();
  }

  #rawBefore(reading: Reading, systemSeconds: number): number {
    return reading.raw - systemSeconds / (1 + (this.steering?.rate ?? 0));
  }

  #passLeap(reading: Reading): boolean {
    if (!this.isLeapOverdue(reading)) return false;
    this.estimator.shift(-this.leaps.next!.seconds);
    this.leaps.pass();
    return true;
  }

  #moveEpoch(): void {
    const whole = Math.round(this.estimator.estimate!.offset);
    if (Math.abs(whole) < MAX_OFFSET_SECONDS) return;
    this.timescale.epoch += whole;
    this.estimator.shift(-whole);
  }
}
