/** The kernel's timers. The runtime's own count whole milliseconds, and bring its Node.js layer with them. */
import { Failure } from "../../base/failure.ts";
import { Agenda } from "../../base/time/agenda.ts";
import type { After } from "../../daemon/world/alarm.ts";
import { bind, type Bound, NONBLOCK_CLOEXEC } from "../libc.ts";
import type { Poller } from "../poller.ts";

const SYMBOLS = {
  timerfd_create: { parameters: ["i32", "i32"], result: "i32" },
  timerfd_settime: { parameters: ["i32", "i32", "buffer", "usize"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
} as const;

const CLOCK = { realtime: 0, monotonic: 1 };
const ABSOLUTE_AND_CANCEL_ON_SET = 1 | 2;
/** In 2255, a little before the kernel's own count of time ends. */
const FAR_FUTURE = 9e9;
/** A time of zero would turn the timer off. */
const SOONEST = 1e-6;

const now = (): number => performance.now() / 1000;

/** Make it during setup. */
export class Timers {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;
  #agenda = new Agenda();
  #timer: number;

  constructor(private poller: Poller) {
    this.#timer = this.#open(CLOCK.monotonic, () => this.#runDue());
  }

  readonly after: After = (seconds, action) => {
    const cancel = this.#agenda.add(now() + seconds, action);
    this.#armForNext();
    return cancel;
  };

  /** Calls back whenever the clock is set, or the machine wakes. */
  onClockJump(action: () => void): void {
    const arm = (): void => this.#arm(timer, ABSOLUTE_AND_CANCEL_ON_SET, FAR_FUTURE);
    const timer = this.#open(CLOCK.realtime, () => {
      arm();
      action();
    });
    arm();
  }

  #open(clock: number, action: () => void): number {
    const timer = this.#libc.timerfd_create(clock, NONBLOCK_CLOEXEC);
    const isWatched = timer >= 0 && this.poller.watch(timer, () => {
      this.#libc.read(timer, new Uint8Array(8), 8n);
      action();
    });
    if (!isWatched) throw new Failure("the kernel gives no timer (timerfd_create)");
    return timer;
  }

  #arm(timer: number, flags: number, seconds: number): void {
    const parts = [0, 0, Math.floor(seconds), Math.floor(seconds % 1 * 1e9)];
    this.#libc.timerfd_settime(timer, flags, BigInt64Array.from(parts, BigInt), 0n);
  }

  #armForNext(): void {
    this.#arm(this.#timer, 0, Math.min(FAR_FUTURE, Math.max(SOONEST, this.#agenda.nextAt - now())));
  }

  #runDue(): void {
    const due = now();
    while (this.#agenda.nextAt <= due) this.#agenda.runNext();
    this.#armForNext();
  }
}
