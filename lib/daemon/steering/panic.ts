/** Keeps sources from moving the clock absurdly far. Someone who sets the clock on this machine doesn't trip it. */
import { Failure } from "../../base/failure.ts";
import { signed } from "../../base/text/printable.ts";

/** Whether there are authenticated sources, and whether most of them agree with the estimate. */
export type Authentication = "absent" | "unconfirmed" | "confirmed";

export interface Move {
  /** In raw time. */
  now: number;
  /** The clock's error, which counts at the first update, and the estimate's jump, which counts after that. */
  error: number;
  jump?: number;
  /** How many updates of the clock came before this one. */
  updates: number;
  authentication(): Authentication;
}

/** RFC 5905's PANICT. */
const DEFAULT_THRESHOLD_SECONDS = 1000;
/** Jumps add up toward the threshold for this long. */
const MEMORY_SECONDS = 86_400;
/** Plain sources may be the first to answer. Authenticated ones then have this long to bear them out. */
const CONFIRMATION_SECONDS = 300;

export class PanicGuard {
  #jumps: { at: number; seconds: number }[] = [];
  #hasChecked = false;
  #hasLetThrough = false;
  #exceededAt?: number;

  /** `excusesFirst` is `-g`. */
  constructor(private excusesFirst: boolean) {}

  /** The clock must be left alone. */
  get isHolding(): boolean {
    return this.#exceededAt !== undefined;
  }

  /** After each update of the estimate. `limit` is the file's own. Returns the panic, if the daemon must end. */
  check({ now, error, jump, authentication }: Move, limit: number | undefined): Failure | undefined {
    const first = this.excusesFirst ? undefined : error;
    const seconds = this.#hasChecked ? jump : first;
    this.#hasChecked = true;
    if (seconds === undefined && !this.isHolding) return this.#letThrough();
    this.#jumps = this.#jumps.filter(({ at }) => now - at < MEMORY_SECONDS);
    if (seconds !== undefined) this.#jumps.push({ at: now, seconds });
    const total = this.#jumps.reduce((sum, each) => sum + each.seconds, 0);
    const threshold = limit ?? DEFAULT_THRESHOLD_SECONDS;
    if (threshold === 0 || Math.abs(total) <= threshold) return this.#letThrough();

    const excuse = limit === undefined ? authentication() : "absent";
    if (excuse === "confirmed") {
      this.#jumps = [];
      return this.#letThrough();
    }
    this.#exceededAt ??= now;
    const mayYetBeConfirmed = excuse === "unconfirmed" && now - this.#exceededAt < CONFIRMATION_SECONDS;
    return mayYetBeConfirmed ? undefined : this.#panic(total, threshold);
  }

  #letThrough(): undefined {
    this.#exceededAt = undefined;
    this.#hasLetThrough = true;
  }

  #panic(seconds: number, threshold: number): Failure {
    const wayOut = this.#hasLetThrough ? "or on a machine that is paused for long, use" : "start with -g, or use";
    return new Failure(
      `the sources would move the clock by ${signed(seconds, 0)} s, over the panic threshold of ${threshold} s; ` +
        `set it by hand, ${wayOut} "tinker panic 0"`,
    );
  }
}
