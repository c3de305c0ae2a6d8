/** Has the kernel refuse system calls, on every thread and for good. The filter is a program in classic BPF. */
import { OP, Program } from "../bpf.ts";
import { describeErrno } from "../errors.ts";
import { addressOf, bind, bindErrno, isLinux } from "../libc.ts";
import { CALLS, numberOf, type SystemCall } from "./system_calls.ts";

/** Arguments count from 0, and only their low 32 bits are looked at: all that are tested are C's `int`. */
export type Condition =
  | { argument: number; hasAnyBit: number }
  | { argument: number; is: number }
  | { argument: number; isNoneOf: readonly number[]; mask?: number };

/** The calls fail with EPERM, always or where the condition holds. */
export interface Denial {
  calls: readonly SystemCall[];
  when?: Condition;
}

const FIELD = { number: 0, architecture: 4, arguments: 16 };
const ARCHITECTURE = Deno.build.arch === "x86_64" ? 0xc000003e : 0xc00000b7;
/** From here up, x86-64 has the same calls again for 32-bit programs. */
const X32_CALLS = 0x40000000;
const VERDICT = { allow: 0x7fff0000, denyWithEperm: 0x00050001 };

const PR_SET_NO_NEW_PRIVS = 38n;
const SET_MODE_FILTER = 1n;
/** TSYNC reaches every thread. SPEC_ALLOW keeps older kernels from slowing the process down for having a filter. */
const FILTER_FLAGS = 1n | 4n;

const MAX_INSTRUCTIONS = 512;

/** Written with plain loops, because this runs once, cold, in every command's start-up. */
class Filter extends Program {
  constructor(denials: readonly Denial[]) {
    super(MAX_INSTRUCTIONS);
    this.add(OP.load, FIELD.architecture);
    this.add(OP.ifEqual, ARCHITECTURE, 1, 0);
    this.#deny();
    this.add(OP.load, FIELD.number);
    this.add(OP.ifAtLeast, X32_CALLS, 0, 1);
    this.#deny();
    for (const { calls, when } of denials) {
      for (const call of calls) this.#denyCall(numberOf(call), when);
    }
    this.add(OP.end, VERDICT.allow);
  }

  #deny(): void {
    this.add(OP.end, VERDICT.denyWithEperm);
  }

  #denyCall(number: number | undefined, when?: Condition): void {
    if (number === undefined) return;
    const start = this.length;
    this.add(OP.ifEqual, number);
    if (when) this.#denyWhere(when);
    else this.#deny();
    // Any other call skips all that.
    this.landHere(start);
  }

  #denyWhere(when: Condition): void {
    this.add(OP.load, FIELD.arguments + 8 * when.argument);
    if ("hasAnyBit" in when) this.add(OP.ifAnyBit, when.hasAnyBit, 0, 1);
    else if ("is" in when) this.add(OP.ifEqual, when.is, 0, 1);
    else {
      this.add(OP.and, when.mask ?? 0xffffffff);
      when.isNoneOf.forEach((value, index, all) => this.add(OP.ifEqual, value, all.length - index, 0));
    }
    this.#deny();
    this.add(OP.load, FIELD.number);
  }
}

/** Needs the `ffi` right. Returns why there is no filter, if there is none. */
export function installFilter(denials: readonly Denial[]): string | undefined {
  const libc = isLinux && bind({ syscall: { parameters: Array(6).fill("usize"), result: "i32" } });
  if (!libc) return "this system has no seccomp";
  const succeeds = (call: SystemCall, first: bigint, second: bigint, third = 0n): boolean =>
    libc.syscall(BigInt(numberOf(call)!), first, second, third, 0n, 0n) === 0;
  const errno = bindErrno();
  const filter = new Filter(denials);
  const installed = succeeds(CALLS.prctl, PR_SET_NO_NEW_PRIVS, 1n) &&
    succeeds(CALLS.seccomp, SET_MODE_FILTER, FILTER_FLAGS, addressOf(filter.description));
  return installed ? undefined : `the kernel refused it: ${describeErrno(errno())}`;
}
