/**
 * AES-SIV-CMAC-256 (RFC 5297), put together from a library's AES. OpenSSL's own is missing before 3.0.
 * After `setKey`, each message is some calls of `associate`, and then `seal` or `open`.
 */
import { Block, BLOCK_BYTES, type BlockCipher, wholeBlocks, xor } from "../../keys/crypto/block.ts";
import { Cmac, PADDING } from "../../keys/crypto/cmac.ts";

export const KEY_BYTES = 32;
export const TAG_BYTES = BLOCK_BYTES;
export const NONCE_BYTES = 16;

/** Gives a new AES-128. */
export type Aes = (mode: "cbc" | "ecb") => BlockCipher;

const ZEROS = new DataView(new ArrayBuffer(BLOCK_BYTES));
const ALL_BUT_TOP_BIT = 0x7fffffff;

export class Siv {
  #cmac: Cmac;
  #ecb: BlockCipher;
  #ctrKey = new Block();
  /** A request seldom has any text, so that key is set up only when it is needed. */
  #isCtrKeySet = false;
  /** S2V's sum (section 2.4), and where it starts under this key. */
  #sum = new Block();
  #firstSum = new Block();
  #shortText = new DataView(new ArrayBuffer(BLOCK_BYTES));
  #givenTag = new Block();
  #counter = new Block();

  constructor(private aes: Aes) {
    this.#cmac = new Cmac(aes("cbc"));
    this.#ecb = aes("ecb");
  }

  /** With a key of its own. */
  another(): Siv {
    return new Siv(this.aes);
  }

  setKey(source: DataView, at = 0): void {
    this.#cmac.setKey(source, at, at + BLOCK_BYTES);
    this.#ctrKey.read(source, at + BLOCK_BYTES);
    this.#isCtrKeySet = false;
    this.#firstSum.set(this.#cmac.digest(ZEROS, 0, BLOCK_BYTES));
    this.#sum.set(this.#firstSum);
  }

  associate(source: DataView, start: number, end: number): void {
    this.#sum.double();
    this.#sum.xor(this.#cmac.digest(source, start, end));
  }

  /** From `start` there is room for the tag, and then the plain text, which is encrypted in place. */
  seal(view: DataView, start: number, end: number): void {
    const tag = this.#tagOf(view, start + TAG_BYTES, end);
    tag.write(view, start);
    this.#applyKeystream(tag, view, start + TAG_BYTES, end);
  }

  /** Decrypts in place what follows the tag, and says whether it is genuine. If it isn't, it is wiped. */
  open(view: DataView, start: number, end: number): boolean {
    const textAt = start + TAG_BYTES;
    this.#givenTag.read(view, start);
    this.#applyKeystream(this.#givenTag, view, textAt, end);
    if (this.#tagOf(view, textAt, end).equals(this.#givenTag)) return true;
    for (let at = textAt; at < end; at++) view.setUint8(at, 0);
    return false;
  }

  /** The end of S2V, which leaves it ready for the next message. */
  #tagOf(view: DataView, start: number, end: number): Block {
    const tag = end - start < BLOCK_BYTES
      ? this.#tagOfShort(view, start, end - start)
      : this.#cmac.digest(view, start, end, this.#sum);
    this.#sum.set(this.#firstSum);
    return tag;
  }

  #tagOfShort(view: DataView, start: number, length: number): Block {
    const last = this.#shortText;
    this.#sum.double();
    this.#sum.write(last, 0);
    xor(view, start, last, 0, length);
    last.setUint8(length, last.getUint8(length) ^ PADDING);
    return this.#cmac.digest(last, 0, BLOCK_BYTES);
  }

  /** CTR, counting from the tag. Two of its bits are cleared, so the count never carries (section 2.5). */
  #applyKeystream(tag: Block, view: DataView, start: number, end: number): void {
    if (start === end) return;
    const ecb = this.#ecb;
    if (!this.#isCtrKeySet) {
      this.#ctrKey.write(ecb.work, 0);
      ecb.setKey(BLOCK_BYTES);
      this.#isCtrKeySet = true;
    }
    const counter = this.#counter;
    counter.set(tag);
    counter.w2 &= ALL_BUT_TOP_BIT;
    counter.w3 &= ALL_BUT_TOP_BIT;
    const length = wholeBlocks(end - start);
    for (let at = 0; at < length; at += BLOCK_BYTES) {
      counter.write(ecb.work, at);
      counter.w3 = counter.w3 + 1 | 0;
    }
    ecb.encrypt(length);
    xor(ecb.work, 0, view, start, end - start);
  }
}
