/** Autokey's self-signed X.509 certificates (RFC 5280; RFC 5906, appendix J). */
import { Failure } from "../failure.ts";
import { utf8 } from "../text/bytes.ts";
import { digestOf, kindOf, type Scheme, SCHEME_NAMES, SCHEMES } from "./algorithms.ts";
import * as der from "./der.ts";
import { bitLength, toBytes } from "./numbers.ts";
import type { Primitives } from "./primitives.ts";
import { encodePkcs8, encodePublicKey, modulusOf, type PrivateKey } from "./private_key.ts";

const COMMON_NAME = "2.5.4.3";
const SUBJECT_KEY_IDENTIFIER = "2.5.29.14";
const KEY_USAGE = "2.5.29.15";
const BASIC_CONSTRAINTS = "2.5.29.19";
const EXTENDED_KEY_USAGE = "2.5.29.37";

/** The extended key usages that Autokey gives a meaning, by OpenSSL's names. */
const ROLES = { trustRoot: "1.3.6.1.5.5.7.48.1.11", private: "1.3.6.1.4" } as const;
export type Role = keyof typeof ROLES;

const VERSION_3 = 2n;
const VERSION_TAG = der.TAG.explicit;
const EXTENSIONS_TAG = der.TAG.explicit + 3;
const TRUE = der.encode(der.TAG.boolean, Uint8Array.of(0xff));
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

function time(date: Date): Uint8Array {
  const text = date.toISOString().replace(/\.\d+|[-:T]/g, "");
  return date.getUTCFullYear() < 2050
    ? der.encode(der.TAG.utcTime, utf8(text.slice(2)))
    : der.encode(der.TAG.generalizedTime, utf8(text));
}

function extensions({ role, identifier }: Certificate): Uint8Array {
  const extension = (type: string, value: Uint8Array, ...critical: Uint8Array[]): Uint8Array =>
    der.sequence(der.oid(type), ...critical, der.octetString(value));
  return der.sequence(
    extension(BASIC_CONSTRAINTS, der.sequence(TRUE), TRUE),
    extension(KEY_USAGE, SIGNS_DATA_AND_CERTIFICATES),
    ...identifier ? [extension(SUBJECT_KEY_IDENTIFIER, der.octetString(toBytes(identifier)))] : [],
    ...role ? [extension(EXTENDED_KEY_USAGE, der.sequence(der.oid(ROLES[role])))] : [],
  );
}

export function signCertificate(certificate: Certificate, key: PrivateKey, primitives: Primitives): Uint8Array {
  const { subject, scheme, serial, notBefore, notAfter } = certificate;
  const algorithm = der.sequence(der.oid(SCHEMES[scheme]), ...kindOf(scheme) === "RSA" ? [der.NULL] : []);
  const commonName = der.sequence(der.oid(COMMON_NAME), der.encode(der.TAG.utf8String, utf8(subject)));
  const name = der.sequence(der.encode(der.TAG.set, commonName));
  const publicKey = encodePublicKey(key);
  const body = der.sequence(
    der.encode(VERSION_TAG, der.integer(VERSION_3)),
    der.integer(serial),
    algorithm,
    name,
    der.sequence(time(notBefore), time(notAfter)),
    name,
    publicKey,
    der.encode(EXTENSIONS_TAG, extensions(certificate)),
  );
  const signature = primitives.sign(digestOf(scheme).toLowerCase(), body, encodePkcs8(key), publicKey);
  if (!signature) {
    const size = `${bitLength(modulusOf(key))}-bit ${key.kind}`;
    throw new Failure(`a ${size} key cannot sign with ${scheme}; use a larger key (-m) or a shorter digest (-c)`);
  }
  return der.sequence(body, algorithm, der.bitString(signature));
}

/** What a renewal carries over. `scheme` is left out if it isn't one of ours. */
export type Heritage = Partial<Pick<Certificate, "subject" | "scheme" | "role">>;

/** The value of the pair, such as an attribute or an extension, that has this type. */
function valueTyped(type: string, pairs: (der.Element | undefined)[]): der.Element | undefined {
  return pairs.map((pair) => der.itemsOf(pair)).find(([oid]) => der.oidOf(oid) === type)?.at(-1);
}

export function readCertificate(bytes: Uint8Array): Heritage {
  const [body, algorithm] = der.itemsOf(der.parseDer(bytes));
  const fields = der.itemsOf(body).filter((field) => field!.tag !== VERSION_TAG);
  const [, , , , subject] = fields;
  const name = valueTyped(COMMON_NAME, der.itemsOf(subject).flatMap((part) => der.itemsOf(part, der.TAG.set)));
  const list = fields.find((field) => field!.tag === EXTENSIONS_TAG);
  const usage = list && valueTyped(EXTENDED_KEY_USAGE, der.itemsOf(list.children[0]));
  const usages = usage ? der.itemsOf(der.parseDer(der.octetsOf(usage))).map(der.oidOf) : [];
  return {
    subject: name && new TextDecoder().decode(name.content),
    scheme: SCHEME_NAMES.find((scheme) => SCHEMES[scheme] === der.oidOf(der.itemsOf(algorithm)[0])),
    role: (Object.keys(ROLES) as Role[]).find((role) => usages.includes(ROLES[role])),
  };
}
