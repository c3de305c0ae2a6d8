/** Linux's clocks, read together. */
import type { Reading } from "../../daemon/world/kernel_clock.ts";
import { bind, type Bound } from "../libc.ts";

const SYMBOLS = { clock_gettime: { parameters: ["i32", "buffer"], result: "i32" } } as const;
const CLOCK = { realtime: 0, monotonic: 1, raw: 4, boot: 7 };
/** A reading that took longer was interrupted, and is tried again. */
const TIGHT_SECONDS = 1e-6;
const TRIES = 3;
const SHORTEST_SLEEP_SECONDS = 0.01;
const PRECISION_TRIES = 200;

export class Clocks {
  /** What the last `tick` found: whole Unix seconds, and the rest. */
  seconds = 0;
  fraction = 0;

  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #timespec = new Uint32Array(new ArrayBuffer(16));
  /** Raw time counts from about our start, which keeps its digits. */
  #origin = Math.floor(this.#secondsOn(CLOCK.raw, 0));
  #sleptBefore = Math.max(...Array.from({ length: TRIES }, () => this.#sleptSinceBoot()));
  #slept = 0;

  /** Reads the system's clock alone, and makes no object. */
  tick(): void {
    this.#libc.clock_gettime(CLOCK.realtime, this.#timespec);
    this.seconds = this.#timespec[0] + this.#timespec[1] * 2 ** 32;
    this.fraction = this.#timespec[2] / 1e9;
  }

  /** Seconds from that time until the last `tick`. */
  since(seconds: number, fraction: number): number {
    return this.seconds - seconds + (this.fraction - fraction);
  }

  read(): Reading {
    const slept = this.#sleptSinceBoot() - this.#sleptBefore;
    if (slept > this.#slept + SHORTEST_SLEEP_SECONDS) this.#slept = slept;
    const best: Reading = { raw: 0, seconds: 0, fraction: 0, slept: this.#slept };
    for (let tries = 0, least = Infinity; tries < TRIES && least > TIGHT_SECONDS; tries++) {
      const before = this.#secondsOn(CLOCK.raw, this.#origin);
      this.tick();
      const taken = this.#secondsOn(CLOCK.raw, this.#origin) - before;
      if (taken >= least) continue;
      least = taken;
      best.raw = before + taken / 2 + this.#slept;
      best.seconds = this.seconds;
      best.fraction = this.fraction;
    }
    return best;
  }

  /** The least step between two readings, as a power of two seconds. */
  measurePrecision(): number {
    let least = Infinity;
    for (let tries = 0; tries < PRECISION_TRIES || least === Infinity; tries++) {
      const before = this.#secondsOn(CLOCK.raw, this.#origin);
      least = Math.min(least, this.#secondsOn(CLOCK.raw, this.#origin) - before || Infinity);
    }
    return Math.ceil(Math.log2(least));
  }

  /** In this order, an interruption can only make it too small. */
  #sleptSinceBoot(): number {
    return this.#secondsOn(CLOCK.boot, 0) - this.#secondsOn(CLOCK.monotonic, 0);
  }

  #secondsOn(clock: number, origin: number): number {
    this.#libc.clock_gettime(clock, this.#timespec);
    return this.#timespec[0] - origin + this.#timespec[2] / 1e9;
  }
}
