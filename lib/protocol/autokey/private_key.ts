/** RSA and DSA keys in DER. Identity schemes keep other numbers in the same fields, so nothing here judges them. */
import * as der from "../../keys/asn1/der.ts";
import { Failure } from "../../base/failure.ts";
import { power } from "../../keys/asn1/numbers.ts";
import type { KeyKind } from "./algorithms.ts";

export interface RsaKey {
  kind: "RSA";
  n: bigint;
  e: bigint;
  d: bigint;
  p: bigint;
  q: bigint;
  dp: bigint;
  dq: bigint;
  qInverse: bigint;
}

export interface DsaKey {
  kind: "DSA";
  p: bigint;
  q: bigint;
  g: bigint;
  x: bigint;
  /** The public value. PKCS#8 has no field for it, and its readers take it to be g^x. */
  y?: bigint;
}

export type PrivateKey = RsaKey | DsaKey;

const RSA_OID = "1.2.840.113549.1.1.1";
const DSA_OID = "1.2.840.10040.4.1";

export const modulusOf = (key: PrivateKey): bigint => key.kind === "RSA" ? key.n : key.p;

function algorithm(key: PrivateKey): Uint8Array {
  return key.kind === "RSA"
    ? der.sequence(der.oid(RSA_OID), der.NULL)
    : der.sequence(der.oid(DSA_OID), der.integers(key.p, key.q, key.g));
}

const publicValue = ({ p, g, x, y }: DsaKey): bigint => y ?? power(g, x, p);

/** PKCS#1 for RSA, and OpenSSL's own form for DSA. */
export function encodeTraditional(key: PrivateKey): Uint8Array {
  return key.kind === "RSA"
    ? der.integers(0n, key.n, key.e, key.d, key.p, key.q, key.dp, key.dq, key.qInverse)
    : der.integers(0n, key.p, key.q, key.g, publicValue(key), key.x);
}

export function decodeTraditional(kind: KeyKind, element: der.Element): PrivateKey {
  if (kind === "RSA") {
    const [, n, e, d, p, q, dp, dq, qInverse] = der.integersOf(element, 9);
    return { kind, n, e, d, p, q, dp, dq, qInverse };
  }
  const [, p, q, g, y, x] = der.integersOf(element, 6);
  return { kind, p, q, g, x, y };
}

/** RFC 5958. */
export function encodePkcs8(key: PrivateKey): Uint8Array {
  const inner = key.kind === "RSA" ? encodeTraditional(key) : der.integer(key.x);
  return der.sequence(der.integer(0n), algorithm(key), der.octetString(inner));
}

export function decodePkcs8(element: der.Element): PrivateKey {
  const [, identifier, inner] = der.itemsOf(element);
  const [type, parameters] = der.itemsOf(identifier);
  if (der.oidOf(type) === RSA_OID) return decodeTraditional("RSA", der.parseDer(der.octetsOf(inner)));
  if (der.oidOf(type) !== DSA_OID) throw new Failure("the key is neither RSA nor DSA");
  const [p, q, g] = der.integersOf(parameters, 3);
  return { kind: "DSA", p, q, g, x: der.integerOf(der.parseDer(der.octetsOf(inner))) };
}

/** A SubjectPublicKeyInfo (RFC 3279). */
export function encodePublicKey(key: PrivateKey): Uint8Array {
  const value = key.kind === "RSA" ? der.integers(key.n, key.e) : der.integer(publicValue(key));
  return der.sequence(algorithm(key), der.bitString(value));
}
