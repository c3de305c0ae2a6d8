import { fc, orOwnError, property } from "../../../tests/support/property.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { textLines } from "../../base/text/lines.ts";
import { parsePem } from "../../keys/asn1/pem.ts";
import { loadPrimitives } from "../../sys/crypto/node_crypto.ts";
import { readCertificate, signCertificate } from "./certificate.ts";
import { newDsaKey, newRsaKey } from "./key_pairs.ts";
import { formatKey, openKey } from "./key_pem.ts";

const real = loadPrimitives();
// One round, so that there is time for many cases.
const primitives = {
  ...real,
  pbkdf2: (digest, password, salt, _, bytes) => real.pbkdf2(digest, password, salt, 1, bytes),
};
const [rsa, dsa] = [await newRsaKey(512, real), await newDsaKey(256, real)];

const blocks = [rsa, dsa, { ...dsa, y: 2n }].flatMap((key) =>
  [undefined, "des-ede3-cbc", "aes-128-cbc"].flatMap((cipher) =>
    parsePem(textLines(utf8(formatKey(key, cipher && { password: "p", cipher }, primitives)), "f"))
  )
);

/** A few changed bytes, mostly near the start, where the structure is. */
const damage = fc.array(fc.tuple(fc.oneof(fc.nat(110), fc.nat()), fc.nat(255)), { minLength: 1, maxLength: 3 });

function damaged(bytes, changes) {
  const copy = bytes.slice();
  for (const [position, value] of changes) copy[position % copy.length] = value;
  return copy;
}

property("a damaged key gives a key, a wrong password or our own error", [
  fc.nat(blocks.length - 1),
  damage,
  fc.constantFrom(undefined, undefined, "", "DES-CBC,00", "DES-CBC,0011223344556677", "AES-128-CBC,0"),
], (index, changes, header) => {
  const { bytes, headers } = blocks[index];
  const block = {
    ...blocks[index],
    bytes: damaged(bytes, changes),
    headers: header === undefined ? headers : new Map([["DEK-Info", header]]),
  };
  orOwnError(() => openKey(block, "p", primitives));
});

const fields = { subject: "a@b", scheme: "RSA-MD5", role: "trustRoot", serial: 1n, identifier: 5n };
const certificate = signCertificate({ ...fields, notBefore: new Date(0), notAfter: new Date(0) }, rsa, real);

property("a damaged certificate gives its fields or our own error", [damage], (changes) => {
  orOwnError(() => readCertificate(damaged(certificate, changes)));
});
