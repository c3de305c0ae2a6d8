/** Broadcast, multicast and manycast: what comes to the daemon's own port and is no request, and what it sends to all. */
import { isMulticast } from "../base/net/address.ts";
import { viewOf } from "../base/text/bytes.ts";
import { AT, type Vouch, writeHeader, writeTime } from "../protocol/ntp/header.ts";
import { HEADER_BYTES, LEAP_UNSYNCHRONIZED, MODE } from "../protocol/ntp/packet.ts";
import { judge } from "../protocol/ntp/verdict.ts";
import type { Config, SourceConfig } from "./config/config.ts";
import { RESTRICT } from "./config/restrict_flags.ts";
import type { Daemon } from "./daemon.ts";
import { addressOfWords } from "./server/address_words.ts";
import { type PacketBuffer, senderOf } from "./server/packet_buffer.ts";
import type { ServerCounts } from "./server/time_server.ts";
import { findMac, MALFORMED } from "./server/trailer.ts";
import { ManycastClient } from "./sources/finder.ts";
import { systemTimestamp } from "./world/timescale.ts";

/** Which count a packet falls under. */
type Fate = keyof ServerCounts;

export function composeBroadcast({ version, minpoll }: SourceConfig, vouch: Vouch): Uint8Array | undefined {
  if (vouch.leap === LEAP_UNSYNCHRONIZED) return undefined;
  const bytes = new Uint8Array(HEADER_BYTES);
  writeHeader(viewOf(bytes), vouch, version, MODE.broadcast);
  bytes[2] = minpoll;
  writeTime(viewOf(bytes), AT.transmit, vouch.epoch, vouch.now, 0);
  return bytes;
}

function isWanted(buffer: PacketBuffer, { enabled, multicastGroups }: Config): boolean {
  const to = addressOfWords(buffer.to);
  return buffer.isToGroup &&
    (isMulticast(to) ? multicastGroups.some((group) => group.split("%")[0] === to) : enabled.bclient);
}

export function hearBroadcast(buffer: PacketBuffer, flags: number, { config, keys, keeper, interfaces }: Daemon): Fate {
  if (!isWanted(buffer, config) || interfaces.find(buffer.from)) return "declined";
  const { bytes, length, view, from, port } = buffer;
  const macAt = findMac(view, length, bytes[0] >> 3 & 7);
  if (macAt === MALFORMED) return "badFormat";
  const key = macAt < length ? keys.verify(bytes, macAt, length, from) : undefined;
  if (macAt < length && !key) return "badAuth";
  if (!key && (config.enabled.auth || flags & (RESTRICT.nopeer | RESTRICT.notrust))) return "restricted";
  const verdict = judge(bytes.subarray(0, HEADER_BYTES), { maxDistance: Infinity });
  if (verdict.kind !== "reply") return "declined";
  const source = keeper.roster.broadcastSourceAt(
    { address: senderOf(buffer), port },
    verdict.packet.transmit,
    key?.keyId,
  );
  source?.hear(verdict.packet, systemTimestamp(buffer));
  return source ? "processed" : "declined";
}

export function hearManycastAnswer(buffer: PacketBuffer, flags: number, { keeper }: Daemon): Fate {
  const askers = keeper.roster.all.filter((each) => each instanceof ManycastClient)
    .filter((each) => each.isAuthenticated || !(flags & (RESTRICT.nopeer | RESTRICT.notrust)));
  return askers.some((each) => each.hear(buffer.bytes.slice(0, buffer.length), senderOf(buffer)))
    ? "processed"
    : "declined";
}
