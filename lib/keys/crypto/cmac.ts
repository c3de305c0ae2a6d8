/** AES-CMAC (RFC 4493) for a server, which cannot afford to expand the key again for each packet. */
import { unsafe } from "npm:@noble/ciphers@2.5.0/aes.js";
import { BLOCK_BYTES, double } from "./block.ts";

const wordAt = (bytes: Uint8Array, at: number): number =>
  bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16 | bytes[at + 3] << 24;

/** The function returns the same array each time. */
export function cmacWith(secret: Uint8Array): (message: Uint8Array, length: number) => Uint8Array {
  const schedule = unsafe.expandKeyLE(secret);
  const state = new Int32Array(4);
  const digest = new Uint8Array(state.buffer);
  const chain = (bytes: Uint8Array, at: number): void => {
    const { s0, s1, s2, s3 } = unsafe.encrypt(
      schedule,
      state[0] ^ wordAt(bytes, at),
      state[1] ^ wordAt(bytes, at + 4),
      state[2] ^ wordAt(bytes, at + 8),
      state[3] ^ wordAt(bytes, at + 12),
    );
    state[0] = s0;
    state[1] = s1;
    state[2] = s2;
    state[3] = s3;
  };
  const last = new Uint8Array(BLOCK_BYTES);
  chain(last, 0);
  const forWhole = double(digest.slice());
  const forPartial = double(forWhole.slice());

  return (message, length) => {
    for (let word = 0; word < state.length; word++) state[word] = 0;
    let at = 0;
    for (; at + BLOCK_BYTES < length; at += BLOCK_BYTES) chain(message, at);
    const rest = length - at;
    const subkey = rest === BLOCK_BYTES ? forWhole : forPartial;
    for (let i = 0; i < BLOCK_BYTES; i++) last[i] = i < rest ? subkey[i] ^ message[at + i] : subkey[i];
    if (rest < BLOCK_BYTES) last[rest] ^= 0x80;
    chain(last, 0);
    return digest;
  };
}
