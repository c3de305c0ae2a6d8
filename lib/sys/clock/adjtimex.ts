/** Linux's call that reads and steers the clock. */
import { asFailure, Failure } from "../../base/failure.ts";
import { fixedBuffer } from "../../base/text/bytes.ts";
import { type Adjtimex, decodeTimex, encodeTimex, type KernelState, TIMEX_BYTES } from "../../daemon/world/timex.ts";
import { describeErrno, ERRNO } from "../errors.ts";
import { bind, bindErrno, isLinux } from "../libc.ts";
import { retain } from "../process/rights.ts";
import { CLOCK_CALLS, numberOf } from "../process/system_calls.ts";

export class ClockDenied extends Failure {}

/** Call it during setup. The call is synchronous, since only this thread keeps a capability once root is given up. */
export function bindAdjtimex(): Adjtimex {
  const libc = isLinux && bind({ syscall: { parameters: ["usize", "buffer"], result: "i32" } });
  if (!libc) throw new Failure(`the kernel's clock can be asked on Linux only, and this is ${Deno.build.os}`);
  retain("clock");
  const errno = bindErrno();
  // libc would use clock_adjtime, which some containers forbid even for reading.
  const call = BigInt(numberOf(CLOCK_CALLS.adjtimex)!);
  const timex = fixedBuffer(TIMEX_BYTES);
  return (changes) => {
    encodeTimex(changes, timex);
    const code = libc.syscall(call, timex);
    if (code >= 0) return { ...decodeTimex(timex), code };
    const cause = errno();
    if (!changes.modes) throw new Failure(`cannot ask the kernel about its clock: ${describeErrno(cause)}`);
    const message = `cannot change the clock: ${describeErrno(cause)}`;
    if (cause !== ERRNO.notPermitted) throw new Failure(message);
    throw new ClockDenied(`${message}; this needs root or the CAP_SYS_TIME capability`);
  };
}

/** Undefined where even the question is forbidden. */
export function askKernel(adjtimex: Adjtimex): KernelState | undefined {
  try {
    return adjtimex({});
  } catch (error) {
    asFailure(error);
  }
}
