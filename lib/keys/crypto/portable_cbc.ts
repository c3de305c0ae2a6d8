/** AES-CBC that needs no OpenSSL, for a server's symmetric keys. Unlike noble's own CBC, it expands a key only once. */
import { unsafe } from "npm:@noble/ciphers@2.5.0/aes.js";
import { type BlockCipher, WORK_BYTES } from "./block.ts";

const words = new Int32Array(WORK_BYTES / 4);
const work = new DataView(words.buffer);

export class PortableCbc implements BlockCipher {
  readonly work: DataView = work;
  #schedule: Uint32Array = new Uint32Array();
  #chain = new Int32Array(4);

  setKey(length: number): void {
    this.#schedule = unsafe.expandKeyLE(new Uint8Array(words.buffer, 0, length));
    this.#chain.fill(0);
  }

  encrypt(length: number): void {
    const chain = this.#chain;
    for (let at = 0; at < length / 4; at += 4) {
      const { s0, s1, s2, s3 } = unsafe.encrypt(
        this.#schedule,
        chain[0] ^ words[at],
        chain[1] ^ words[at + 1],
        chain[2] ^ words[at + 2],
        chain[3] ^ words[at + 3],
      );
      chain[0] = words[at] = s0;
      chain[1] = words[at + 1] = s1;
      chain[2] = words[at + 2] = s2;
      chain[3] = words[at + 3] = s3;
    }
  }
}
