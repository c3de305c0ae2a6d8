/** Broadcast, multicast and manycast: what comes to the daemon's own port and is no request, and what it sends to all. */
import type { Config, SourceConfig } from "../config/config.ts";
import { systemTimestamp } from "../discipline/timescale.ts";
import { isMulticast } from "../net/address.ts";
import { HEADER_BYTES, LEAP_UNSYNCHRONIZED, MODE } from "../packet/packet.ts";
import { judge } from "../packet/verdict.ts";
import { addressOfWords } from "../server/address_words.ts";
import { AT, type Vouch, writeHeader, writeTime } from "../server/header.ts";
import { type Parcel, senderOf } from "../server/parcel.ts";
import { RESTRICT } from "../server/restrict_flags.ts";
import type { ServerCounts } from "../server/time_server.ts";
import { findMac, MALFORMED } from "../server/trailer.ts";
import { ManycastClient } from "../sources/finder.ts";
import { viewOf } from "../text/bytes.ts";
import type { Daemon } from "./daemon.ts";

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

function isWanted(parcel: Parcel, { enabled, multicastGroups }: Config): boolean {
  const to = addressOfWords(parcel.to);
  return parcel.isToGroup &&
    (isMulticast(to) ? multicastGroups.some((group) => group.split("%")[0] === to) : enabled.bclient);
}

export function hearBroadcast(parcel: Parcel, flags: number, { config, keys, keeper, interfaces }: Daemon): Fate {
  if (!isWanted(parcel, config) || interfaces.find(parcel.from)) return "declined";
  const { bytes, length, view, from, port } = parcel;
  const macAt = findMac(view, length, bytes[0] >> 3 & 7);
  if (macAt === MALFORMED) return "badFormat";
  const key = macAt < length ? keys.verify(bytes, macAt, length, from) : undefined;
  if (macAt < length && !key) return "badAuth";
  if (!key && (config.enabled.auth || flags & (RESTRICT.nopeer | RESTRICT.notrust))) return "restricted";
  const verdict = judge(bytes.subarray(0, HEADER_BYTES), { maxDistance: Infinity });
  if (verdict.kind !== "reply") return "declined";
  const source = keeper.roster.broadcastSourceAt(
    { address: senderOf(parcel), port },
    verdict.packet.transmit,
    key?.keyId,
  );
  source?.hear(verdict.packet, systemTimestamp(parcel));
  return source ? "processed" : "declined";
}

export function hearManycastAnswer(parcel: Parcel, flags: number, { keeper }: Daemon): Fate {
  const askers = keeper.roster.all.filter((each) => each instanceof ManycastClient)
    .filter((each) => each.isAuthenticated || !(flags & (RESTRICT.nopeer | RESTRICT.notrust)));
  return askers.some((each) => each.hear(parcel.bytes.slice(0, parcel.length), senderOf(parcel)))
    ? "processed"
    : "declined";
}
