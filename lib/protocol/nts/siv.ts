/** AES-SIV-CMAC-256 (RFC 5297), put together from a library's CMAC and CTR. OpenSSL's own is missing before 3.0. */
import { BLOCK_BYTES, double } from "../../keys/crypto/block.ts";

export const KEY_BYTES = 32;
export const TAG_BYTES = BLOCK_BYTES;
export const NONCE_BYTES = 16;

/** AES-128. A key is the first 16 bytes of what is given. */
export interface AesModes {
  setCmacKey(key: Uint8Array): void;
  /** Of `message`'s first `length` bytes, and then `tail`. */
  cmac(message: Uint8Array, length: number, tail: Uint8Array | undefined, digest: Uint8Array): void;
  /** In place. Without a key, it is the last one. */
  ctr(key: Uint8Array | undefined, counter: Uint8Array, bytes: Uint8Array): void;
  /** The same, with keys of its own. */
  another(): AesModes;
}

/** Not on V8's heap, from where an array would have to be copied for each call into C. */
export const scratch = (bytes: number): Uint8Array => new Uint8Array(new ArrayBuffer(bytes));

export class Siv {
  #zero = scratch(BLOCK_BYTES);
  #sum = scratch(BLOCK_BYTES);
  #block = scratch(BLOCK_BYTES);
  #tag = scratch(BLOCK_BYTES);
  #ctrKey = scratch(BLOCK_BYTES);

  #start = scratch(BLOCK_BYTES);
  #key?: Uint8Array;
  #hasCtrKey = false;

  /** With `keysStay`, a key's bytes never change, so setting the last one up again can be spared. */
  constructor(private aes: AesModes, private keysStay = false) {}

  /** For keys that last, as those of cookies do. */
  forLastingKeys(): Siv {
    return new Siv(this.aes.another(), true);
  }

  /** `sealed` is room for the tag, and then the plain text, which is encrypted in place. */
  seal(key: Uint8Array, associated: readonly Uint8Array[], sealed: Uint8Array): void {
    const text = sealed.subarray(TAG_BYTES);
    this.#use(key);
    this.#makeTag(associated, text);
    sealed.set(this.#tag);
    this.#encrypt(key, sealed, text);
  }

  /** Decrypts in place. Undefined unless it is genuine. */
  open(key: Uint8Array, associated: readonly Uint8Array[], sealed: Uint8Array): Uint8Array | undefined {
    if (sealed.length < TAG_BYTES) return undefined;
    const text = sealed.subarray(TAG_BYTES);
    this.#use(key);
    this.#encrypt(key, sealed, text);
    this.#makeTag(associated, text);
    // Every byte is looked at, so that the time taken tells nothing.
    let difference = 0;
    for (let index = 0; index < TAG_BYTES; index++) difference |= this.#tag[index] ^ sealed[index];
    if (difference === 0) return text;
    text.fill(0);
  }

  #use(key: Uint8Array): void {
    if (this.keysStay && key === this.#key) return;
    this.#key = key;
    this.#hasCtrKey = false;
    this.aes.setCmacKey(key);
    this.aes.cmac(this.#zero, BLOCK_BYTES, undefined, this.#start);
  }

  /** S2V, section 2.4. */
  #makeTag(associated: readonly Uint8Array[], text: Uint8Array): void {
    const { aes } = this;
    const sum = this.#sum;
    sum.set(this.#start);
    for (const part of associated) {
      aes.cmac(part, part.length, undefined, this.#block);
      double(sum);
      for (let index = 0; index < BLOCK_BYTES; index++) sum[index] ^= this.#block[index];
    }
    const head = Math.max(0, text.length - BLOCK_BYTES);
    if (text.length < BLOCK_BYTES) double(sum)[text.length] ^= 0x80;
    for (let index = head; index < text.length; index++) sum[index - head] ^= text[index];
    aes.cmac(text, head, sum, this.#tag);
  }

  #encrypt(key: Uint8Array, tag: Uint8Array, text: Uint8Array): void {
    if (text.length === 0) return;
    const counter = this.#block;
    for (let index = 0; index < BLOCK_BYTES; index++) {
      counter[index] = tag[index];
      this.#ctrKey[index] = key[BLOCK_BYTES + index];
    }
    counter[8] &= 0x7f;
    counter[12] &= 0x7f;
    this.aes.ctr(this.#hasCtrKey ? undefined : this.#ctrKey, counter, text);
    this.#hasCtrKey = true;
  }
}
