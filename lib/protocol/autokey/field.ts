/** What Autokey's two ends say to each other. */
import { viewOf } from "../../base/text/bytes.ts";

/** In the order of their codes, from 1. */
export const OPERATIONS = ["ASSOC", "CERT", "COOK", "AUTO", "LEAP", "SIGN", "IFF", "GQ", "MV"] as const;
export type Operation = typeof OPERATIONS[number];

/** Both stamps are NTP seconds. The first is 0, and there is no signature, from a host that isn't synchronized. */
export interface Value {
  timestamp: number;
  filestamp: number;
  bytes: Uint8Array;
  signature: Uint8Array;
}

export interface Field {
  operation: Operation;
  isResponse: boolean;
  isError: boolean;
  association: number;
  value?: Value;
}

/** Classic's flags for a certificate that a host holds. */
export const CERTIFICATE_FLAG = { trusted: 0x1, signed: 0x2, valid: 0x4, private: 0x8 };

/** The low half of a host's status word: first what it has, and then how far a client has come with it. */
export const FLAG = {
  enabled: 0x1,
  hasLeaps: 0x2,
  private: 0x10,
  IFF: 0x20,
  GQ: 0x40,
  MV: 0x80,
  certificate: 0x100,
  identity: 0x200,
  proventic: 0x400,
  cookie: 0x800,
  autokey: 0x1000,
  signed: 0x2000,
  leaps: 0x4000,
} as const;

export function wordsOf(...words: number[]): Uint8Array {
  const bytes = new Uint8Array(4 * words.length);
  words.forEach((word, index) => viewOf(bytes).setUint32(4 * index, word));
  return bytes;
}
