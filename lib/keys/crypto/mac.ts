import { cmac } from "npm:@noble/ciphers@2.5.0/aes.js";
import { md5, ripemd160, sha1 } from "npm:@noble/hashes@2.5.0/legacy.js";
import { sha224, sha256, sha384, sha512, sha512_224, sha512_256 } from "npm:@noble/hashes@2.5.0/sha2.js";
import { sha3_224, sha3_256, sha3_384, sha3_512 } from "npm:@noble/hashes@2.5.0/sha3.js";
import { concat } from "../../base/text/bytes.ts";
import { type Key, KEY_TYPES, type KeyType } from "./key_types.ts";

type Algorithm = (key: Key, message: Uint8Array) => Uint8Array;

/** NTP hashes the secret and then the packet. That is not HMAC (RFC 5905, section 7.3). */
const keyed = (hash: (bytes: Uint8Array) => Uint8Array): Algorithm => ({ secret }, message) =>
  hash(concat(secret, message));

/** RFC 8573. Daemons pad a secret with zeros, or cut it, to the cipher's size. */
const aesCmac = ({ secretBytes }: { secretBytes: number }): Algorithm => ({ secret }, message) =>
  cmac(message, concat(secret, new Uint8Array(secretBytes)).slice(0, secretBytes));

const ALGORITHMS: Record<KeyType, Algorithm> = {
  "MD5": keyed(md5),
  "SHA1": keyed(sha1),
  "SHA224": keyed(sha224),
  "SHA256": keyed(sha256),
  "SHA384": keyed(sha384),
  "SHA512": keyed(sha512),
  "SHA512-224": keyed(sha512_224),
  "SHA512-256": keyed(sha512_256),
  "SHA3-224": keyed(sha3_224),
  "SHA3-256": keyed(sha3_256),
  "SHA3-384": keyed(sha3_384),
  "SHA3-512": keyed(sha3_512),
  "RIPEMD160": keyed(ripemd160),
  "AES128CMAC": aesCmac(KEY_TYPES.AES128CMAC),
  "AES192CMAC": aesCmac(KEY_TYPES.AES192CMAC),
  "AES256CMAC": aesCmac(KEY_TYPES.AES256CMAC),
};

/** The whole digest; packets carry it cut short. */
export function mac(key: Key, message: Uint8Array): Uint8Array {
  return ALGORITHMS[key.type](key, message);
}
