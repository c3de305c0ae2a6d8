/** When to look one name up: at once, and then ever more slowly until that leads somewhere. Its owner does the asking. */
import { Failure } from "../../base/failure.ts";
import { plainAddress } from "../../base/net/address.ts";
import { TokenBucket } from "../../base/token_bucket.ts";

/** While the daemon has no time, the wait stops growing at the default `minpoll`. */
export const LOOKUP_WAIT_SECONDS = { first: 2, urgent: 64, longest: 1024 };
/** A new address is seldom of use before its route and its name server have come too. */
const SETTLING_SECONDS = 1;
/** Changes of the network may start the back-off afresh twice at once, and then once in ten minutes. */
const RESTARTS = { atOnce: 2, everySeconds: 600 };

/** The answer to the first goes to `finish`, and the end of the second to `start`. */
export type LookupStep =
  | { kind: "resolve"; name: string }
  | { kind: "set timer"; timer: "lookup"; seconds: number }
  | { kind: "lookup failed"; message: string };

export class Lookup {
  #state: "idle" | "waiting" | "asking" = "idle";
  #waitSeconds = LOOKUP_WAIT_SECONDS.first;
  #restarts = new TokenBucket(RESTARTS.atOnce, RESTARTS.everySeconds);
  #lastComplaint?: string;

  constructor(private name: string, private act: (step: LookupStep) => void) {}

  start(): void {
    this.#state = "asking";
    this.act({ kind: "resolve", name: this.name });
  }

  /** Returns the addresses, each once. After a failure it tries again by itself. */
  finish(result: readonly string[] | Failure, isUrgent: boolean): string[] | Failure {
    this.#state = "idle";
    const complaint = result instanceof Failure ? result.message : undefined;
    if (complaint && complaint !== this.#lastComplaint) {
      this.act({ kind: "lookup failed", message: `${complaint}; will keep trying` });
    }
    this.#lastComplaint = complaint;
    if (!(result instanceof Failure)) return [...new Set(result.map(plainAddress))];
    this.retryInTime(isUrgent);
    return result;
  }

  /** For when the last answer wasn't enough. Each such try waits longer. */
  retryInTime(isUrgent: boolean): void {
    if (this.#state !== "idle") return;
    const { urgent, longest } = LOOKUP_WAIT_SECONDS;
    this.#wait(Math.min(this.#waitSeconds, isUrgent ? urgent : longest));
    this.#waitSeconds = Math.min(longest, 2 * this.#waitSeconds);
  }

  /** The last answer has led to a server that works. */
  resetBackOff(): void {
    this.#waitSeconds = LOOKUP_WAIT_SECONDS.first;
  }

  /** The name servers, or the routes to them, have changed. */
  retrySoon(now: number): void {
    if (this.#state === "idle" || !this.#restarts.take(now)) return;
    this.resetBackOff();
    if (this.#state === "waiting") this.#wait(SETTLING_SECONDS);
  }

  #wait(seconds: number): void {
    this.#state = "waiting";
    this.act({ kind: "set timer", timer: "lookup", seconds });
  }
}
