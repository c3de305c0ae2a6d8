/** Programs in classic BPF, which the kernel runs on system calls and on packets. */
import { fixedBuffer } from "../base/text/bytes.ts";
import { addressOf } from "./libc.ts";

export const OP = {
  load: 0x20,
  loadByte: 0x30,
  and: 0x54,
  ifEqual: 0x15,
  ifAtLeast: 0x35,
  ifAnyBit: 0x45,
  end: 0x06,
};

export class Program {
  length = 0;
  #bytes: Uint8Array<ArrayBuffer>;
  #words: Uint32Array;
  /** `struct sock_fprog`. It points into this object, which must outlive its use. */
  readonly description = fixedBuffer(16);

  /** Needs the `ffi` right. */
  constructor(capacity: number) {
    this.#bytes = fixedBuffer(8 * capacity);
    this.#words = new Uint32Array(this.#bytes.buffer);
    new BigUint64Array(this.description.buffer)[1] = addressOf(this.#bytes);
  }

  /** Jumps count the instructions to skip. */
  add(opcode: number, operand: number, ifTrue = 0, ifFalse = 0): void {
    this.#words[2 * this.length] = opcode | ifTrue << 16 | ifFalse << 24;
    this.#words[2 * this.length + 1] = operand;
    this.length++;
    this.description[0] = this.length;
    this.description[1] = this.length >> 8;
  }

  /** Has the test at that place, where it fails, go on with the next instruction to be added. */
  landHere(test: number): void {
    this.#words[2 * test] |= (this.length - test - 1) << 24;
  }
}
