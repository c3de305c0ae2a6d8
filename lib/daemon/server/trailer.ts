/** Finds the MAC of a time packet, past any extension fields (RFC 7822, section 7.5). */
import { HEADER_BYTES } from "../../protocol/ntp/packet.ts";

export const MALFORMED = -1;
const LONGEST_V4_MAC = 24;
const SHORTEST_MAC = 20;
const LONGEST_MAC = 68;
const SHORTEST_FIELD = 16;

/** Where the MAC starts; `length` if there is none. */
export function findMac(packet: DataView, length: number, version: number): number {
  if (length % 4 !== 0) return MALFORMED;
  let at = HEADER_BYTES;
  while (version >= 4 && length - at > LONGEST_V4_MAC) {
    const fieldBytes = packet.getUint16(at + 2);
    if (fieldBytes < SHORTEST_FIELD || fieldBytes % 4 !== 0 || at + fieldBytes > length) {
      // Old chronyd sends a long digest whole, even in NTPv4.
      return at === HEADER_BYTES && length - at <= LONGEST_MAC ? at : MALFORMED;
    }
    at += fieldBytes;
  }
  const rest = length - at;
  return rest === 0 || (rest >= SHORTEST_MAC && rest <= LONGEST_MAC) ? at : MALFORMED;
}
