/** Hands a datagram to a daemon's port, as the machine's sockets would. */
import { NTP_PORT } from "../../lib/base/net/address.ts";
import type { Daemon } from "../../lib/daemon/daemon.ts";
import { wordsOf } from "../../lib/daemon/server/address_words.ts";
import { PacketBuffer } from "../../lib/daemon/server/packet_buffer.ts";
import type { Reading } from "../../lib/daemon/world/kernel_clock.ts";

export interface Delivery {
  from: string;
  to: string;
  port?: number;
  isToGroup?: boolean;
}

/** A reply that left at the very moment of its arrival would look broken to an interleaved client. */
const LEAVING_SECONDS = 2e-9;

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
  const buffer = new PacketBuffer(new Uint8Array(Math.max(2048, bytes.length)));
  buffer.bytes.set(bytes);
  buffer.from.set(wordsOf(from));
  buffer.to.set(wordsOf(to));
  Object.assign(buffer, { length: bytes.length, port, isToGroup, seconds, fraction });
  server.begin(reading, daemon.snapshot);
  server.take(buffer);
  if (buffer.replyLength === 0) return undefined;
  server.finish(buffer, seconds, fraction);
  const reply = buffer.bytes.slice(0, buffer.replyLength);
  if (buffer.wantsDeparture) server.departed(buffer, seconds, fraction + LEAVING_SECONDS);
  return reply;
}
