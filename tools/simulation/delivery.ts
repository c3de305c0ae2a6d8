/** Hands a datagram to a daemon's port, as the machine's sockets would. */
import type { Daemon } from "../../lib/daemon/daemon.ts";
import type { Reading } from "../../lib/discipline/kernel_clock.ts";
import { NTP_PORT } from "../../lib/net/address.ts";
import { wordsOf } from "../../lib/server/address_words.ts";
import { Parcel } from "../../lib/server/parcel.ts";

export interface Delivery {
  from: string;
  to: string;
  port?: number;
  isToGroup?: boolean;
}

/** Gives the reply, which leaves at once. */
export function deliver(
  daemon: Daemon,
  bytes: Uint8Array,
  delivery: Delivery,
  reading: Reading,
): Uint8Array | undefined {
  const { server } = daemon;
  const { from, to, port = NTP_PORT, isToGroup = false } = delivery;
  const { seconds, fraction } = reading;
  const parcel = new Parcel(new Uint8Array(Math.max(2048, bytes.length)));
  parcel.bytes.set(bytes);
  parcel.from.set(wordsOf(from));
  parcel.to.set(wordsOf(to));
  Object.assign(parcel, { length: bytes.length, port, isToGroup, seconds, fraction });
  server.begin(reading);
  server.take(parcel);
  if (parcel.replyLength === 0) return undefined;
  server.finish(parcel, seconds, fraction);
  const reply = parcel.bytes.slice(0, parcel.replyLength);
  if (parcel.wantsDeparture) server.departed(parcel, seconds, fraction);
  return reply;
}
