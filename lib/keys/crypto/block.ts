/** What CMAC and SIV both do with a cipher's block. */

export const BLOCK_BYTES = 16;

/** Multiplies by x in GF(2^128), in place. */
export function double(block: Uint8Array): Uint8Array {
  const carry = block[0] >> 7;
  for (let i = 0; i < BLOCK_BYTES - 1; i++) block[i] = block[i] << 1 | block[i + 1] >> 7;
  block[BLOCK_BYTES - 1] = block[BLOCK_BYTES - 1] << 1 ^ -carry & 0x87;
  return block;
}
