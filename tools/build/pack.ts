/** Gives a copy of the deno executable a new entry point, which sets variables and arguments and then starts it. */
import { ENTRY_FIELD, PT_LOAD, readShape, type Shape } from "./elf.ts";

export interface Preamble {
  /** Inherited variables that start with one of these are taken out of the environment. */
  hiddenPrefixes: readonly string[];
  environment: Record<string, string>;
  /** Put in front of the real `argv[0]`. */
  args: string[];
}

const PAGE = 4096;
const READ_AND_EXECUTE = 5;
/** Takes a hidden variable's place, because the list cannot be shortened: the kernel's own data follows it. */
const STAND_IN = "NTPBOX_HIDDEN=";

const pageAligned = (size: number): number => Math.ceil(size / PAGE) * PAGE;
const int32 = (value: number): number[] => [0, 8, 16, 24].map((shift) => (value >> shift) & 0xff);

/** One page of code, followed by the strings that it points at. */
function buildSegment(base: number, shape: Shape, { hiddenPrefixes, environment, args }: Preamble): Uint8Array {
  const code: number[] = [];
  let strings = "";
  const encoder = new TextEncoder();
  const addressOf = (text: string): number => {
    const address = base + PAGE + encoder.encode(strings).length;
    strings += text + "\0";
    return address;
  };
  /** An operand is relative to the end of its instruction. */
  const relative = (opcode: number[], target: number): void => {
    code.push(...opcode, ...int32(target - (base + code.length + opcode.length + 4)));
  };

  code.push(0x49, 0x89, 0xd4); // mov r12, rdx: the dynamic linker's exit handler must survive the calls

  code.push(0x48, 0x8b, 0x04, 0x24); // mov rax, [rsp]: argc
  code.push(0x4c, 0x8d, 0x44, 0xc4, 0x10); // lea r8, [rsp + 8 * rax + 16]: the first variable
  const nextVariable = base + code.length;
  code.push(0x4d, 0x8b, 0x08); // mov r9, [r8]
  code.push(0x4d, 0x85, 0xc9); // test r9, r9
  code.push(0x0f, 0x84, ...int32(0)); // jz past the loop, filled in below
  const loopBody = code.length;
  relative([0x48, 0x8d, 0x05], addressOf(STAND_IN)); // lea rax, [stand-in]
  for (const prefix of hiddenPrefixes) {
    code.push(0x4c, 0x89, 0xce); // mov rsi, r9
    relative([0x48, 0x8d, 0x3d], addressOf(prefix)); // lea rdi, [prefix]
    code.push(0xb9, ...int32(prefix.length)); // mov ecx, length
    code.push(0xf3, 0xa6); // repe cmpsb
    code.push(0x75, 0x03); // jne over the next
    code.push(0x49, 0x89, 0x00); // mov [r8], rax
  }
  code.push(0x49, 0x83, 0xc0, 0x08); // add r8, 8
  relative([0xe9], nextVariable); // jmp
  code.splice(loopBody - 4, 4, ...int32(code.length - loopBody));

  for (const [name, value] of Object.entries(environment)) {
    relative([0x48, 0x8d, 0x3d], addressOf(name)); // lea rdi, [name]
    relative([0x48, 0x8d, 0x35], addressOf(value)); // lea rsi, [value]
    code.push(0xba, ...int32(1)); // mov edx, 1: overwrite
    relative([0xff, 0x15], shape.setenvSlot); // call [setenv]
  }
  code.push(0x59); // pop rcx: argc
  for (const arg of args.toReversed()) {
    relative([0x48, 0x8d, 0x05], addressOf(arg)); // lea rax, [arg]
    code.push(0x50); // push rax
  }
  code.push(0x48, 0x81, 0xc1, ...int32(args.length)); // add rcx, count
  code.push(0x51); // push rcx
  code.push(0x4c, 0x89, 0xe2); // mov rdx, r12
  relative([0xe9], shape.entry); // jmp entry
  if (code.length > PAGE) throw new Error("the entry stub has outgrown its page");

  const data = encoder.encode(strings);
  const segment = new Uint8Array(PAGE + data.length);
  segment.set(code);
  segment.set(data, PAGE);
  return segment;
}

export function pack(executable: Uint8Array, preamble: Preamble): Uint8Array {
  const shape = readShape(executable);
  const position = pageAligned(executable.length);
  const base = pageAligned(shape.memoryEnd);
  const segment = buildSegment(base, shape, preamble);

  const packed = new Uint8Array(position + segment.length);
  packed.set(executable);
  packed.set(segment, position);
  const view = new DataView(packed.buffer);
  view.setBigUint64(ENTRY_FIELD, BigInt(base), true);
  view.setUint32(shape.spareHeader, PT_LOAD, true);
  view.setUint32(shape.spareHeader + 4, READ_AND_EXECUTE, true);
  // p_offset, p_vaddr, p_paddr, p_filesz, p_memsz, p_align
  [position, base, base, segment.length, segment.length, PAGE].forEach((field, index) =>
    view.setBigUint64(shape.spareHeader + 8 + 8 * index, BigInt(field), true)
  );
  return packed;
}
