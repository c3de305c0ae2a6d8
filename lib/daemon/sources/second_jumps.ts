/** A receiver may be a whole second wrong for a while, as when its count of leap seconds is. Nothing else jumps so. */
import { clamp } from "../../base/statistics.ts";

/** Its first time may have been the wrong one, so the new one is believed in the end. */
const PROBATION_SECONDS = 300;
const NOISE_SIGMAS = 8;
const TOLERANCE = { least: 1e-3, most: 0.3 };

export class SecondJumps {
  /** Of the last reading that was taken. */
  #error?: number;
  #jumpedAt?: number;

  /** For when the daemon's own time has moved. */
  restart(): void {
    this.#error = this.#jumpedAt = undefined;
  }

  /** `error` is the reading less the daemon's time, and `noise` the clock's. Says why it must be dropped, if it must. */
  faultIn(error: number, noise: number, now: number): string | undefined {
    const jump = error - (this.#error ?? error);
    const seconds = Math.round(jump);
    const isWhole = Math.abs(jump - seconds) < clamp(NOISE_SIGMAS * noise, TOLERANCE.least, TOLERANCE.most);
    const isAway = seconds !== 0 && Math.abs(error) > Math.abs(this.#error!);
    this.#jumpedAt = isAway ? this.#jumpedAt ?? (isWhole ? now : undefined) : undefined;
    if (this.#jumpedAt !== undefined && now - this.#jumpedAt < PROBATION_SECONDS) {
      return `its time has jumped by ${seconds} s, and is dropped until it comes back or that has lasted ${PROBATION_SECONDS} s`;
    }
    [this.#error, this.#jumpedAt] = [error, undefined];
  }
}
