/**
 * AES-CMAC (RFC 4493) for a server, over a library's CBC. The libraries' own CMACs start their cipher afresh for each
 * message, which costs more than the message does.
 */
import { viewOf } from "../../base/text/bytes.ts";
import { Block, BLOCK_BYTES } from "./block.ts";

/** Room for any datagram. Only the pages that are used take memory. */
export const WORK_BYTES = 65_536;

export interface Cbc {
  /** Of `WORK_BYTES`. Others may use it between two messages. */
  readonly work: Uint8Array;
  /** The chain starts again, from a block of zeros. */
  setKey(key: Uint8Array): void;
  /** Whole blocks at the start of `work`, in place. The chain goes on from the last block of the call before. */
  encrypt(length: number): void;
}

const PADDING = 0x80;

export class Cmac {
  /** The last block that the cipher gave. */
  #chain = new Block();
  #wholeSubkey = new Block();
  #paddedSubkey = new Block();
  #work: DataView;

  constructor(private cbc: Cbc) {
    this.#work = viewOf(cbc.work);
  }

  setKey(key: Uint8Array): void {
    this.cbc.setKey(key);
    for (let at = 0; at < BLOCK_BYTES; at += 4) this.#work.setInt32(at, 0);
    this.#encrypt(BLOCK_BYTES);
    this.#wholeSubkey.copyFrom(this.#chain.view);
    this.#wholeSubkey.double();
    this.#paddedSubkey.copyFrom(this.#wholeSubkey.view);
    this.#paddedSubkey.double();
  }

  /** It is good until the next call, and must not be changed. `endMask` is first XORed onto the message's end. */
  digest(message: Uint8Array, endMask?: Block): Block {
    const { length } = message;
    const { work } = this.cbc;
    const paddedLength = BLOCK_BYTES * Math.max(1, Math.ceil(length / BLOCK_BYTES));
    work.set(message);
    endMask?.xorInto(this.#work, length - BLOCK_BYTES);
    for (let at = length; at < paddedLength; at++) work[at] = at === length ? PADDING : 0;
    const subkey = length === paddedLength ? this.#wholeSubkey : this.#paddedSubkey;
    subkey.xorInto(this.#work, paddedLength - BLOCK_BYTES);
    // CBC will XOR the same block in again, so each message starts from zeros, as if the cipher were new.
    this.#chain.xorInto(this.#work);
    this.#encrypt(paddedLength);
    return this.#chain;
  }

  #encrypt(length: number): void {
    this.cbc.encrypt(length);
    this.#chain.copyFrom(this.#work, length - BLOCK_BYTES);
  }
}
