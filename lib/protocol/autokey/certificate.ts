/** Autokey's self-signed X.509 certificates (RFC 5280; RFC 5906, appendix J). */
import * as der from "../../keys/asn1/der.ts";
import { Failure } from "../../base/failure.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { bitLength, toBytes } from "../../keys/asn1/numbers.ts";
import {
  certificateTime,
  COMMON_NAME,
  EXTENSION,
  extension,
  EXTENSIONS_TAG,
  TRUE,
  valueTyped,
  VERSION_TAG,
} from "../../keys/asn1/x509.ts";
import { digestOf, kindOf, type Scheme, SCHEME_NAMES, SCHEMES } from "./algorithms.ts";
import type { Primitives } from "./primitives.ts";
import { encodePkcs8, encodePublicKey, modulusOf, type PrivateKey } from "./private_key.ts";

/** The extended key usages that Autokey gives a meaning, by OpenSSL's names. */
const ROLES = { trustRoot: "1.3.6.1.5.5.7.48.1.11", private: "1.3.6.1.4" } as const;
export type Role = keyof typeof ROLES;

const VERSION_3 = 2n;
const SIGNS_DATA_AND_CERTIFICATES = der.bitString(Uint8Array.of(0b1000_0100), 2);

export interface Certificate {
  subject: string;
  scheme: Scheme;
  role?: Role;
  serial: bigint;
  notBefore: Date;
  notAfter: Date;
  /** The GQ scheme's public key. */
  identifier?: bigint;
}

function extensions({ role, identifier }: Certificate): Uint8Array {
  return der.sequence(
    extension(EXTENSION.basicConstraints, der.sequence(TRUE), TRUE),
    extension(EXTENSION.keyUsage, SIGNS_DATA_AND_CERTIFICATES),
    ...identifier ? [extension(EXTENSION.subjectKey, der.octetString(toBytes(identifier)))] : [],
    ...role ? [extension(EXTENSION.extendedKeyUsage, der.sequence(der.oid(ROLES[role])))] : [],
  );
}

export function nameOf(commonName: Uint8Array): Uint8Array {
  const pair = der.sequence(der.oid(COMMON_NAME), der.encode(der.TAG.utf8String, commonName));
  return der.sequence(der.encode(der.TAG.set, pair));
}

export function signatureAlgorithmOf(scheme: Scheme): Uint8Array {
  return der.sequence(der.oid(SCHEMES[scheme]), ...kindOf(scheme) === "RSA" ? [der.NULL] : []);
}

export function signCertificate(certificate: Certificate, key: PrivateKey, primitives: Primitives): Uint8Array {
  const { subject, scheme, serial, notBefore, notAfter } = certificate;
  const name = nameOf(utf8(subject));
  const fields = [
    der.integer(serial),
    signatureAlgorithmOf(scheme),
    name,
    der.sequence(certificateTime(notBefore), certificateTime(notAfter)),
    name,
    encodePublicKey(key),
    der.encode(EXTENSIONS_TAG, extensions(certificate)),
  ];
  return signedBody(fields, scheme, key, primitives);
}

/** `fields` are those after the version. */
export function signedBody(
  fields: readonly Uint8Array[],
  scheme: Scheme,
  key: PrivateKey,
  primitives: Primitives,
): Uint8Array {
  const body = der.sequence(der.encode(VERSION_TAG, der.integer(VERSION_3)), ...fields);
  const signature = primitives.sign(digestOf(scheme).toLowerCase(), body, encodePkcs8(key), encodePublicKey(key));
  if (!signature) {
    const size = `${bitLength(modulusOf(key))}-bit ${key.kind}`;
    throw new Failure(`a ${size} key cannot sign with ${scheme}; use a larger key (-m) or a shorter digest (-c)`);
  }
  return der.sequence(body, signatureAlgorithmOf(scheme), der.bitString(signature));
}

/** What a renewal carries over. `scheme` is left out if it isn't one of ours. */
export type Heritage = Partial<Pick<Certificate, "subject" | "scheme" | "role">>;

type Part = "body" | "algorithm" | "signature" | "issuer" | "validity" | "subject" | "publicKey" | "extensions";
type Parts = Record<Part, der.Element | undefined>;

export function partsOf(bytes: Uint8Array): Parts {
  const [body, algorithm, signature] = der.itemsOf(der.parseDer(bytes));
  const fields = der.itemsOf(body).filter((field) => field!.tag !== VERSION_TAG);
  const [, , issuer, validity, subject, publicKey] = fields;
  const extensions = fields.find((field) => field!.tag === EXTENSIONS_TAG);
  return { body, algorithm, signature, issuer, validity, subject, publicKey, extensions };
}

export function commonNameIn(name?: der.Element): string | undefined {
  const value = valueTyped(COMMON_NAME, der.itemsOf(name).flatMap((part) => der.itemsOf(part, der.TAG.set)));
  return value && new TextDecoder().decode(value.content);
}

export function extensionIn({ extensions }: Parts, type: string): der.Element | undefined {
  const value = extensions && valueTyped(type, der.itemsOf(extensions.children[0]));
  return value && der.parseDer(der.octetsOf(value));
}

export function readCertificate(bytes: Uint8Array): Heritage {
  const parts = partsOf(bytes);
  const usage = extensionIn(parts, EXTENSION.extendedKeyUsage);
  const usages = usage ? der.itemsOf(usage).map(der.oidOf) : [];
  return {
    subject: commonNameIn(parts.subject),
    scheme: SCHEME_NAMES.find((scheme) => SCHEMES[scheme] === der.oidOf(der.itemsOf(parts.algorithm)[0])),
    role: (Object.keys(ROLES) as Role[]).find((role) => usages.includes(ROLES[role])),
  };
}
