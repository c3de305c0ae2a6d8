/** chrony's `maxchange`: a jump that is too large is ignored for a few updates, and then ends the daemon. */
import { Failure } from "../../base/failure.ts";
import { signed } from "../../base/text/printable.ts";
import type { Config } from "../config/config.ts";
import type { Move } from "./panic.ts";

export class ChangeLimit {
  /** What the clock has not been moved by. The sources may yet come back. */
  #held = 0;
  #hasChecked = false;
  #timesIgnored = 0;
  #lastIgnored = -1;

  /** The clock must be left alone. */
  get isHolding(): boolean {
    return this.#held !== 0;
  }

  /** After each update of the estimate. Returns the failure, if the daemon must end. */
  check({ error, jump = 0, updates }: Move, limit: Config["maxChange"]): Failure | undefined {
    const change = this.#held + (this.#hasChecked ? jump : error);
    this.#hasChecked = true;
    this.#held = limit && updates >= limit.start && Math.abs(change) > limit.seconds ? change : 0;
    if (!this.isHolding || updates === this.#lastIgnored) return undefined;
    this.#lastIgnored = updates;
    if (this.#timesIgnored++ < limit!.ignored) return undefined;
    return new Failure(`the sources would move the clock by ${signed(change, 3)} s, over maxchange ${limit!.seconds}`);
  }
}
