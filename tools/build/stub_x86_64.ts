/** The entry stub for x86-64. At entry the stack holds argc, the arguments, a zero, and the variables. */
import { int32, type Preamble, type Segment, STAND_IN, type Targets } from "./stub.ts";

/** An operand is relative to the end of its instruction. */
function relative(segment: Segment, opcode: number[], target: number): void {
  segment.emit(...opcode, ...int32(target - (segment.here + opcode.length + 4)));
}

function hideVariables(segment: Segment, prefixes: readonly string[]): void {
  segment.emit(0x48, 0x8b, 0x04, 0x24); // mov rax, [rsp]: argc
  segment.emit(0x4c, 0x8d, 0x44, 0xc4, 0x10); // lea r8, [rsp + 8 * rax + 16]: the first variable
  const nextVariable = segment.here;
  segment.emit(0x4d, 0x8b, 0x08); // mov r9, [r8]
  segment.emit(0x4d, 0x85, 0xc9); // test r9, r9
  segment.emit(0x0f, 0x84, ...int32(0)); // jz past the loop, filled in below
  const body = segment.code.length;
  relative(segment, [0x48, 0x8d, 0x05], segment.string(STAND_IN)); // lea rax, [stand-in]
  for (const prefix of prefixes) {
    segment.emit(0x4c, 0x89, 0xce); // mov rsi, r9
    relative(segment, [0x48, 0x8d, 0x3d], segment.string(prefix)); // lea rdi, [prefix]
    segment.emit(0xb9, ...int32(prefix.length)); // mov ecx, length
    segment.emit(0xf3, 0xa6); // repe cmpsb
    segment.emit(0x75, 0x03); // jne over the next
    segment.emit(0x49, 0x89, 0x00); // mov [r8], rax
  }
  segment.emit(0x49, 0x83, 0xc0, 0x08); // add r8, 8
  relative(segment, [0xe9], nextVariable); // jmp
  segment.code.splice(body - 4, 4, ...int32(segment.code.length - body));
}

function setVariables(segment: Segment, environment: Preamble["environment"], setenvSlot: number): void {
  for (const [name, value] of Object.entries(environment)) {
    relative(segment, [0x48, 0x8d, 0x3d], segment.string(name)); // lea rdi, [name]
    relative(segment, [0x48, 0x8d, 0x35], segment.string(value)); // lea rsi, [value]
    segment.emit(0xba, ...int32(1)); // mov edx, 1: overwrite
    relative(segment, [0xff, 0x15], setenvSlot); // call [setenv]
  }
}

function prependArguments(segment: Segment, args: readonly string[]): void {
  segment.emit(0x59); // pop rcx: argc
  for (const arg of args.toReversed()) {
    relative(segment, [0x48, 0x8d, 0x05], segment.string(arg)); // lea rax, [arg]
    segment.emit(0x50); // push rax
  }
  segment.emit(0x48, 0x81, 0xc1, ...int32(args.length)); // add rcx, count
  segment.emit(0x51); // push rcx
}

export function writeX86Stub(segment: Segment, preamble: Preamble, { entry, setenvSlot }: Targets): void {
  segment.emit(0x49, 0x89, 0xd4); // mov r12, rdx: the dynamic linker's exit handler must survive the calls
  hideVariables(segment, preamble.hiddenPrefixes);
  setVariables(segment, preamble.environment, setenvSlot);
  prependArguments(segment, preamble.args);
  segment.emit(0x4c, 0x89, 0xe2); // mov rdx, r12
  relative(segment, [0xe9], entry); // jmp entry
}
