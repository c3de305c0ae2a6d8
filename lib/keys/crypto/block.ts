/** What CMAC and SIV both do with a cipher's block. They work on words, since bytes cost four times as much. */
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";

export const BLOCK_BYTES = 16;

export class Block {
  readonly bytes: Uint8Array = fixedBuffer(BLOCK_BYTES);
  readonly view: DataView = viewOf(this.bytes);

  copyFrom(source: DataView, start = 0): void {
    const { view } = this;
    for (let at = 0; at < BLOCK_BYTES; at += 4) view.setInt32(at, source.getInt32(start + at));
  }

  xorInto(target: DataView, start = 0): void {
    const { view } = this;
    for (let at = 0; at < BLOCK_BYTES; at += 4) {
      target.setInt32(start + at, target.getInt32(start + at) ^ view.getInt32(at));
    }
  }

  /** Multiplies by x in GF(2^128), with no branch on its bits. */
  double(): void {
    const { view } = this;
    let carry = view.getInt32(0) >> 31 & 0x87;
    for (let at = BLOCK_BYTES - 4; at >= 0; at -= 4) {
      const word = view.getInt32(at);
      view.setInt32(at, word << 1 ^ carry);
      carry = word >>> 31;
    }
  }
}
