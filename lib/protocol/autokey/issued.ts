/** Certificates as they come from other hosts: reading them, checking them, and signing them anew. */
import { Failure } from "../../base/failure.ts";
import { latin1, utf8 } from "../../base/text/bytes.ts";
import * as der from "../../keys/asn1/der.ts";
import { bitLength, fromBytes } from "../../keys/asn1/numbers.ts";
import { certificateTime, EXTENSION } from "../../keys/asn1/x509.ts";
import { digestOf, type Scheme } from "./algorithms.ts";
import {
  type Certificate,
  commonNameIn,
  extensionIn,
  nameOf,
  partsOf,
  readCertificate,
  signatureAlgorithmOf,
  signedBody,
} from "./certificate.ts";
import type { Primitives } from "./primitives.ts";
import type { PrivateKey } from "./private_key.ts";

export interface Issued extends Omit<Certificate, "serial"> {
  bytes: Uint8Array;
  issuer: string;
  /** A SubjectPublicKeyInfo. */
  publicKey: Uint8Array;
}

/** They bound what one check of a stranger's signature can cost. */
const MOST_BITS = { modulus: 4096, rsaExponent: 33, dsaOrder: 256 };
const YEAR_MS = 365 * 86_400_000;

const bytesOf = (element?: der.Element): Uint8Array =>
  element ? der.encode(element.tag, element.content) : new Uint8Array();

function bitsIn(element?: der.Element): Uint8Array {
  if (element?.tag !== der.TAG.bitString) throw new Failure("the certificate lacks its key or its signature");
  return element.content.subarray(1);
}

function requireAtMost(most: number, bits: number, what: string): void {
  if (bits > most) throw new Failure(`the key's ${what} has over ${most} bits`);
}

/** Of an RSAPublicKey. */
export function requireModestRsa(bytes: Uint8Array): void {
  const [n, e] = der.integersOf(der.parseDer(bytes), 2).map(bitLength);
  requireAtMost(MOST_BITS.modulus, n, "modulus");
  requireAtMost(MOST_BITS.rsaExponent, e, "exponent");
}

function requireModest(publicKey?: der.Element): void {
  const [algorithm, key] = der.itemsOf(publicKey);
  const [, parameters] = der.itemsOf(algorithm);
  if (parameters?.tag !== der.TAG.sequence) return requireModestRsa(bitsIn(key));
  const [p, q] = der.integersOf(parameters, 2).map(bitLength);
  requireAtMost(MOST_BITS.modulus, p, "modulus");
  requireAtMost(MOST_BITS.dsaOrder, q, "order");
}

function dateIn(element?: der.Element): Date {
  const text = latin1(element?.content ?? new Uint8Array());
  const century = element?.tag !== der.TAG.utcTime ? "" : text < "50" ? "20" : "19";
  const date = new Date(
    (century + text).replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$|^.*$/s, "$1-$2-$3T$4:$5:$6Z"),
  );
  if (Number.isNaN(date.getTime())) throw new Failure("the certificate has a date that cannot be");
  return date;
}

export function parseIssued(bytes: Uint8Array): Issued {
  const { subject, scheme, role } = readCertificate(bytes);
  const parts = partsOf(bytes);
  const issuer = commonNameIn(parts.issuer);
  if (subject === undefined || issuer === undefined) throw new Failure("the certificate lacks a name");
  if (!scheme) throw new Failure("the certificate is signed in a way that is not built in");
  requireModest(parts.publicKey);
  const [notBefore, notAfter] = [0, 1].map((index) => dateIn(der.itemsOf(parts.validity)[index]));
  const key = extensionIn(parts, EXTENSION.subjectKey);
  const identifier = key && fromBytes(der.octetsOf(key));
  const publicKey = bytesOf(parts.publicKey);
  return { bytes, subject, issuer, scheme, role, notBefore, notAfter, identifier, publicKey };
}

export const isSelfSigned = ({ subject, issuer }: Issued): boolean => subject === issuer;

export function isSignedBy({ bytes, scheme }: Issued, { publicKey }: Issued, primitives: Primitives): boolean {
  const { body, signature } = partsOf(bytes);
  return primitives.verify(digestOf(scheme).toLowerCase(), bytesOf(body), publicKey, bitsIn(signature));
}

/** The same name, key and extensions, for a year from `now`. */
export function reissue(
  { bytes }: Issued,
  issuer: { subject: string; scheme: Scheme; key: PrivateKey },
  now: Date,
  serial: bigint,
  primitives: Primitives,
): Uint8Array {
  const { subject, publicKey, extensions } = partsOf(bytes);
  const fields = [
    der.integer(serial),
    signatureAlgorithmOf(issuer.scheme),
    nameOf(utf8(issuer.subject)),
    der.sequence(certificateTime(now), certificateTime(new Date(now.getTime() + YEAR_MS))),
    ...[subject, publicKey, extensions].map(bytesOf),
  ];
  return signedBody(fields, issuer.scheme, issuer.key, primitives);
}
