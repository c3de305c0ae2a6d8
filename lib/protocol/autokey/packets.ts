/** Autokey's extension field and its session keys (RFC 5906, sections 4 and 10), as classic ntpd lays them out. */
import { addressBytes } from "../../base/net/address.ts";
import { concat, viewOf } from "../../base/text/bytes.ts";
import type { Key, KeyType } from "../../keys/crypto/key_types.ts";
import { mac } from "../../keys/crypto/mac.ts";
import { HEADER_BYTES } from "../ntp/packet.ts";
import { type Field, OPERATIONS, type Value, wordsOf } from "./field.ts";

const VERSION = 2;
const BIT = { response: 0x80, error: 0x40 };
/** A field may end after its head. */
const AT = { length: 2, association: 4, headEnd: 8, timestamp: 8, filestamp: 12, valueLength: 16, value: 20 };
const MAC_BYTES = [20, 24];
/** Those below are symmetric keys. */
export const FIRST_SESSION_KEY_ID = 0x10000;

const padded = (length: number): number => length + 3 & ~3;

export interface Trailer {
  field?: Field;
  macAt: number;
  keyId: number;
}

/** Undefined unless both lengths fit. */
function valueIn(field: Uint8Array): Value | undefined {
  const view = viewOf(field);
  const valueEnd = field.length < AT.value ? Infinity : AT.value + view.getUint32(AT.valueLength);
  if (valueEnd + 4 > field.length) return undefined;
  const signatureAt = padded(valueEnd) + 4;
  const signatureEnd = signatureAt + view.getUint32(signatureAt - 4);
  return signatureEnd > field.length ? undefined : {
    timestamp: view.getUint32(AT.timestamp),
    filestamp: view.getUint32(AT.filestamp),
    bytes: field.slice(AT.value, valueEnd),
    signature: field.slice(signatureAt, signatureEnd),
  };
}

function decodeField(bytes: Uint8Array): Field | undefined {
  const operation = OPERATIONS[bytes[1] - 1];
  const value = bytes.length === AT.headEnd ? undefined : valueIn(bytes);
  if ((bytes[0] & 0x3f) !== VERSION || !operation || (bytes.length > AT.headEnd && !value)) return undefined;
  const [isResponse, isError] = [(bytes[0] & BIT.response) !== 0, (bytes[0] & BIT.error) !== 0];
  return { operation, isResponse, isError, association: viewOf(bytes).getUint32(AT.association), value };
}

/** Undefined unless the header is followed by at most one field of Autokey's, and then by a session key's MAC. */
export function decodeTrailer(packet: Uint8Array): Trailer | undefined {
  const view = viewOf(packet);
  const hasField = packet.length > HEADER_BYTES + Math.max(...MAC_BYTES);
  const macAt = HEADER_BYTES + (hasField ? view.getUint16(HEADER_BYTES + AT.length) : 0);
  if (packet.length % 4 !== 0 || !MAC_BYTES.includes(packet.length - macAt)) return undefined;
  const field = macAt >= HEADER_BYTES + AT.headEnd ? decodeField(packet.subarray(HEADER_BYTES, macAt)) : undefined;
  const keyId = view.getUint32(macAt);
  return keyId >= FIRST_SESSION_KEY_ID && hasField === (field !== undefined) ? { field, macAt, keyId } : undefined;
}

export function encodeField({ operation, isResponse, isError, association, value }: Field): Uint8Array {
  const withLength = (bytes: Uint8Array): Uint8Array =>
    concat(wordsOf(bytes.length), bytes, new Uint8Array(padded(bytes.length) - bytes.length));
  const rest = value
    ? [wordsOf(value.timestamp, value.filestamp), withLength(value.bytes), withLength(value.signature)]
    : [];
  const field = concat(wordsOf(0, association), ...rest);
  field.set([(isResponse ? BIT.response : 0) | (isError ? BIT.error : 0) | VERSION, OPERATIONS.indexOf(operation) + 1]);
  viewOf(field).setUint16(AT.length, field.length);
  return field;
}

/** One way of one exchange. Its cookie is 0, and so its key no secret, in a packet that has a field. */
export interface Session {
  digest: KeyType;
  from: string;
  to: string;
  keyId: number;
  cookie: number;
}

const hash = (type: KeyType, ...parts: Uint8Array[]): Uint8Array =>
  mac({ id: 0, type, secret: concat(...parts) }, new Uint8Array());

export function sessionKey({ digest, from, to, keyId, cookie }: Session): Key {
  return {
    id: keyId,
    type: digest,
    secret: hash(digest, addressBytes(from)!, addressBytes(to)!, wordsOf(keyId, cookie)),
  };
}

export function withSessionMac(packet: Uint8Array, session: Session): Uint8Array {
  return concat(
    packet,
    wordsOf(session.keyId),
    mac(sessionKey(session), packet).subarray(0, Math.max(...MAC_BYTES) - 4),
  );
}

/** Classic's secret has 32 bits, which any client can find from its own cookie. Only the server knows how it is made. */
export function cookieOf(secret: Uint8Array, client: string, server: string): number {
  return viewOf(hash("SHA256", secret, addressBytes(client)!, addressBytes(server)!)).getUint32(0) || 1;
}
