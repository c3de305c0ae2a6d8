/** AES-CBC that needs no OpenSSL, for a server's symmetric keys. Unlike noble's own CBC, it expands a key only once. */
import { unsafe } from "npm:@noble/ciphers@2.5.0/aes.js";
import { fixedBuffer } from "../../base/text/bytes.ts";
import { type Cbc, WORK_BYTES } from "./cmac.ts";

const work = fixedBuffer(WORK_BYTES);
const words = new Int32Array(work.buffer);

export class PortableCbc implements Cbc {
  readonly work: Uint8Array = work;
  #schedule: Uint32Array = new Uint32Array();
  #chain = new Int32Array(4);

  setKey(key: Uint8Array): void {
    this.#schedule = unsafe.expandKeyLE(key);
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
