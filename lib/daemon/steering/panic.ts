/** Keeps sources from moving the clock absurdly far. Someone who sets the clock on this machine doesn't trip it. */
import { Failure } from "../../base/failure.ts";
import { signed } from "../../base/text/printable.ts";
import type { Config } from "../config/config.ts";

export class Panic extends Failure {}

/** Whether there are authenticated sources, and whether most of them agree with the estimate. */
export type Authentication = "absent" | "unconfirmed" | "confirmed";

export interface Move {
  /** In raw time. */
  now: number;
  /** How far the sources have just moved the time, if they have. */
  seconds?: number;
  isFirst: boolean;
  authentication: Authentication;
}

/** RFC 5905's PANICT. */
const DEFAULT_THRESHOLD_SECONDS = 1000;
/** Jumps add up toward the threshold for this long. */
const MEMORY_SECONDS = 86_400;
/** Plain sources may be the first to answer. Authenticated ones then have this long to bear them out. */
const CONFIRMATION_SECONDS = 300;

export class PanicGuard {
  #jumps: { at: number; seconds: number }[] = [];
  #exceededAt?: number;

  constructor(private tinker: Config["tinker"]) {}

  /** The clock must be left alone until authenticated sources have spoken. */
  get isHolding(): boolean {
    return this.#exceededAt !== undefined;
  }

  /** After each update of the estimate. Fails with a `Panic`. */
  check({ now, seconds, isFirst, authentication }: Move): void {
    this.#jumps = this.#jumps.filter(({ at }) => now - at < MEMORY_SECONDS);
    if (seconds !== undefined) this.#jumps.push({ at: now, seconds });
    else if (!this.isHolding) return;
    const total = this.#jumps.reduce((sum, jump) => sum + jump.seconds, 0);
    const threshold = this.tinker.panic ?? DEFAULT_THRESHOLD_SECONDS;
    const exceededAt = this.#exceededAt ?? now;
    this.#exceededAt = undefined;
    if (threshold === 0 || Math.abs(total) <= threshold) return;
    const mayBeExcused = this.tinker.panic === undefined && authentication !== "absent";
    if (mayBeExcused && authentication === "confirmed") this.#jumps = [];
    else if (mayBeExcused && now - exceededAt < CONFIRMATION_SECONDS) this.#exceededAt = exceededAt;
    else throw new Panic(describe(total, threshold, isFirst));
  }
}

function describe(seconds: number, threshold: number, isFirst: boolean): string {
  const wayOut = isFirst ? "start with -g, or use" : "or on a machine that is paused for long, use";
  return `the sources would move the clock by ${signed(seconds, 0)} s, over the panic threshold of ${threshold} s; ` +
    `set it by hand, ${wayOut} "tinker panic 0"`;
}
