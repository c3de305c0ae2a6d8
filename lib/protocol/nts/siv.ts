/** AES-SIV-CMAC-256 (RFC 5297), put together from a library's CBC and CTR. OpenSSL's own is missing before 3.0. */
import { fixedBuffer } from "../../base/text/bytes.ts";
import { Block, BLOCK_BYTES } from "../../keys/crypto/block.ts";
import { type Cbc, Cmac } from "../../keys/crypto/cmac.ts";

export const KEY_BYTES = 32;
export const TAG_BYTES = BLOCK_BYTES;
export const NONCE_BYTES = 16;

/** AES-128. A key is the first 16 bytes of what is given. */
export interface AesModes {
  cbc: Cbc;
  /** In place. Without a key, it is the last one. */
  ctr(key: Uint8Array | undefined, counter: Uint8Array, bytes: Uint8Array): void;
  /** The same, with keys of its own. */
  another(): AesModes;
}

const ZEROS = fixedBuffer(BLOCK_BYTES);

export class Siv {
  #cmac: Cmac;
  #key?: Uint8Array;
  /** Where S2V starts under that key. */
  #start = new Block();
  #hasCtrKey = false;
  #sum = new Block();
  #counter = fixedBuffer(BLOCK_BYTES);
  #ctrKey = fixedBuffer(BLOCK_BYTES);

  /** With `keysStay`, a key's bytes never change, so setting the last one up again can be spared. */
  constructor(private aes: AesModes, private keysStay = false) {
    this.#cmac = new Cmac(aes.cbc);
  }

  /** For keys that last, as those of cookies do. */
  forLastingKeys(): Siv {
    return new Siv(this.aes.another(), true);
  }

  /** `sealed` is room for the tag, and then the plain text, which is encrypted in place. */
  seal(key: Uint8Array, associated: readonly Uint8Array[], sealed: Uint8Array): void {
    const text = sealed.subarray(TAG_BYTES);
    this.#use(key);
    sealed.set(this.#tagOf(associated, text));
    this.#encrypt(key, sealed, text);
  }

  /** Decrypts in place. Undefined unless it is genuine. */
  open(key: Uint8Array, associated: readonly Uint8Array[], sealed: Uint8Array): Uint8Array | undefined {
    if (sealed.length < TAG_BYTES) return undefined;
    const text = sealed.subarray(TAG_BYTES);
    this.#use(key);
    this.#encrypt(key, sealed, text);
    const tag = this.#tagOf(associated, text);
    // Every byte is looked at, so that the time taken tells nothing.
    let difference = 0;
    for (let index = 0; index < TAG_BYTES; index++) difference |= tag[index] ^ sealed[index];
    if (difference === 0) return text;
    text.fill(0);
  }

  #use(key: Uint8Array): void {
    if (this.keysStay && key === this.#key) return;
    this.#key = key;
    this.#hasCtrKey = false;
    this.#cmac.setKey(key);
    this.#start.copyFrom(this.#cmac.digest(ZEROS).view);
  }

  /** S2V, section 2.4. */
  #tagOf(associated: readonly Uint8Array[], text: Uint8Array): Uint8Array {
    const sum = this.#sum;
    sum.copyFrom(this.#start.view);
    for (const part of associated) {
      sum.double();
      this.#cmac.digest(part).xorInto(sum.view);
    }
    if (text.length >= BLOCK_BYTES) return this.#cmac.digest(text, sum).bytes;
    sum.double();
    for (let index = 0; index < text.length; index++) sum.bytes[index] ^= text[index];
    sum.bytes[text.length] ^= 0x80;
    return this.#cmac.digest(sum.bytes).bytes;
  }

  #encrypt(key: Uint8Array, tag: Uint8Array, text: Uint8Array): void {
    if (text.length === 0) return;
    const counter = this.#counter;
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
