/** Reads the little of a 64-bit ELF executable that the offline build must know. */

export const PT_LOAD = 1;
const PT_NOTE = 4;
const SHT_RELA = 4;
const MACHINES = new Map<number, Shape["machine"]>([[62, "x86_64"], [183, "aarch64"]]);
/** GLOB_DAT and JUMP_SLOT. */
const SLOT_RELOCATIONS = { x86_64: [6], aarch64: [1025, 1026] };

export const ENTRY_FIELD = 24;

export interface Shape {
  machine: "x86_64" | "aarch64";
  entry: number;
  /** File position of the last program header, a note that nothing needs at run time. */
  spareHeader: number;
  /** The first address above every loaded segment. */
  memoryEnd: number;
  /** The slot where the dynamic linker leaves the address of `setenv`. */
  setenvSlot: number;
}

function refuse(reason: string): never {
  throw new Error(`the offline build needs the official Linux deno executable, but this one ${reason}`);
}

export function readShape(file: Uint8Array): Shape {
  const view = new DataView(file.buffer, file.byteOffset, file.length);
  const u16 = (at: number): number => view.getUint16(at, true);
  const u32 = (at: number): number => view.getUint32(at, true);
  const u64 = (at: number): number => Number(view.getBigUint64(at, true));
  const table = (start: number, size: number, count: number): number[] =>
    Array.from({ length: count }, (_, index) => start + index * size);

  const isElf = file.length >= 64 && view.getUint32(0) === 0x7f454c46 && file[4] === 2;
  const machine = isElf ? MACHINES.get(u16(18)) : undefined;
  if (!machine) refuse("is not an ELF file for x86-64 or arm64");
  const segments = table(u64(32), u16(54), u16(56));
  const spareHeader = segments.at(-1);
  if (spareHeader === undefined || u32(spareHeader) !== PT_NOTE) refuse("doesn't end its program headers with a note");
  const loads = segments.filter((at) => u32(at) === PT_LOAD);
  const memoryEnd = Math.max(...loads.map((at) => u64(at + 16) + u64(at + 40)));

  const sections = table(u64(40), u16(58), u16(60));
  const start = (section: number): number => u64(section + 24);
  const linked = (section: number): number => sections[u32(section + 40)];
  const wanted = new TextEncoder().encode("setenv\0");
  for (const relocations of sections.filter((at) => u32(at + 4) === SHT_RELA)) {
    const symbols = linked(relocations);
    for (const at of table(start(relocations), 24, u64(relocations + 32) / 24)) {
      if (!SLOT_RELOCATIONS[machine].includes(u32(at + 8))) continue;
      const name = start(linked(symbols)) + u32(start(symbols) + 24 * u32(at + 12));
      if (wanted.every((byte, index) => file[name + index] === byte)) {
        return { machine, entry: u64(ENTRY_FIELD), spareHeader, memoryEnd, setenvSlot: u64(at) };
      }
    }
  }
  refuse("doesn't import setenv");
}
