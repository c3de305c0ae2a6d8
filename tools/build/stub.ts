/** The machine code that runs before Deno does, and the strings that it points at. */
import { concat } from "../../lib/base/text/bytes.ts";

export interface Preamble {
  /** They only lie in the executable, for the program to read. */
  texts: Record<string, string>;
  /** Inherited variables that start with one of these are taken out of the environment. */
  hiddenPrefixes: readonly string[];
  environment: Record<string, string>;
  /** Put in front of the real `argv[0]`. */
  args: string[];
}

/** The addresses in the executable that the code uses. */
export interface Targets {
  entry: number;
  /** The slot where the dynamic linker leaves the address of `setenv`. */
  setenvSlot: number;
}

const CODE_BYTES = 4096;
/** Takes a hidden variable's place, because the list cannot be shortened: the kernel's own data follows it. */
export const STAND_IN = "NTPBOX_HIDDEN=";

export const int32 = (value: number): number[] => [0, 8, 16, 24].map((shift) => (value >> shift) & 0xff);

/** One page of code, followed by strings. */
export class Segment {
  readonly code: number[] = [];
  #strings: Uint8Array[] = [];
  #stringBytes = 0;

  constructor(private base: number) {}

  /** The address of the next instruction. */
  get here(): number {
    return this.base + this.code.length;
  }

  emit(...bytes: number[]): void {
    this.code.push(...bytes);
  }

  /** Returns its address. */
  string(text: string): number {
    const address = this.base + CODE_BYTES + this.#stringBytes;
    const bytes = new TextEncoder().encode(`${text}\0`);
    this.#strings.push(bytes);
    this.#stringBytes += bytes.length;
    return address;
  }

  bytes(): Uint8Array {
    if (this.code.length > CODE_BYTES) throw new Error("the entry stub has outgrown its page");
    return concat(new Uint8Array(this.code), new Uint8Array(CODE_BYTES - this.code.length), ...this.#strings);
  }
}
