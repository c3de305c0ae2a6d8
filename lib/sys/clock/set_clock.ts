/** Changes the system's clock. */
import { Failure } from "../../base/failure.ts";
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { type Duration, NANOSECONDS, toNanoseconds, toSeconds } from "../../base/time/timestamp.ts";
import { describeErrno } from "../errors.ts";
import { bind, bindErrno, isLinux } from "../libc.ts";
import { retain } from "../process/rights.ts";

export type Adjustment = "step" | "slew";
export type ClockSetter = Record<Adjustment, (offset: Duration) => void>;

const TWO_POINTERS = { parameters: ["buffer", "buffer"], result: "i32" } as const;
const CLOCK_REALTIME = 0;
const ADJ_SETOFFSET = 0x100;
const ADJ_NANO = 0x2000;
const TIMEX = { bytes: 208, seconds: 72, fraction: 80 };
/** glibc's bound. */
const MAX_SLEW_SECONDS = 2145;
const EPERM = 1;
const EINVAL = 22;

/** Whole seconds, and a fraction that is never negative, as the kernel wants them. */
function split(nanoseconds: bigint): [seconds: bigint, fraction: bigint] {
  const fraction = (nanoseconds % NANOSECONDS + NANOSECONDS) % NANOSECONDS;
  return [(nanoseconds - fraction) / NANOSECONDS, fraction];
}

function timeval(nanoseconds: bigint): BigInt64Array<ArrayBuffer> {
  const [seconds, fraction] = split(nanoseconds);
  return new BigInt64Array([seconds, fraction / 1000n]);
}

/** The kernel adds the offset itself, so no time is lost between reading the clock and setting it. */
function bindRelativeStep(): ((nanoseconds: bigint) => number) | undefined {
  const libc = bind({ clock_adjtime: { parameters: ["i32", "buffer"], result: "i32" } });
  return libc && ((nanoseconds) => {
    const timex = fixedBuffer(TIMEX.bytes);
    const [seconds, fraction] = split(nanoseconds);
    viewOf(timex).setUint32(0, ADJ_SETOFFSET | ADJ_NANO, true);
    viewOf(timex).setBigInt64(TIMEX.seconds, seconds, true);
    viewOf(timex).setBigInt64(TIMEX.fraction, fraction, true);
    return libc.clock_adjtime(CLOCK_REALTIME, timex);
  });
}

/** macOS can only be told the new time. */
function bindAbsoluteStep(): ((nanoseconds: bigint) => number) | undefined {
  const libc = bind({ settimeofday: TWO_POINTERS });
  return libc &&
    ((nanoseconds) => libc.settimeofday(timeval(Temporal.Now.instant().epochNanoseconds + nanoseconds), null));
}

export function requireSlewable(offset: Duration): void {
  if (isLinux && Math.abs(toSeconds(offset)) > MAX_SLEW_SECONDS) {
    throw new Failure(`cannot slew the clock by more than ${MAX_SLEW_SECONDS} s; step it instead`);
  }
}

const STEP_BINDERS: Partial<Record<string, typeof bindRelativeStep>> = {
  linux: bindRelativeStep,
  darwin: bindAbsoluteStep,
};

function refusalCause(code: number, adjustment: Adjustment): string {
  if (code === EINVAL) return `the system refuses to ${adjustment} by that much`;
  if (code !== EPERM) return describeErrno(code);
  return `Operation not permitted; this needs ${isLinux ? "root or the CAP_SYS_TIME capability" : "root"}`;
}

/** Call it during setup, and only in a run that may set the clock. */
export function bindClockSetter(): ClockSetter {
  const step = STEP_BINDERS[Deno.build.os]?.();
  const libc = bind({ adjtime: TWO_POINTERS });
  if (!step || !libc) throw new Failure(`setting the clock is unsupported on this system (${Deno.build.os})`);
  retain("clock");
  const errno = bindErrno();
  const check = (adjustment: Adjustment, result: number): void => {
    if (result < 0) throw new Failure(`cannot ${adjustment} the clock: ${refusalCause(errno(), adjustment)}`);
  };
  return {
    step: (offset) => check("step", step(toNanoseconds(offset))),
    slew(offset) {
      requireSlewable(offset);
      check("slew", libc.adjtime(timeval(toNanoseconds(offset)), null));
    },
  };
}
