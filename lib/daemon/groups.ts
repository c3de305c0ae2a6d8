/** Broadcasts and answers to manycasts: what comes to the daemon's own port, and is for its sources. */
import { isMulticast, withoutZone } from "../base/net/address.ts";
import { HEADER_BYTES } from "../protocol/ntp/packet.ts";
import { judge } from "../protocol/ntp/verdict.ts";
import type { Config } from "./config/config.ts";
import { RESTRICT } from "./config/restrict_flags.ts";
import { addressOfWords } from "./server/address_words.ts";
import { type PacketBuffer, senderOf } from "./server/packet_buffer.ts";
import type { ServerCounts, TimeServer } from "./server/time_server.ts";
import { findMac, MALFORMED } from "./server/trailer.ts";
import type { AssociationTable } from "./sources/association_table.ts";
import { systemTimestamp } from "./world/timescale.ts";

/** Which count a packet falls under. */
type Fate = keyof ServerCounts;

/** Either of these lets only an authenticated packet make a source. */
const WANTS_KEY = RESTRICT.nopeer | RESTRICT.notrust;

function isWanted(buffer: PacketBuffer, { enabled, multicastGroups }: Config): boolean {
  const to = addressOfWords(buffer.to);
  return buffer.isToGroup &&
    (isMulticast(to) ? multicastGroups.some((group) => withoutZone(group) === to) : enabled.bclient);
}

export function hearBroadcast(
  buffer: PacketBuffer,
  flags: number,
  config: Config,
  server: TimeServer,
  table: AssociationTable,
): Fate {
  const { bytes, length, view, from, port } = buffer;
  if (!isWanted(buffer, config) || server.interfaces.find(from)) return "declined";
  const macAt = findMac(view, length, bytes[0] >> 3 & 7);
  if (macAt === MALFORMED) return "badFormat";
  const key = macAt < length ? server.keys.verify(buffer, macAt) : undefined;
  if (macAt < length && !key) return "badAuth";
  if (!key && (config.enabled.auth || flags & WANTS_KEY)) return "restricted";
  const verdict = judge(bytes.subarray(0, HEADER_BYTES), { maxDistance: Infinity });
  if (verdict.kind !== "reply") return "declined";
  const isTaken = table.hearBroadcast(
    { address: senderOf(buffer), port },
    verdict.packet,
    systemTimestamp(buffer),
    key?.keyId,
  );
  return isTaken ? "processed" : "declined";
}

export function hearManycastAnswer(buffer: PacketBuffer, flags: number, table: AssociationTable): Fate {
  const isTaken = table.hearManycastAnswer(
    buffer.bytes.slice(0, buffer.length),
    senderOf(buffer),
    (flags & WANTS_KEY) !== 0,
  );
  return isTaken ? "processed" : "declined";
}
