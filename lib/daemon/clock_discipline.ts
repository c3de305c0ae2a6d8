/** The system process's hand on the clock: it guards, steers, and tells the kernel. A daemon that only watches has none. */
import type { Failure } from "../base/failure.ts";
import type { Config } from "./config/config.ts";
import type { ClockState } from "./snapshot/clock_model.ts";
import type { Timekeeping } from "./snapshot/snapshot.ts";
import { systemVariablesAt } from "./snapshot/system_variables.ts";
import { ChangeLimit } from "./steering/change_limit.ts";
import { type Errors, kernelLeaps, KernelStatusWriter } from "./steering/kernel_status.ts";
import { isNearLeap, LEAP_MARGIN_SECONDS } from "./steering/leaps.ts";
import { type Move, PanicGuard } from "./steering/panic.ts";
import { type ClockError, Steering, type SteeringAction, type StepPolicy } from "./steering/steering.ts";
import type { ClockControl, Reading } from "./world/kernel_clock.ts";
import type { World } from "./world/world.ts";

const MISSED_LEAP_TOLERANCE_SECONDS = 0.25;
/** What is left of a slewed leap second is then an error like any other. */
const SLEWED_LEAP_SECONDS = 0.01;
/** As fast as may be, and with no step. */
const LEAP_SLEW = { pollSeconds: 0, isMeasured: false, updates: Infinity };

/** Undefined while the clock is not synchronized to true sources. */
function errorsAt(timekeeping: Timekeeping, reading: Reading): Errors | undefined {
  const { clock } = timekeeping;
  const { estimate, followsOwnClock } = clock.state;
  const { stratum, rootDelay, rootDispersion } = systemVariablesAt(timekeeping, reading);
  if (stratum === 0 || !estimate || followsOwnClock) return undefined;
  return {
    maxError: rootDelay / 2 + rootDispersion,
    estimatedError: Math.hypot(estimate.offsetStdDev, clock.errorAt(reading)),
  };
}

export class ClockDiscipline {
  #steering: Steering;
  #kernel: KernelStatusWriter;
  #panicGuard: PanicGuard;
  #changeLimit = new ChangeLimit();
  #isSlewingLeap = false;

  /** `onSlewed` is called when a slew has ended. */
  constructor(
    control: ClockControl,
    private world: Pick<World, "read" | "after">,
    policy: StepPolicy,
    onSlewed: () => void,
  ) {
    this.#steering = new Steering(control, policy, world.after, onSlewed);
    this.#kernel = new KernelStatusWriter(control);
    this.#panicGuard = new PanicGuard(policy.allowsFirstPanic);
  }

  get hasCorrected(): boolean {
    return this.#steering.hasCorrected;
  }

  /** Why a known error is being left as it is, if it is. */
  get waitsFor(): "authentication" | "maxchange" | "stepout" | undefined {
    if (this.#changeLimit.isHolding) return "maxchange";
    if (this.#panicGuard.isHolding) return "authentication";
    return this.#steering.isWaiting ? "stepout" : undefined;
  }

  stateUnder(config: Config): ClockState["steering"] {
    return { rate: this.#steering.rate, unevenUntil: this.#steering.unevenUntil, kernelLeaps: kernelLeaps(config) };
  }

  /** Runs the clock at that frequency, or at the last one, and corrects nothing. */
  coast(frequency?: number): void {
    this.#steering.coast(frequency);
  }

  /** After each update of the estimate, and before `steer`. Returns the panic, if the daemon must end. */
  guard(move: Move, { tinker, maxChange }: Config): Failure | undefined {
    return this.#panicGuard.check(move, tinker.panic) ?? this.#changeLimit.check(move, maxChange);
  }

  /** A guard has ruled the estimate out. */
  get isHolding(): boolean {
    return this.#panicGuard.isHolding || this.#changeLimit.isHolding;
  }

  allowSteps(threshold: number, stepUpdates: number): void {
    this.#steering.allowSteps(threshold, stepUpdates);
  }

  /** Steps by whatever is left to slew. Returns that, unless the clock must be left alone. */
  stepNow(timekeeping: Timekeeping): number | undefined {
    const reading = this.world.read();
    if (!this.#mayAct(timekeeping, reading)) return undefined;
    const error = timekeeping.clock.errorAt(reading);
    this.#steering.step(error, reading.raw);
    this.rearmLeap(timekeeping);
    return error;
  }

  /** Undefined where the clock must be left alone. */
  steer(
    timekeeping: Timekeeping,
    occasion: Pick<ClockError, "pollSeconds" | "isMeasured" | "confirmedAt" | "updates">,
  ): SteeringAction | undefined {
    const { clock, config } = timekeeping;
    const reading = this.world.read();
    if (!this.#mayAct(timekeeping, reading)) return undefined;
    const error = clock.errorAt(reading);
    const estimate = clock.state.estimate!;
    this.#isSlewingLeap &&= Math.abs(error) > SLEWED_LEAP_SECONDS &&
      Math.abs(error) < 1 + MISSED_LEAP_TOLERANCE_SECONDS;
    const manner = this.#isSlewingLeap ? LEAP_SLEW : occasion;
    const action = this.#steering.correct({ now: reading.raw, error, estimate, ...manner }, config.tinker);
    if (action === "stepped") this.rearmLeap(timekeeping);
    return action;
  }

  rearmLeap({ clock, config }: Timekeeping): void {
    if (config.enabled.ntp) this.#kernel.rearm(clock.state.leaps, clock.unixSecondsAt(this.world.read()));
  }

  /** If the kernel has missed its leap second, the clock is off by just that. It is then stepped, by what this returns. */
  makeUpForLeap({ clock, config }: Timekeeping): number | undefined {
    const reading = this.world.read();
    const seconds = this.#kernel.finishedLeap(clock.state.leaps, clock.unixSecondsAt(reading));
    if (seconds === undefined || !config.enabled.ntp) return undefined;
    const error = clock.errorAt(reading);
    if (Math.abs(error + seconds) > MISSED_LEAP_TOLERANCE_SECONDS) return undefined;
    this.#steering.step(error, reading.raw);
    return error;
  }

  /** A leap second that the kernel wasn't to add needs no sample to show it, and is never stepped. */
  slewLeap(timekeeping: Timekeeping): void {
    const { clock, config } = timekeeping;
    const isRecent = isNearLeap(clock.state.leaps, clock.unixSecondsAt(this.world.read()), 2 * LEAP_MARGIN_SECONDS);
    if (!isRecent || kernelLeaps(config) || config.leapMode === "ignore") return;
    this.#isSlewingLeap = true;
    this.steer(timekeeping, LEAP_SLEW);
  }

  tellKernel(timekeeping: Timekeeping): void {
    const { clock, config } = timekeeping;
    if (!config.enabled.ntp) return;
    const reading = this.world.read();
    this.#kernel.write(errorsAt(timekeeping, reading), clock.state.leaps, clock.unixSecondsAt(reading), config);
  }

  #mayAct({ clock, config }: Timekeeping, reading: Reading): boolean {
    const { estimate, followsOwnClock } = clock.state;
    return estimate !== undefined && config.enabled.ntp && !followsOwnClock && !this.isHolding &&
      !clock.isNearLeap(reading);
  }
}
