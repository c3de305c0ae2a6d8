/** A private authority and its servers' certificates (RFC 5280), with keys on the curve P-256. */
import * as der from "../../keys/asn1/der.ts";
import { Failure } from "../../base/failure.ts";
import { addressBytes } from "../../base/net/address.ts";
import { latin1, utf8 } from "../../base/text/bytes.ts";
import { fromBytes } from "../../keys/asn1/numbers.ts";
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

const CURVE = { name: "ECDSA", namedCurve: "P-256" };
const SIGNATURE = { name: "ECDSA", hash: "SHA-256" };
const ECDSA_WITH_SHA256 = der.sequence(der.oid("1.2.840.10045.4.3.2"));
const SERVER_AUTHENTICATION = "1.3.6.1.5.5.7.3.1";
const NAME_TAG = { dns: 0x82, address: 0x87 };
const KEY_IDENTIFIER_TAG = 0x80;
const USAGE = {
  signsData: der.bitString(Uint8Array.of(0x80), 7),
  signsCertificates: der.bitString(Uint8Array.of(0x06), 1),
};
const MAX_COMMON_NAME = 64;

type Bytes = Uint8Array<ArrayBuffer>;

/** Both in DER, the key as PKCS #8. */
export interface Credential {
  certificate: Uint8Array;
  key: Uint8Array;
}

export interface Issuer {
  name: Uint8Array;
  key: CryptoKey;
  keyIdentifier?: Uint8Array;
  notAfter: Date;
}

export interface Span {
  notBefore: Date;
  notAfter: Date;
}

function nameOf(text: string): Uint8Array {
  const value = der.encode(der.TAG.utf8String, utf8(text.slice(0, MAX_COMMON_NAME)));
  return der.sequence(der.encode(der.TAG.set, der.sequence(der.oid(COMMON_NAME), value)));
}

/** Without an issuer, it signs itself. */
async function certify(subject: string, span: Span, extensions: Uint8Array[], issuer?: Issuer): Promise<Credential> {
  const { publicKey, privateKey } = await crypto.subtle.generateKey(CURVE, true, ["sign"]);
  const spki = new Uint8Array(await crypto.subtle.exportKey("spki", publicKey));
  const identifier = new Uint8Array(await crypto.subtle.digest("SHA-256", spki), 0, 20);
  const issuers = issuer?.keyIdentifier && der.sequence(der.encode(KEY_IDENTIFIER_TAG, issuer.keyIdentifier));
  const identifiers = [
    extension(EXTENSION.subjectKey, der.octetString(identifier)),
    ...issuers ? [extension(EXTENSION.authorityKey, issuers)] : [],
  ];
  const body = der.sequence(
    der.encode(VERSION_TAG, der.integer(2n)),
    der.integer(fromBytes(crypto.getRandomValues(new Uint8Array(16))) + 1n),
    ECDSA_WITH_SHA256,
    issuer?.name ?? nameOf(subject),
    der.sequence(certificateTime(span.notBefore), certificateTime(span.notAfter)),
    nameOf(subject),
    spki,
    der.encode(EXTENSIONS_TAG, der.sequence(...extensions, ...identifiers)),
  );
  const halves = new Uint8Array(await crypto.subtle.sign(SIGNATURE, issuer?.key ?? privateKey, body as Bytes));
  const signature = der.integers(fromBytes(halves.subarray(0, 32)), fromBytes(halves.subarray(32)));
  return {
    certificate: der.sequence(body, ECDSA_WITH_SHA256, der.bitString(signature)),
    key: new Uint8Array(await crypto.subtle.exportKey("pkcs8", privateKey)),
  };
}

export function makeAuthority(name: string, span: Span): Promise<Credential> {
  return certify(name, span, [
    extension(EXTENSION.basicConstraints, der.sequence(TRUE, der.integer(0n)), TRUE),
    extension(EXTENSION.keyUsage, USAGE.signsCertificates, TRUE),
  ]);
}

/** `names` are host names and addresses. */
export function makeServerCredential(names: readonly string[], span: Span, issuer: Issuer): Promise<Credential> {
  const alternative = (name: string): Uint8Array => {
    const address = addressBytes(name);
    return address ? der.encode(NAME_TAG.address, address) : der.encode(NAME_TAG.dns, utf8(name));
  };
  return certify(names[0], span, [
    extension(EXTENSION.basicConstraints, der.sequence(), TRUE),
    extension(EXTENSION.keyUsage, USAGE.signsData, TRUE),
    extension(EXTENSION.extendedKeyUsage, der.sequence(der.oid(SERVER_AUTHENTICATION))),
    extension(EXTENSION.alternativeNames, der.sequence(...names.map(alternative))),
  ], issuer);
}

function dateOf(time: der.Element | undefined): Date {
  const text = latin1(time?.content ?? new Uint8Array());
  const century = text < "50" ? "20" : "19";
  const digits = time?.tag === der.TAG.utcTime ? century + text : text;
  const date = new Date(digits.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/, "$1-$2-$3T$4:$5:$6Z"));
  if (Number.isNaN(date.getTime())) throw new Failure("its dates cannot be read");
  return date;
}

export async function issuerOf({ certificate, key: pkcs8 }: Credential): Promise<Issuer> {
  const fields = der.itemsOf(der.itemsOf(der.parseDer(certificate))[0]).filter((field) => field!.tag !== VERSION_TAG);
  const [, , , validity, subject, publicKey] = fields;
  const whole = (element?: der.Element): Bytes => der.sequence(element?.content ?? new Uint8Array()) as Bytes;
  const [key, verifier] = await Promise.all([
    crypto.subtle.importKey("pkcs8", pkcs8 as Bytes, CURVE, false, ["sign"]),
    crypto.subtle.importKey("spki", whole(publicKey), CURVE, false, ["verify"]),
  ]).catch(() => Promise.reject(new Failure("its key is not on the curve P-256, as those that ntp-keygen makes are")));
  const trial = new Uint8Array(1);
  const matches = await crypto.subtle.verify(
    SIGNATURE,
    verifier,
    await crypto.subtle.sign(SIGNATURE, key, trial),
    trial,
  );
  if (!matches) throw new Failure("its key doesn't belong to its certificate");
  const list = fields.find((field) => field!.tag === EXTENSIONS_TAG);
  const identifier = list && valueTyped(EXTENSION.subjectKey, der.itemsOf(list.children[0]));
  const keyIdentifier = identifier && der.octetsOf(der.parseDer(der.octetsOf(identifier)));
  return { name: whole(subject), key, keyIdentifier, notAfter: dateOf(der.itemsOf(validity)[1]) };
}
