/** An error -> a step or a rate, by classic's rules or chrony's (docs/timekeeping.md#steering). */
import { clamp } from "../../base/statistics.ts";
import type { Config } from "../config/config.ts";
import type { Estimate } from "../estimation/estimate.ts";
import { type After, Alarm } from "../world/alarm.ts";
import { type ClockControl, MAX_RATE } from "../world/kernel_clock.ts";

export interface StepPolicy {
  /** `-g`: the first correction may be of any size. */
  allowsFirstPanic: boolean;
  /** `-G` */
  stepsFirst: boolean;
  /** `-x`: not even the first correction is slewed fast. */
  slewsGently: boolean;
}

export interface ClockError {
  now: number;
  /** What must be added to the system's clock. */
  error: number;
  estimate: Estimate;
  /** When the next measurement is due. */
  pollSeconds: number;
  /** Sources have just borne the error out. Only then may the clock be stepped. */
  isMeasured: boolean;
  /** Several sources have borne the estimate out since then, over paths that looked as usual. */
  confirmedAt?: number;
  /** How many updates of the clock came before this one. After infinitely many, nothing is stepped. */
  updates: number;
}

type Tinker = Config["tinker"];

export type SteeringAction = "slewed" | "stepped" | "waiting";

/** A rate that is left behind by a killed daemon stays, so with the frequency's own error it is under 500 ppm. */
const SLEW = { most: 480e-6, least: 100e-6 };
const FAST_SLEW = { rate: 0.08, leastSeconds: 1, mostError: 1 };
/** An error that may be noise is spread over nearly the whole poll, which keeps the rate smooth. */
const SHARE_OF_POLL = { uncertain: 0.9, certain: 0.15 };
const NOISE_SIGMAS = 3;
const LONGEST_GROWTH_SECONDS = 1024;
/** Sources are asked at once when one of them spikes, so their samples are this close before the error shows. */
const CONFIRMATION_LEAD_SECONDS = 8;

/** Classic's, unless the file sets one. */
export const stepoutOf = ({ stepout = 300 }: Tinker): number => stepout;

/** The kernel can run the clock at that frequency, and still slew it. */
export const canHold = (frequency: number): boolean => Math.abs(frequency) <= MAX_RATE - SLEW.least;

const fastRateUnder = ({ maxSlewRate }: Tinker): number =>
  maxSlewRate === undefined ? FAST_SLEW.rate : maxSlewRate / 1e6;

/** How fast an error of that sign can be slewed at most, on top of the frequency. */
const headroom = (error: number, frequency: number): number =>
  Math.max(SLEW.least, MAX_RATE - Math.sign(error) * frequency);

export class Steering {
  /** What the clock is running at. */
  rate = 0;
  hasCorrected = false;
  #frequency = 0;
  /** The raw time of the last step or great change of rate, or of the end of the first, fast slew. */
  unevenUntil = -Infinity;
  #largeSince?: number;
  #slewedAt = Infinity;
  #slewEndsAt = -Infinity;
  #endOfSlew: Alarm;
  /** When the slew in hand is to end, if it is far faster than a crystal is off. */
  #hasteEndsAt?: number;
  /** From `chronyc makestep`, in place of the file's rules. */
  #stepRules?: Pick<Tinker, "stepfwd" | "stepback" | "stepout" | "stepUpdates">;

