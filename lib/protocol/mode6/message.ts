/** Mode 6 datagrams (RFC 9327, section 2). */
import { Failure } from "../../base/failure.ts";
import { utf8, viewOf } from "../../base/text/bytes.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import { withMac } from "../ntp/authentication.ts";
import { MODE } from "../ntp/packet.ts";

export const OPCODE = {
  readStatus: 1,
  readVariables: 2,
  writeVariables: 3,
  readClock: 4,
  writeClock: 5,
  configure: 8,
  saveConfig: 9,
  readMru: 10,
  readOrderedList: 11,
  requestNonce: 12,
} as const;

export const MAX_DATA_BYTES = 468;
export const HEADER_BYTES = 12;
export const BIT = { response: 0x80, error: 0x40, more: 0x20 };

export interface Request {
  opcode: number;
  association?: number;
  data?: string;
  signer?: Signer;
}

export interface Framing {
  version: number;
  sequence: number;
  /** The boundary on which a MAC starts. */
  macAlignment: 4 | 8;
}

export interface Fragment {
  opcode: number;
  sequence: number;
  error: boolean;
  more: boolean;
  status: number;
  offset: number;
  data: Uint8Array;
}

export function encodeRequest(request: Request, { version, sequence, macAlignment }: Framing): Uint8Array {
  const data = utf8(request.data ?? "");
  if (data.length > MAX_DATA_BYTES) {
    throw new Failure(`the request is ${data.length} bytes long, and a daemon takes ${MAX_DATA_BYTES} at most`);
  }
  const alignment = request.signer ? macAlignment : 4;
  const bytes = new Uint8Array(Math.ceil((HEADER_BYTES + data.length) / alignment) * alignment);
  const view = viewOf(bytes);
  bytes.set([version << 3 | MODE.control, request.opcode]);
  view.setUint16(2, sequence);
  view.setUint16(6, request.association ?? 0);
  view.setUint16(10, data.length);
  bytes.set(data, HEADER_BYTES);
  return request.signer ? withMac(bytes, request.signer) : bytes;
}

/** Whether the two rules for placing a MAC give different packets. */
export function alignmentMatters({ signer, data = "" }: Request): boolean {
  return signer !== undefined && Math.ceil((HEADER_BYTES + utf8(data).length) / 4) % 2 === 1;
}

/** Undefined for anything but a whole mode 6 response. */
export function decodeFragment(bytes: Uint8Array): Fragment | undefined {
  const version = bytes[0] >> 3 & 7;
  if (bytes.length < HEADER_BYTES || (bytes[0] & 7) !== MODE.control || !(bytes[1] & BIT.response)) return undefined;
  const view = viewOf(bytes);
  const error = Boolean(bytes[1] & BIT.error);
  // NTPsec leaves the count of an earlier reply in its errors.
  const end = HEADER_BYTES + (error ? 0 : view.getUint16(10));
  if (version < 1 || version > 4 || end > bytes.length) return undefined;
  return {
    opcode: bytes[1] & 0x1f,
    sequence: view.getUint16(2),
    error,
    more: Boolean(bytes[1] & BIT.more),
    status: view.getUint16(4),
    offset: view.getUint16(8),
    data: bytes.subarray(HEADER_BYTES, end),
  };
}
