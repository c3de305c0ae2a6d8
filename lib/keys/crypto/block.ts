/**
 * What CMAC and SIV both do with a cipher's blocks. A server does it for each packet, so it works on words, and names a
 * part of a packet by offsets: a view of each part would cost as much as the cipher does.
 */

export const BLOCK_BYTES = 16;
/** Room for any datagram. Only the pages that are used take memory. */
export const WORK_BYTES = 65_536;

/** AES in one mode. */
export interface BlockCipher {
  /** Of `WORK_BYTES`. Others may use it between two calls. */
  readonly work: DataView;
  /** The key is the start of `work`. */
  setKey(length: number): void;
  /** Whole blocks at the start of `work`, in place. */
  encrypt(length: number): void;
}

export const wholeBlocks = (length: number): number => length + BLOCK_BYTES - 1 & -BLOCK_BYTES;

export function copy(source: DataView, from: number, target: DataView, to: number, length: number): void {
  let at = 0;
  for (; at + 8 <= length; at += 8) target.setBigInt64(to + at, source.getBigInt64(from + at, true), true);
  for (; at < length; at++) target.setUint8(to + at, source.getUint8(from + at));
}

/** The target gets the result. */
export function xor(source: DataView, from: number, target: DataView, to: number, length: number): void {
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    target.setInt32(to + at, target.getInt32(to + at, true) ^ source.getInt32(from + at, true), true);
  }
  for (; at < length; at++) target.setUint8(to + at, target.getUint8(to + at) ^ source.getUint8(from + at));
}

/** Four words, the most significant first. They are fields, since each use of a buffer checks its bounds. */
export class Block {
  w0 = 0;
  w1 = 0;
  w2 = 0;
  w3 = 0;

  read(source: DataView, at: number): void {
    this.w0 = source.getInt32(at);
    this.w1 = source.getInt32(at + 4);
    this.w2 = source.getInt32(at + 8);
    this.w3 = source.getInt32(at + 12);
  }

  write(target: DataView, at: number): void {
    target.setInt32(at, this.w0);
    target.setInt32(at + 4, this.w1);
    target.setInt32(at + 8, this.w2);
    target.setInt32(at + 12, this.w3);
  }

  xorInto(target: DataView, at: number): void {
    target.setInt32(at, target.getInt32(at) ^ this.w0);
    target.setInt32(at + 4, target.getInt32(at + 4) ^ this.w1);
    target.setInt32(at + 8, target.getInt32(at + 8) ^ this.w2);
    target.setInt32(at + 12, target.getInt32(at + 12) ^ this.w3);
  }

  set(other: Block): void {
    this.w0 = other.w0;
    this.w1 = other.w1;
    this.w2 = other.w2;
    this.w3 = other.w3;
  }

  xor(other: Block): void {
    this.w0 ^= other.w0;
    this.w1 ^= other.w1;
    this.w2 ^= other.w2;
    this.w3 ^= other.w3;
  }

  /** Multiplies by x in GF(2^128), with no branch on its bits. */
  double(): void {
    const { w0, w1, w2, w3 } = this;
    this.w0 = w0 << 1 | w1 >>> 31;
    this.w1 = w1 << 1 | w2 >>> 31;
    this.w2 = w2 << 1 | w3 >>> 31;
    this.w3 = w3 << 1 ^ w0 >> 31 & 0x87;
  }

  /** Every word is looked at, so that the time taken tells nothing. */
  equals({ w0, w1, w2, w3 }: Block): boolean {
    return (this.w0 ^ w0 | this.w1 ^ w1 | this.w2 ^ w2 | this.w3 ^ w3) === 0;
  }
}

export const ZERO: Block = new Block();
