/** The extension fields of NTS in a time packet (RFC 8915, section 5). */
import { HEADER_BYTES } from "../ntp/packet.ts";
import { NONCE_BYTES, type Siv, TAG_BYTES } from "./siv.ts";

export const FIELD = { identifier: 0x104, cookie: 0x204, placeholder: 0x304, authenticator: 0x404 };
export const FIELD_HEAD_BYTES = 4;
export const IDENTIFIER_BYTES = 32;
/** From an authenticator's start to its plain text, as we write them. */
export const AUTHENTICATOR_HEAD_BYTES = FIELD_HEAD_BYTES + 4 + NONCE_BYTES + TAG_BYTES;

export interface Field {
  type: number;
  /** Both count from the start of the packet. */
  at: number;
  end: number;
}

export const padded = (bytes: number): number => bytes + 3 & ~3;
export const bodyOf = (bytes: Uint8Array, { at, end }: Field): Uint8Array => bytes.subarray(at + FIELD_HEAD_BYTES, end);

const wordAt = (bytes: Uint8Array, at: number): number => bytes[at] << 8 | bytes[at + 1];

function writeWords(bytes: Uint8Array, at: number, first: number, second: number): void {
  bytes[at] = first >> 8;
  bytes[at + 1] = first;
  bytes[at + 2] = second >> 8;
  bytes[at + 3] = second;
}

/** Up to the authenticator, since nothing vouches for what follows it. Undefined if one is malformed. */
export function readFields(
  bytes: Uint8Array,
  start: number = HEADER_BYTES,
  end: number = bytes.length,
): Field[] | undefined {
  const fields: Field[] = [];
  for (let at = start; at < end;) {
    const type = wordAt(bytes, at);
    const length = wordAt(bytes, at + 2);
    if (length < FIELD_HEAD_BYTES || length % 4 !== 0 || at + length > end) return undefined;
    fields.push({ type, at, end: at + length });
    if (type === FIELD.authenticator) break;
    at += length;
  }
  return fields;
}

/** Returns where the field ends. The caller fills in its body. */
export function beginField(bytes: Uint8Array, at: number, type: number, bodyBytes: number): number {
  const length = FIELD_HEAD_BYTES + padded(bodyBytes);
  writeWords(bytes, at, type, length);
  return at + length;
}

/** Makes an authenticator from `at` to `end`, around the plain text that is already in its place. */
export function sealPacket(
  siv: Siv,
  key: Uint8Array,
  nonce: Uint8Array,
  bytes: Uint8Array,
  at: number,
  end: number,
): void {
  const sealedAt = at + AUTHENTICATOR_HEAD_BYTES - TAG_BYTES;
  writeWords(bytes, at, FIELD.authenticator, end - at);
  writeWords(bytes, at + FIELD_HEAD_BYTES, NONCE_BYTES, end - sealedAt);
  bytes.set(nonce, sealedAt - NONCE_BYTES);
  siv.seal(key, [bytes.subarray(0, at), nonce], bytes.subarray(sealedAt, end));
}

/** The plain text, which takes the place of what was sealed. Undefined unless the packet is genuine. */
export function openPacket(siv: Siv, key: Uint8Array, bytes: Uint8Array, { at, end }: Field): Uint8Array | undefined {
  const nonceAt = at + FIELD_HEAD_BYTES + 4;
  const nonceBytes = wordAt(bytes, nonceAt - 4);
  const sealedBytes = wordAt(bytes, nonceAt - 2);
  const sealedAt = nonceAt + padded(nonceBytes);
  // A short nonce must be made up for with padding (section 5.6).
  if (nonceBytes === 0 || Math.max(sealedAt, nonceAt + NONCE_BYTES) + sealedBytes > end) return undefined;
  const associated = [bytes.subarray(0, at), bytes.subarray(nonceAt, nonceAt + nonceBytes)];
  return siv.open(key, associated, bytes.subarray(sealedAt, sealedAt + sealedBytes));
}
