/** Resolves one name in the background, and keeps trying, ever more slowly, until that works. */
import { Failure } from "../../base/failure.ts";
import { plainAddress } from "../../base/net/address.ts";
import type { Host } from "../../base/net/host.ts";
import { TokenBucket } from "../../base/token_bucket.ts";
import { Alarm } from "./kernel_clock.ts";
import type { World } from "./world.ts";

/** While the daemon has no time, the wait stops growing at the default `minpoll`. */
export const LOOKUP_WAIT_SECONDS = { first: 2, unsynchronized: 64, longest: 1024 };
/** A new address is seldom of use before its route and its name server have come too. */
const SETTLING_SECONDS = 1;
/** Changes of the network may start the back-off afresh twice at once, and then once in ten minutes. */
const RESTARTS = { atOnce: 2, everySeconds: 600 };

export interface LookupContext {
  world: World;
  /** Left out where the answer doesn't lead to the time. */
  isSynchronized?(): boolean;
}

export class Lookup {
  #state: "idle" | "waiting" | "asking" | "stopped" = "idle";
  #waitSeconds = LOOKUP_WAIT_SECONDS.first;
  #restarts = new TokenBucket(RESTARTS.atOnce, RESTARTS.everySeconds);
  #lastComplaint?: string;
  #alarm: Alarm;

  constructor(
    private context: LookupContext,
    private host: Pick<Host, "name" | "family">,
    private done: (result: string[] | Failure) => void,
  ) {
    this.#alarm = new Alarm(context.world.after, () => this.start());
  }

  start(): void {
    this.#alarm.clear();
    if (this.#state === "asking" || this.#state === "stopped") return;
    this.#state = "asking";
    this.context.world.resolve(this.host.name, this.host.family, (result) => this.#finish(result));
  }

  /** For when the last answer wasn't enough. Each such try waits longer. */
  retryInTime(): void {
    if (this.#state !== "idle") return;
    const { unsynchronized, longest } = LOOKUP_WAIT_SECONDS;
    const isUrgent = this.context.isSynchronized?.() === false;
    this.#state = "waiting";
    this.#alarm.set(Math.min(this.#waitSeconds, isUrgent ? unsynchronized : longest));
    this.#waitSeconds = Math.min(longest, 2 * this.#waitSeconds);
  }

  /** The last answer has led to a server that works. */
  resetBackOff(): void {
    this.#waitSeconds = LOOKUP_WAIT_SECONDS.first;
  }

  /** The name servers, or the routes to them, have changed. */
  retrySoon(): void {
    if (this.#state === "idle" || !this.#restarts.take(this.context.world.read().raw)) return;
    this.resetBackOff();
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
      this.context.world.log("dns", "warning", `${complaint}; will keep trying`);
    }
    this.#lastComplaint = complaint;
    if (complaint) this.retryInTime();
    this.done(result instanceof Failure ? result : [...new Set(result.map(plainAddress))]);
  }
}
