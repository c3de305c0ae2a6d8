/** Resolves one name in the background, and keeps trying, ever more slowly, until that works. */
import type { World } from "../daemon/world.ts";
import { Alarm } from "../discipline/kernel_clock.ts";
import { Failure } from "../failure.ts";
import type { Host } from "../net/host.ts";

const WAIT_SECONDS = { first: 2, longest: 1024 };
/** A new address is seldom of use before its route and its name server have come too. */
const SETTLING_SECONDS = 1;

export class Lookup {
  #state: "idle" | "waiting" | "asking" | "stopped" = "idle";
  #waitSeconds = WAIT_SECONDS.first;
  #lastComplaint?: string;
  #alarm: Alarm;
  #world: World;

  constructor(
    { world }: { world: World },
    private host: Pick<Host, "name" | "family">,
    private done: (result: string[] | Failure) => void,
  ) {
    this.#world = world;
    this.#alarm = new Alarm(world.after, () => this.start());
  }

  start(): void {
    this.#alarm.clear();
    if (this.#state === "asking" || this.#state === "stopped") return;
    this.#state = "asking";
    this.#world.resolve(this.host.name, this.host.family, (result) => this.#finish(result));
  }

  /** For when the last answer wasn't enough. Each such try waits longer. */
  retryInTime(): void {
    if (this.#state !== "idle") return;
    this.#state = "waiting";
    this.#alarm.set(this.#waitSeconds);
    this.#waitSeconds = Math.min(WAIT_SECONDS.longest, 2 * this.#waitSeconds);
  }

  retrySoon(): void {
    this.#waitSeconds = WAIT_SECONDS.first;
    if (this.#state === "waiting") this.#alarm.set(SETTLING_SECONDS);
  }

  stop(): void {
    this.#state = "stopped";
    this.#alarm.clear();
  }

  #finish(result: string[] | Failure): void {
    if (this.#state === "stopped") return;
    this.#state = "idle";
    const complaint = result instanceof Failure ? result.message : undefined;
    if (complaint && complaint !== this.#lastComplaint) {
      this.#world.log("dns", "warning", `${complaint}; will keep trying`);
    }
    this.#lastComplaint = complaint;
    if (complaint) this.retryInTime();
    this.done(result);
  }
}
