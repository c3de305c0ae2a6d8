/** The entry stub for arm64. At entry the stack holds argc, the arguments, a zero, and the variables. */
import { int32, type Preamble, type Segment, STAND_IN, type Targets } from "./stub.ts";

const PAGE = 4096;

function emit(segment: Segment, ...instructions: number[]): void {
  segment.emit(...instructions.flatMap(int32));
}

/** Two instructions: the page, counted from this one's, and then the place in it. */
function loadAddress(segment: Segment, register: number, address: number): void {
  const pages = Math.floor(address / PAGE) - Math.floor(segment.here / PAGE);
  emit(segment, 0x90000000 | (pages & 3) << 29 | (pages >> 2 & 0x7ffff) << 5 | register); // adrp
  emit(segment, 0x91000000 | address % PAGE << 10 | register << 5 | register); // add
}

/** Jumps count instructions, from their own. */
const jump = (count: number): number => 0x14000000 | count & 0x3ffffff;
const jumpIfEqual = (count: number): number => 0x54000000 | (count & 0x7ffff) << 5;
const jumpIfZero = (register: number, count: number): number => 0xb4000000 | (count & 0x7ffff) << 5 | register;

function hideIfPrefixed(segment: Segment, prefix: string): void {
  loadAddress(segment, 10, segment.string(prefix));
  emit(segment, 0xaa0903eb); // mov x11, x9
  emit(segment, 0x3840154c); // ldrb w12, [x10], #1
  emit(segment, jumpIfZero(12, 5)); // the whole prefix has matched
  emit(segment, 0x3840156d); // ldrb w13, [x11], #1
  emit(segment, 0x6b0d019f); // cmp w12, w13
  emit(segment, jumpIfEqual(-4));
  emit(segment, jump(2));
  emit(segment, 0xf900028e); // str x14, [x20]
}

function hideVariables(segment: Segment, prefixes: readonly string[]): void {
  emit(segment, 0xf94003e8); // ldr x8, [sp]: argc
  emit(segment, 0x910043f4); // add x20, sp, #16
  emit(segment, 0x8b080e94); // add x20, x20, x8, lsl #3: the first variable
  loadAddress(segment, 14, segment.string(STAND_IN));
  const nextVariable = segment.code.length;
  emit(segment, 0xf9400289); // ldr x9, [x20]
  const test = segment.code.length;
  emit(segment, 0); // past the loop if that is zero, filled in below
  for (const prefix of prefixes) hideIfPrefixed(segment, prefix);
  emit(segment, 0x91002294); // add x20, x20, #8
  emit(segment, jump((nextVariable - segment.code.length) / 4));
  segment.code.splice(test, 4, ...int32(jumpIfZero(9, (segment.code.length - test) / 4)));
}

/** With the slot's address in x16, as the dynamic linker wants it if the slot is not yet bound. */
function setVariables(segment: Segment, environment: Preamble["environment"], setenvSlot: number): void {
  for (const [name, value] of Object.entries(environment)) {
    loadAddress(segment, 0, segment.string(name));
    loadAddress(segment, 1, segment.string(value));
    emit(segment, 0x52800022); // mov w2, #1: overwrite
    loadAddress(segment, 16, setenvSlot);
    emit(segment, 0xf9400211); // ldr x17, [x16]
    emit(segment, 0xd63f0220); // blr x17
  }
}

function prependArguments(segment: Segment, args: readonly string[]): void {
  if (args.length % 2 !== 0) {
    throw new Error("arm64's stack must stay aligned, so the added arguments must be even in number");
  }
  emit(segment, 0xf94003e8); // ldr x8, [sp]: argc
  emit(segment, 0xd10003ff | 8 * args.length << 10); // sub sp, sp, #room
  emit(segment, 0x91000108 | args.length << 10); // add x8, x8, #count
  emit(segment, 0xf90003e8); // str x8, [sp]
  for (const [index, arg] of args.entries()) {
    loadAddress(segment, 9, segment.string(arg));
    emit(segment, 0xf90003e9 | index + 1 << 10); // str x9, [sp, #place]
  }
}

export function writeArm64Stub(segment: Segment, preamble: Preamble, { entry, setenvSlot }: Targets): void {
  emit(segment, 0xaa0003f3); // mov x19, x0: the dynamic linker's exit handler must survive the calls
  hideVariables(segment, preamble.hiddenPrefixes);
  setVariables(segment, preamble.environment, setenvSlot);
  prependArguments(segment, preamble.args);
  emit(segment, 0xaa1303e0); // mov x0, x19
  loadAddress(segment, 16, entry);
  emit(segment, 0xd61f0200); // br x16
}
