/** Logs why no source is usable, once for each spell. */
import { Alarm } from "../world/alarm.ts";
import type { World } from "../world/world.ts";

/** By now every source has been asked, and a healthy one has answered. */
const PATIENCE_SECONDS = 30;

export class TroubleLog {
  #isReported = false;
  #patience: Alarm;

  /** `trouble` gives the reason, or nothing if all that lacks is a few more samples. */
  constructor(private world: Pick<World, "after" | "log">, private trouble: () => string | undefined) {
    this.#patience = new Alarm(world.after, () => this.#report());
  }

  start(): void {
    this.#patience.set(PATIENCE_SECONDS);
  }

  /** After each selection. */
  review(hasSource: boolean): void {
    if (hasSource) this.stop();
    else if (!this.#patience.isSet) this.#report();
  }

  stop(): void {
    this.#patience.clear();
    this.#isReported = false;
  }

  #report(): void {
    const reason = this.#isReported ? undefined : this.trouble();
    if (reason === undefined) return;
    this.#isReported = true;
    this.world.log("clock", "warning", reason);
  }
}
