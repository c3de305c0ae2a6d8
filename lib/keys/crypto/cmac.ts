/**
 * AES-CMAC (RFC 4493) for a server, over a library's CBC. The libraries' own CMACs start their cipher afresh for each
 * message, which costs more than the message does.
 */
import { Block, BLOCK_BYTES, type BlockCipher, copy, wholeBlocks, ZERO } from "./block.ts";

export const PADDING = 0x80;

export class Cmac {
  /** The last block that the cipher gave. */
  #chain = new Block();
  #wholeSubkey = new Block();
  #paddedSubkey = new Block();

  /** Its chain must start from zeros with each key, and go on from one call to the next. */
  constructor(private cbc: BlockCipher) {}

  setKey(source: DataView, start: number, end: number): void {
    const { work } = this.cbc;
    copy(source, start, work, 0, end - start);
    this.cbc.setKey(end - start);
    ZERO.write(work, 0);
    this.#encrypt(BLOCK_BYTES);
    this.#wholeSubkey.set(this.#chain);
    this.#wholeSubkey.double();
    this.#paddedSubkey.set(this.#wholeSubkey);
    this.#paddedSubkey.double();
  }

  /** It is good until the next call, and must not be changed. `endMask` is first XORed onto the message's end. */
  digest(source: DataView, start: number, end: number, endMask?: Block): Block {
    const { work } = this.cbc;
    const length = end - start;
    const paddedLength = Math.max(BLOCK_BYTES, wholeBlocks(length));
    const isPadded = length < paddedLength;
    if (isPadded) {
      ZERO.write(work, paddedLength - BLOCK_BYTES);
      work.setUint8(length, PADDING);
    }
    copy(source, start, work, 0, length);
    endMask?.xorInto(work, length - BLOCK_BYTES);
    (isPadded ? this.#paddedSubkey : this.#wholeSubkey).xorInto(work, paddedLength - BLOCK_BYTES);
    // CBC will XOR the same block in again, so each message starts from zeros, as if the cipher were new.
    this.#chain.xorInto(work, 0);
    this.#encrypt(paddedLength);
    return this.#chain;
  }

  #encrypt(length: number): void {
    this.cbc.encrypt(length);
    this.#chain.read(this.cbc.work, length - BLOCK_BYTES);
  }
}
