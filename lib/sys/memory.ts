/** C's memory, through libc: the runtime's own views of it need the `ffi` right, which is gone once work begins. */
import { fixedBuffer, latin1, viewOf } from "../base/text/bytes.ts";
import { bind, type Bound } from "./libc.ts";

const SYMBOLS = {
  copyFrom: { name: "memcpy", parameters: ["buffer", "usize", "usize"], result: "void" },
  copyTo: { name: "memcpy", parameters: ["usize", "buffer", "usize"], result: "void" },
  strlen: { parameters: ["usize"], result: "u32" },
} as const;

export class Memory {
  #libc: Bound<typeof SYMBOLS> = bind(SYMBOLS)!;

  read(pointer: bigint, length: number): Uint8Array<ArrayBuffer> {
    const bytes = fixedBuffer(length);
    this.#libc.copyFrom(bytes, pointer, BigInt(length));
    return bytes;
  }

  view(pointer: bigint, length: number): DataView {
    return viewOf(this.read(pointer, length));
  }

  text(pointer: bigint): string {
    return latin1(this.read(pointer, this.#libc.strlen(pointer)));
  }

  write(pointer: bigint, bytes: Uint8Array<ArrayBuffer>): void {
    this.#libc.copyTo(pointer, bytes, BigInt(bytes.length));
  }
}
