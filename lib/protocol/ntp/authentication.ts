/** The MAC at the end of a packet: a key ID and a digest of all that comes before. */
import { timingSafeEqual } from "npm:deno-std@1.4.0/crypto/timing_safe_equal.js";
import { concat, viewOf } from "../../base/text/bytes.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import { HEADER_BYTES } from "./packet.ts";

const KEY_ID_BYTES = 4;
/** A longer one would be taken for an extension field (RFC 7822, section 7.5). */
const SHORT_DIGEST_BYTES = 20;

export function withMac(packet: Uint8Array, signer: Signer, digestBytes: number = SHORT_DIGEST_BYTES): Uint8Array {
  const keyId = new Uint8Array(KEY_ID_BYTES);
  viewOf(keyId).setUint32(0, signer.keyId);
  return concat(packet, keyId, signer.digest(packet).subarray(0, digestBytes));
}

/** Before NTPv4 there are no extension fields, and the digest goes whole. */
export function withTimeMac(header: Uint8Array, signer?: Signer): Uint8Array {
  if (!signer) return header;
  const version = header[0] >> 3 & 7;
  return withMac(header, signer, version < 4 ? Infinity : SHORT_DIGEST_BYTES);
}

/** Extension fields, and then perhaps a MAC that we didn't ask for. */
function isWellFormedTrailer(trailer: Uint8Array): boolean {
  let at = 0;
  while (![0, 20, 24].includes(trailer.length - at)) {
    const length = viewOf(trailer).getUint16(at + 2);
    if (length < 16 || length % 4 !== 0 || at + length > trailer.length) return false;
    at += length;
  }
  return true;
}

/** What is wrong with the bytes after a time packet's header, if anything. */
export function trailerFault(bytes: Uint8Array, signer?: Signer): string | undefined {
  const trailer = bytes.subarray(HEADER_BYTES);
  if (trailer.length === KEY_ID_BYTES) {
    const key = signer ? `key ${signer.keyId}` : "the key";
    return `the server doesn't know or trust ${key} (crypto-NAK), or has another secret for it`;
  }
  if (!signer) return isWellFormedTrailer(trailer) ? undefined : "its length is wrong";
  if (trailer.length === 0) return "it has no MAC";
  const digestBytes = Math.max(SHORT_DIGEST_BYTES, trailer.length - KEY_ID_BYTES);
  const expected = withMac(bytes.subarray(0, HEADER_BYTES), signer, digestBytes);
  const genuine = expected.length === bytes.length && timingSafeEqual(expected, bytes);
  return genuine ? undefined : `its MAC doesn't match key ${signer.keyId}`;
}
