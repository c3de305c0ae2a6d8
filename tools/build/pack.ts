/** Gives a copy of the deno executable a new entry point, which sets variables and arguments and then starts it. */
import { ENTRY_FIELD, PT_LOAD, readShape } from "./elf.ts";
import { type Preamble, Segment } from "./stub.ts";
import { writeArm64Stub } from "./stub_arm64.ts";
import { writeX86Stub } from "./stub_x86_64.ts";

/** The largest page that a kernel for either machine has. */
const PAGE = 65_536;
const STUBS = { x86_64: writeX86Stub, aarch64: writeArm64Stub };
const READ_AND_EXECUTE = 5;

const pageAligned = (size: number): number => Math.ceil(size / PAGE) * PAGE;

function layOut(segment: Segment, texts: Preamble["texts"]): Record<string, number> {
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, segment.string(text)]));
}

/** How far beyond the new entry point each will lie. */
export const offsetsOf = (texts: Preamble["texts"]): Record<string, number> => layOut(new Segment(0), texts);

export function pack(executable: Uint8Array, preamble: Preamble): Uint8Array {
  const shape = readShape(executable);
  const position = pageAligned(executable.length);
  const base = pageAligned(shape.memoryEnd);
  const stub = new Segment(base);
  layOut(stub, preamble.texts);
  STUBS[shape.machine](stub, preamble, shape);
  const segment = stub.bytes();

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
