/** Encryption under a password: PBES2 (RFC 8018), and OpenSSL's traditional PEM headers. */
import { cbc } from "npm:@noble/ciphers@2.5.0/aes.js";
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { concat, utf8 } from "../../base/text/bytes.ts";
import type { Block } from "../../keys/asn1/pem.ts";
import { type Cipher, CIPHER_NAMES, CIPHERS } from "./algorithms.ts";
import type { BlockCipher, Primitives } from "./primitives.ts";
import * as der from "../../keys/asn1/der.ts";

export interface Lock {
  password: string;
  cipher: Cipher;
}

const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const HMAC_SHA256 = "1.2.840.113549.2.9";
const HMAC_DIGESTS = new Map([
  ["1.2.840.113549.2.7", "sha1"],
  ["1.2.840.113549.2.8", "sha224"],
  [HMAC_SHA256, "sha256"],
  ["1.2.840.113549.2.10", "sha384"],
  ["1.2.840.113549.2.11", "sha512"],
]);
/** Far above OpenSSL's 2048, and still no delay to speak of when the daemon starts. */
const ROUNDS = 100_000;
const SALT_BYTES = 16;

const randomBytes = (count: number): Uint8Array => crypto.getRandomValues(new Uint8Array(count));

function unsupported(what: string): Failure {
  return new Failure(`the key is encrypted with ${what}; "openssl pkcs8 -topk8 -v2 aes256" can re-encrypt it`);
}

function knownCipher(matches: (name: Cipher) => boolean, iv: Uint8Array): Cipher {
  const cipher = CIPHER_NAMES.find(matches);
  if (!cipher) throw unsupported(`a cipher other than ${CIPHER_NAMES.join(", ")}`);
  if (iv.length !== CIPHERS[cipher].blockBytes) throw new Failure("the initialization vector is damaged");
  return cipher;
}

function blockCipher(cipher: Cipher, key: Uint8Array, iv: Uint8Array, primitives: Primitives): BlockCipher {
  if (cipher.startsWith("aes")) return cbc(key, iv);
  // Triple DES with one key three times over is single DES.
  return primitives.tripleDes(cipher === "des-cbc" ? concat(key, key, key) : key, iv);
}

/** Neither form is authenticated, so a wrong password shows only as bad padding or as noise in place of DER. */
function decrypt(cipher: BlockCipher, sealed: Uint8Array): der.Element | undefined {
  try {
    return der.parseDer(cipher.decrypt(sealed));
  } catch {
    return undefined;
  }
}

export function encryptPbes2(plain: Uint8Array, { password, cipher }: Lock, primitives: Primitives): Uint8Array {
  const { oid, keyBytes, blockBytes } = CIPHERS[cipher];
  const [salt, iv] = [randomBytes(SALT_BYTES), randomBytes(blockBytes)];
  const key = primitives.pbkdf2("sha256", password, salt, ROUNDS, keyBytes);
  const hmac = der.sequence(der.oid(HMAC_SHA256), der.NULL);
  const parameters = der.sequence(
    der.sequence(der.oid(PBKDF2), der.sequence(der.octetString(salt), der.integer(BigInt(ROUNDS)), hmac)),
    der.sequence(der.oid(oid), der.octetString(iv)),
  );
  const sealed = blockCipher(cipher, key, iv, primitives).encrypt(plain);
  return der.sequence(der.sequence(der.oid(PBES2), parameters), der.octetString(sealed));
}

function parseDerivation(element: der.Element | undefined): { salt: Uint8Array; rounds: number; digest: string } {
  const [method, parameters] = der.itemsOf(element);
  if (der.oidOf(method) !== PBKDF2) throw unsupported("a key derivation other than PBKDF2");
  const [salt, count, ...optional] = der.itemsOf(parameters);
  const rounds = Number(der.integerOf(count));
  if (rounds < 1 || rounds > LIMITS.derivationRounds) {
    throw new Failure(`the key derivation must take from 1 to ${LIMITS.derivationRounds} rounds, which is the limit`);
  }
  const hmac = optional.find((item) => item?.tag === der.TAG.sequence);
  const digest = hmac ? HMAC_DIGESTS.get(der.oidOf(der.itemsOf(hmac)[0])) : "sha1";
  if (!digest) throw unsupported("a digest other than SHA-1 or SHA-2");
  return { salt: der.octetsOf(salt), rounds, digest };
}

/** Undefined if the password is wrong. */
export function decryptPbes2(bytes: Uint8Array, password: string, primitives: Primitives): der.Element | undefined {
  const [algorithm, sealed] = der.itemsOf(der.parseDer(bytes));
  const [method, parameters] = der.itemsOf(algorithm);
  if (der.oidOf(method) !== PBES2) throw unsupported("a method older than PBES2");
  const [derivation, encryption] = der.itemsOf(parameters);
  const { salt, rounds, digest } = parseDerivation(derivation);
  const [cipherOid, ivField] = der.itemsOf(encryption);
  const iv = ivField?.content ?? new Uint8Array();
  const cipher = knownCipher((name) => CIPHERS[name].oid === der.oidOf(cipherOid), iv);
  const key = primitives.pbkdf2(digest, password, salt, rounds, CIPHERS[cipher].keyBytes);
  return decrypt(blockCipher(cipher, key, iv, primitives), der.octetsOf(sealed));
}

/** OpenSSL's `EVP_BytesToKey`, with MD5 and one round. */
function traditionalCipher({ password, cipher }: Lock, iv: Uint8Array, primitives: Primitives): BlockCipher {
  const seed = concat(utf8(password), iv.subarray(0, 8));
  const first = primitives.md5(seed);
  const key = concat(first, primitives.md5(concat(first, seed))).slice(0, CIPHERS[cipher].keyBytes);
  return blockCipher(cipher, key, iv, primitives);
}

export function encryptTraditional({ label, bytes }: Block, lock: Lock, primitives: Primitives): Block {
  const iv = randomBytes(CIPHERS[lock.cipher].blockBytes);
  const headers = new Map([["Proc-Type", "4,ENCRYPTED"], ["DEK-Info", `${lock.cipher},${iv.toHex()}`.toUpperCase()]]);
  return { label, headers, bytes: traditionalCipher(lock, iv, primitives).encrypt(bytes) };
}

/** Undefined if the password is wrong. */
export function decryptTraditional(block: Block, password: string, primitives: Primitives): der.Element | undefined {
  const [, written, digits = ""] = /^([^,]*),((?:[0-9a-f]{2})*)$/i.exec(block.headers.get("DEK-Info") ?? "") ?? [];
  if (written === undefined) throw new Failure("the DEK-Info header is missing or damaged");
  const iv = Uint8Array.fromHex(digits);
  const cipher = knownCipher((name) => name === written.toLowerCase(), iv);
  return decrypt(traditionalCipher({ password, cipher }, iv, primitives), block.bytes);
}
