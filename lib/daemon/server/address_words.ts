/** An address as four 32-bit words, IPv4 in its mapped form, so that a packet's way needs no string. */
import { addressBytes, formatAddress } from "../../base/net/address.ts";
import { viewOf } from "../../base/text/bytes.ts";

export type AddressWords = Int32Array;

const MAPPED = 0xffff;

export const isIpv4 = (words: AddressWords): boolean => words[2] === MAPPED && (words[0] | words[1]) === 0;

export function setIpv4(words: AddressWords, word: number): void {
  words[0] = words[1] = 0;
  words[2] = MAPPED;
  words[3] = word;
}

export function isLoopbackWords(words: AddressWords): boolean {
  return isIpv4(words) ? words[3] >>> 24 === 127 : (words[0] | words[1] | words[2]) === 0 && words[3] === 1;
}

export function wordsOfBytes(bytes: Uint8Array): AddressWords {
  const words = new Int32Array(4);
  if (bytes.length === 4) setIpv4(words, viewOf(bytes).getInt32(0));
  else words.set([0, 4, 8, 12].map((at) => viewOf(bytes).getInt32(at)));
  return words;
}

export const wordsOf = (address: string): AddressWords => wordsOfBytes(addressBytes(address)!);

export function addressOfWords(words: AddressWords): string {
  const bytes = new Uint8Array(16);
  words.forEach((word, index) => viewOf(bytes).setInt32(4 * index, word));
  return formatAddress(isIpv4(words) ? bytes.subarray(12) : bytes);
}

/** With a secret `seed`, a sender cannot choose addresses that collide. It fits V8's small integers. */
export function hashWords(a: number, b: number, c: number, d: number, seed: number): number {
  return mix(mix(mix(mix(seed, a), b), c), d) >>> 2;
}

function mix(hash: number, word: number): number {
  let mixed = Math.imul(hash ^ word, 0x85ebca6b);
  mixed = Math.imul(mixed ^ mixed >>> 15, 0xc2b2ae35);
  return mixed ^ mixed >>> 13;
}
