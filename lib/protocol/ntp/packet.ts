/** The 48-byte header of a time packet (RFC 5905, section 7.3). */
import { latin1, viewOf } from "../../base/text/bytes.ts";
import type { Duration, Timestamp } from "../../base/time/timestamp.ts";

export const HEADER_BYTES = 48;
export const MODE = { active: 1, passive: 2, client: 3, server: 4, broadcast: 5, control: 6 } as const;
export const LEAP_UNSYNCHRONIZED = 3;
export const MAX_STRATUM = 15;
/** How a stratum of 0 on the wire is shown. */
export const UNSYNCHRONIZED_STRATUM = 16;
/** RFC 5905's MAXDISP, in seconds. */
export const DEFAULT_MAX_DISTANCE = 16;

export interface Packet {
  leap: number;
  version: number;
  mode: number;
  stratum: number;
  /** Both as powers of two seconds. */
  poll: number;
  precision: number;
  rootDelay: Duration;
  rootDispersion: Duration;
  /** Four bytes, one a character. */
  referenceId: string;
  /** When the sender last corrected its clock. */
  reference: Timestamp;
  origin: Timestamp;
  receive: Timestamp;
  transmit: Timestamp;
}

export type Request = Pick<Packet, "version" | "origin" | "receive" | "transmit">;

/** Every other field stays zero: a request tells nothing about the client. */
export function encodeRequest({ version, origin, receive, transmit }: Request): Uint8Array {
  const bytes = new Uint8Array(HEADER_BYTES);
  bytes[0] = version << 3 | MODE.client;
  [origin, receive, transmit].forEach((time, index) => viewOf(bytes).setBigUint64(24 + 8 * index, time));
  return bytes;
}

export function decodePacket(bytes: Uint8Array): Packet | undefined {
  if (bytes.length < HEADER_BYTES || bytes.length % 4 !== 0) return undefined;
  const view = viewOf(bytes);
  const short = (units: number): Duration => BigInt(units) << 16n as Duration;
  const timestamp = (at: number): Timestamp => view.getBigUint64(at) as Timestamp;
  return {
    leap: bytes[0] >> 6,
    version: bytes[0] >> 3 & 7,
    mode: bytes[0] & 7,
    stratum: bytes[1],
    poll: view.getInt8(2),
    precision: view.getInt8(3),
    // Signed in NTPv3, and real servers still send slightly negative ones.
    rootDelay: short(Math.max(0, view.getInt32(4))),
    rootDispersion: short(view.getUint32(8)),
    referenceId: latin1(bytes.subarray(12, 16)),
    reference: timestamp(16),
    origin: timestamp(24),
    receive: timestamp(32),
    transmit: timestamp(40),
  };
}

/** Never on the wire: the mode of an association that listens to broadcasts. */
export const BROADCAST_CLIENT_MODE = 6;
