/** Symmetric key types by NTP's names. The algorithms are in mac.ts, which is loaded only when a key is used. */

/** Bytes of output. A CMAC also has a fixed size of secret. */
export const KEY_TYPES = {
  "MD5": { digestBytes: 16 },
  "SHA1": { digestBytes: 20 },
  "SHA224": { digestBytes: 28 },
  "SHA256": { digestBytes: 32 },
  "SHA384": { digestBytes: 48 },
  "SHA512": { digestBytes: 64 },
  "SHA512-224": { digestBytes: 28 },
  "SHA512-256": { digestBytes: 32 },
  "SHA3-224": { digestBytes: 28 },
  "SHA3-256": { digestBytes: 32 },
  "SHA3-384": { digestBytes: 48 },
  "SHA3-512": { digestBytes: 64 },
  "RIPEMD160": { digestBytes: 20 },
  "AES128CMAC": { digestBytes: 16, secretBytes: 16 },
  "AES192CMAC": { digestBytes: 16, secretBytes: 24 },
  "AES256CMAC": { digestBytes: 16, secretBytes: 32 },
} as const;

export type KeyType = keyof typeof KEY_TYPES;
export const KEY_TYPE_NAMES = Object.keys(KEY_TYPES) as KeyType[];

export const MAX_KEY_ID = 2 ** 32 - 1;

export interface Key {
  id: number;
  type: KeyType;
  secret: Uint8Array;
}

const bare = (name: string): string => name.toUpperCase().replace(/[-_/]/g, "");

const SPELLINGS = new Map<string, KeyType>([
  ...KEY_TYPE_NAMES.map((type) => [bare(type), type] as const),
  ["M", "MD5"],
  ["RMD160", "RIPEMD160"],
  ["AES", "AES128CMAC"],
  ["CMAC", "AES128CMAC"],
  ["AESCMAC", "AES128CMAC"],
  ["AES128", "AES128CMAC"],
  ["AES192", "AES192CMAC"],
  ["AES256", "AES256CMAC"],
]);

/** Takes any daemon's spelling, in any case. */
export function keyTypeNamed(name: string): KeyType | undefined {
  return SPELLINGS.get(bare(name));
}
