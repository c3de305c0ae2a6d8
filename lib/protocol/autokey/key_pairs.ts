/** Makes real RSA and DSA keys, and tells them from damaged ones. */
import { parseDer } from "../../keys/asn1/der.ts";
import { bitLength, power, randomUnit } from "../../keys/asn1/numbers.ts";
import type { Primitives } from "./primitives.ts";
import { decodePkcs8, type DsaKey, type PrivateKey, type RsaKey } from "./private_key.ts";

/** The only sizes that OpenSSL verifies. */
const DSA_ORDER_BITS = [160, 224, 256];
/** Real keys have two factors of about one size. With a tiny one, the runtime never finishes signing. */
const MIN_FACTOR_BITS = 120;
const MAX_FACTOR_GAP_BITS = 16;

export async function newRsaKey(bits: number, primitives: Primitives): Promise<RsaKey> {
  return decodePkcs8(parseDer(await primitives.rsaKey(bits))) as RsaKey;
}

/** A prime p, a prime q that divides p - 1, a g of order q, and a secret exponent (FIPS 186-4, A.2.1 and B.1.2). */
export async function newDsaKey(bits: number, primitives: Primitives): Promise<DsaKey> {
  const q = await primitives.prime(bits < 2048 ? 160 : 256);
  const p = await primitives.prime(bits, 2n * q);
  let g = 1n;
  for (let base = 2n; g === 1n; base++) g = power(base, (p - 1n) / q, p);
  return { kind: "DSA", p, q, g, x: randomUnit(q) };
}

function isSoundRsa({ n, e, d, p, q, dp, dq, qInverse }: RsaKey): boolean {
  const fits = (prime: bigint, exponent: bigint): boolean =>
    bitLength(prime) >= MIN_FACTOR_BITS && e * d % (prime - 1n) === 1n && d % (prime - 1n) === exponent;
  const balanced = Math.abs(bitLength(p) - bitLength(q)) <= MAX_FACTOR_GAP_BITS;
  return n === p * q && balanced && fits(p, dp) && fits(q, dq) && q * qInverse % p === 1n;
}

export function isSoundDsa({ p, q, g, x }: DsaKey): boolean {
  return DSA_ORDER_BITS.includes(bitLength(q)) && p % (2n * q) === 1n && 1n < g && g < p && 0n < x && x < q &&
    power(g, q, p) === 1n;
}

/** Whether the numbers belong together. The signing library is given no others. */
export async function isSound(key: PrivateKey, primitives: Primitives): Promise<boolean> {
  const fits = key.kind === "RSA" ? isSoundRsa(key) : isSoundDsa(key);
  return fits && await primitives.isPrime(key.q) && await primitives.isPrime(key.p);
}
