/** Mode 7's requests, and the fragments of its replies. */
import { Failure } from "../../base/failure.ts";
import { concat, viewOf } from "../../base/text/bytes.ts";
import type { Timestamp } from "../../base/time/timestamp.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import { withMac } from "../ntp/authentication.ts";

const MODE_7 = 7;
const VERSION = 2;
const BIT = { response: 0x80, more: 0x40, authenticated: 0x80 };
const HEADER_BYTES = 8;
const TIME_BYTES = 8;
const MD5_BYTES = 16;

export const PRIVATE_ERROR = { implementation: 1, request: 2, format: 3, noData: 4, permission: 7 };
/** Scripts match these words, so they are classic's. */
const ERROR_TEXT: Record<number, string> = {
  1: "Server implementation incompatible with our own",
  2: "Server doesn't implement this request",
  3: "Server reports a format error in the received packet (shouldn't happen)",
  4: "Server reports data not found",
  7: "Permission denied",
};

export class PrivateRefusal extends Failure {
  constructor(readonly code: number) {
    super(ERROR_TEXT[code] ?? `Server returns unknown error code ${code}`);
  }
}

/** What daemons of each age expect, newest first. */
export const DIALECTS = [
  { implementation: 3, requestBytes: 192 },
  { implementation: 2, requestBytes: 192 },
  { implementation: 2, requestBytes: 160 },
  { implementation: 2, requestBytes: 48 },
];
export type Dialect = typeof DIALECTS[number];

export interface Authentication {
  signer: Signer;
  /** The daemon refuses one that is over 10 s from its own clock. */
  time: Timestamp;
}

export const hasRoomFor = (items: readonly Uint8Array[], { requestBytes }: Dialect): boolean =>
  HEADER_BYTES + concat(...items).length + TIME_BYTES <= requestBytes;

export function encodePrivateRequest(
  code: number,
  items: readonly Uint8Array[],
  dialect: Dialect,
  key?: Authentication,
): Uint8Array {
  const data = concat(...items);
  // A long MAC leaves no room for the usual padding.
  const isTight = key !== undefined && key.signer.digest(data).length > MD5_BYTES;
  const least = HEADER_BYTES + data.length + TIME_BYTES;
  if (!hasRoomFor(items, dialect)) throw new Failure("that is more than one request of mode 7 can hold");
  const bytes = new Uint8Array(isTight ? least + 3 & ~3 : dialect.requestBytes);
  bytes.set([VERSION << 3 | MODE_7, key ? BIT.authenticated : 0, dialect.implementation, code]);
  viewOf(bytes).setUint16(4, items.length);
  viewOf(bytes).setUint16(6, items[0]?.length ?? 0);
  bytes.set(data, HEADER_BYTES);
  if (!key) return bytes;
  viewOf(bytes).setBigUint64(bytes.length - TIME_BYTES, key.time);
  return withMac(bytes, key.signer);
}

export interface PrivateFragment {
  code: number;
  sequence: number;
  isLast: boolean;
  error: number;
  items: Uint8Array[];
}

/** Undefined if it is no reply, or claims more than it holds. */
export function decodePrivateFragment(bytes: Uint8Array): PrivateFragment | undefined {
  if (bytes.length < HEADER_BYTES || (bytes[0] & 7) !== MODE_7 || !(bytes[0] & BIT.response)) return undefined;
  const [count, size] = [viewOf(bytes).getUint16(4) & 0xfff, viewOf(bytes).getUint16(6) & 0xfff];
  if (HEADER_BYTES + count * size > bytes.length || (count > 0 && size === 0)) return undefined;
  const itemAt = (index: number): Uint8Array =>
    bytes.slice(HEADER_BYTES + index * size, HEADER_BYTES + (index + 1) * size);
  return {
    code: bytes[3],
    sequence: bytes[1] & 0x7f,
    isLast: !(bytes[0] & BIT.more),
    error: bytes[4] >> 4,
    items: Array.from({ length: count }, (_, index) => itemAt(index)),
  };
}