  constructor(
    private clock: ClockControl,
    private policy: StepPolicy,
    after: After,
    onSlewed: () => void,
  ) {
    this.#endOfSlew = new Alarm(after, () => {
      this.unevenUntil = Math.max(this.unevenUntil, this.#hasteEndsAt ?? -Infinity);
      this.coast();
      onSlewed();
    });
  }

  /** An error is waiting out the stepout. */
  get isWaiting(): boolean {
    return this.#largeSince !== undefined;
  }

  /** Runs at the frequency, and corrects nothing. */
  coast(frequency: number = this.#frequency): void {
    this.#endOfSlew.clear();
    this.#hasteEndsAt = undefined;
    this.#frequency = frequency;
    this.#setRate(frequency);
  }

  /** `stepUpdates` counts from the start. */
  allowSteps(threshold: number, stepUpdates: number): void {
    const seconds = Math.max(threshold, Number.MIN_VALUE);
    this.#stepRules = { stepfwd: seconds, stepback: seconds, stepout: 0, stepUpdates };
  }

  #wouldStep({ error, updates }: ClockError, { stepfwd, stepback, stepUpdates = Infinity }: Tinker): boolean {
    const threshold = error > 0 ? stepfwd : stepback;
    const isOver = threshold > 0 && Math.abs(error) > threshold && updates < stepUpdates;
    return isOver || (!this.hasCorrected && this.policy.stepsFirst);
  }

  correct(clockError: ClockError, configured: Tinker): SteeringAction {
    const tinker = { ...configured, ...this.#stepRules };
    const { now, error, estimate, isMeasured, confirmedAt = -Infinity } = clockError;
    const isFirst = !this.hasCorrected;
    const mayBeNoise = !isFirst && Math.abs(error) <= NOISE_SIGMAS * estimate.offsetStdDev;
    const isLarge = this.#wouldStep(clockError, tinker) && !mayBeNoise;
    this.hasCorrected = true;
    if (!isLarge) {
      this.#largeSince = undefined;
      if (isFirst && !this.policy.slewsGently && Math.abs(error) <= FAST_SLEW.mostError) {
        const rate = Math.min(fastRateUnder(tinker), headroom(error, estimate.frequency));
        this.unevenUntil = now + Math.max(FAST_SLEW.leastSeconds, Math.abs(error) / rate);
      }
      this.#slew(clockError, tinker);
      return "slewed";
    }
    this.#largeSince ??= now;
    const isConfirmed = tinker.stepout === undefined && canHold(estimate.frequency) &&
      confirmedAt >= this.#largeSince - CONFIRMATION_LEAD_SECONDS;
    const hasLasted = now - this.#largeSince >= stepoutOf(tinker);
    if (!isFirst && !(isMeasured && (isConfirmed || hasLasted))) {
      // It may be a spike, so not even its frequency is taken.
      this.coast();
      return "waiting";
    }
    this.#frequency = estimate.frequency;
    this.step(error, now);
    return "stepped";
  }

  step(error: number, now: number): void {
    this.#largeSince = undefined;
    this.coast();
    this.clock.step(error);
    this.unevenUntil = now;
  }

  /** An error that is certain is taken out in a small share of the time that it took to grow. */
  #secondsToSpend({ now, error, estimate, pollSeconds, isMeasured }: ClockError): number {
    if (Math.abs(error) <= NOISE_SIGMAS * estimate.offsetStdDev) {
      return Math.max(1, SHARE_OF_POLL.uncertain * pollSeconds);
    }
    const grownOver = isMeasured ? Math.min(now - this.#slewedAt, LONGEST_GROWTH_SECONDS) : 0;
    const planned = isMeasured ? this.#slewEndsAt - now : 0;
    const seconds = Math.max(1, SHARE_OF_POLL.certain * Math.max(pollSeconds, grownOver), planned);
    this.#slewEndsAt = now + seconds;
    return seconds;
  }

  #usualRateLimit({ frequencyStdDev }: Estimate, tinker: Tinker): number {
    if (tinker.maxSlewRate !== undefined && !this.policy.slewsGently) return fastRateUnder(tinker);
    return clamp(SLEW.most - 3 * frequencyStdDev, SLEW.least, SLEW.most);
  }

  #slew(clockError: ClockError, tinker: Tinker): void {
    const { now, error, estimate } = clockError;
    const isFast = now < this.unevenUntil;
    const fastest = isFast ? fastRateUnder(tinker) : this.#usualRateLimit(estimate, tinker);
    const unhurried = isFast ? this.unevenUntil - now : this.#secondsToSpend(clockError);
    this.#slewedAt = now;
    const seconds = Math.max(unhurried, Math.abs(error) / Math.min(fastest, headroom(error, estimate.frequency)));
    this.#frequency = estimate.frequency;
    const isHasty = Math.abs(error) / seconds > 2 * SLEW.most;
    if (isHasty || this.#hasteEndsAt !== undefined) this.unevenUntil = Math.max(this.unevenUntil, now);
    this.#hasteEndsAt = isHasty ? now + seconds : undefined;
    this.#setRate(estimate.frequency + error / seconds);
    // Timers run by the steered clock.
    this.#endOfSlew.set(seconds * (1 + this.rate));
  }

  #setRate(rate: number): void {
    this.rate = clamp(rate, -MAX_RATE, MAX_RATE);
    this.clock.setRate(this.rate);
  }
}
