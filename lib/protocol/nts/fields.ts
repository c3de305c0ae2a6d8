/** The extension fields of NTS in a time packet (RFC 8915, section 5). */
import { HEADER_BYTES } from "../ntp/packet.ts";
import { NONCE_BYTES, type Siv, TAG_BYTES } from "./siv.ts";

export const FIELD = { identifier: 0x104, cookie: 0x204, placeholder: 0x304, authenticator: 0x404 };
export const FIELD_HEAD_BYTES = 4;
export const IDENTIFIER_BYTES = 32;
/** From an authenticator's start to its nonce, which follows two lengths. */
export const NONCE_AT = FIELD_HEAD_BYTES + 4;
/** And to its plain text, as we write them. */
export const AUTHENTICATOR_HEAD_BYTES = NONCE_AT + NONCE_BYTES + TAG_BYTES;

export interface Field {
  type: number;
  /** Both count from the start of the packet. */
  at: number;
  end: number;
}

export const padded = (bytes: number): number => bytes + 3 & ~3;
export const bodyOf = (bytes: Uint8Array, { at, end }: Field): Uint8Array => bytes.subarray(at + FIELD_HEAD_BYTES, end);

function writeWords(view: DataView, at: number, first: number, second: number): void {
  view.setUint16(at, first);
  view.setUint16(at + 2, second);
}

/** Up to the authenticator, since nothing vouches for what follows it. Undefined if one is malformed. */
export function readFields(
  view: DataView,
  start: number = HEADER_BYTES,
  end: number = view.byteLength,
): Field[] | undefined {
  const fields: Field[] = [];
  for (let at = start; at < end;) {
    if (at + FIELD_HEAD_BYTES > end) return undefined;
    const type = view.getUint16(at);
    const length = view.getUint16(at + 2);
    if (length < FIELD_HEAD_BYTES || length % 4 !== 0 || at + length > end) return undefined;
    fields.push({ type, at, end: at + length });
    if (type === FIELD.authenticator) break;
    at += length;
  }
  return fields;
}

/** Returns where the field ends. The caller fills in its body. */
export function beginField(view: DataView, at: number, type: number, bodyBytes: number): number {
  const length = FIELD_HEAD_BYTES + padded(bodyBytes);
  writeWords(view, at, type, length);
  return at + length;
}

/** With the key in `siv`, makes an authenticator from `at` to `end`. Its nonce and plain text are already in place. */
export function sealPacket(siv: Siv, view: DataView, at: number, end: number): void {
  const nonceAt = at + NONCE_AT;
  const sealedAt = nonceAt + NONCE_BYTES;
  writeWords(view, at, FIELD.authenticator, end - at);
  writeWords(view, at + FIELD_HEAD_BYTES, NONCE_BYTES, end - sealedAt);
  siv.associate(view, 0, at);
  siv.associate(view, nonceAt, sealedAt);
  siv.seal(view, sealedAt, end);
}

/** With the key in `siv`, decrypts the authenticator in place, and gives its fields. Undefined unless it is genuine. */
export function openPacket(siv: Siv, view: DataView, { at, end }: Field): Field[] | undefined {
  const nonceAt = at + NONCE_AT;
  if (nonceAt > end) return undefined;
  const nonceBytes = view.getUint16(at + FIELD_HEAD_BYTES);
  const sealedBytes = view.getUint16(at + FIELD_HEAD_BYTES + 2);
  const sealedAt = nonceAt + padded(nonceBytes);
  if (nonceBytes === 0 || sealedBytes < TAG_BYTES) return undefined;
  // A short nonce must be made up for with padding (section 5.6).
  if (Math.max(sealedAt, nonceAt + NONCE_BYTES) + sealedBytes > end) return undefined;
  siv.associate(view, 0, at);
  siv.associate(view, nonceAt, nonceAt + nonceBytes);
  if (!siv.open(view, sealedAt, sealedAt + sealedBytes)) return undefined;
  return readFields(view, sealedAt + TAG_BYTES, sealedAt + sealedBytes) ?? [];
}
