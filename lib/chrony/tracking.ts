/** chronyd's "tracking" report, which is what `chronyc waitsync` reads. */
import { type Health, MAX_UPDATE_AGE_SECONDS } from "../control/health.ts";
import type { Endpoint } from "../net/address.ts";
import type { Network } from "../net/network.ts";
import { LEAP_UNSYNCHRONIZED } from "../packet/packet.ts";
import { viewOf } from "../text/bytes.ts";
import { within } from "../time/clock.ts";

export const CHRONY_PORT = 323;

export interface Tracking {
  /** As for `chronyc waitsync`, one that follows only its own clock counts as not synchronized. */
  health: Health;
  /** What it has still to slew out. */
  correctionSeconds: number;
}

const PROTOCOL_VERSION = 6;
const PACKET = { request: 1, reply: 2 };
const TRACKING = { request: 33, reply: 5 };
/** A request must be as long as its reply, so that chronyd amplifies nothing. */
const PACKET_BYTES = 104;
const REPLY_FIELD = {
  format: 6,
  status: 8,
  sequence: 16,
  refid: 28,
  addressFamily: 48,
  leap: 54,
  updateSeconds: 60,
  correction: 68,
  updateInterval: 100,
};
const LOCAL_REFID = 0x7f7f0101;

/** A signed 7-bit exponent, and then a signed 25-bit coefficient. */
function chronyFloat(word: number): number {
  return (word << 7 >> 7) * 2 ** ((word >> 25) - 25);
}

function encodeTrackingRequest(sequence: number): Uint8Array {
  const bytes = new Uint8Array(PACKET_BYTES);
  bytes.set([PROTOCOL_VERSION, PACKET.request]);
  viewOf(bytes).setUint16(4, TRACKING.request);
  viewOf(bytes).setUint32(8, sequence);
  return bytes;
}

export function decodeTracking(bytes: Uint8Array, sequence: number, unixSeconds: number): Tracking | undefined {
  if (bytes.length < PACKET_BYTES || bytes[0] !== PROTOCOL_VERSION || bytes[1] !== PACKET.reply) return undefined;
  const view = viewOf(bytes);
  const isAnswer = view.getUint32(REPLY_FIELD.sequence) === sequence && view.getUint16(REPLY_FIELD.status) === 0 &&
    view.getUint16(REPLY_FIELD.format) === TRACKING.reply;
  if (!isAnswer) return undefined;
  const hasSource = view.getUint16(REPLY_FIELD.addressFamily) !== 0 ||
    ![0, LOCAL_REFID].includes(view.getUint32(REPLY_FIELD.refid));
  const correctionSeconds = chronyFloat(view.getInt32(REPLY_FIELD.correction));
  if (!hasSource || view.getUint16(REPLY_FIELD.leap) === LEAP_UNSYNCHRONIZED) {
    return { health: "unsync", correctionSeconds };
  }
  const age = unixSeconds + correctionSeconds - view.getUint32(REPLY_FIELD.updateSeconds);
  const overdue = Math.max(MAX_UPDATE_AGE_SECONDS, 8 * chronyFloat(view.getInt32(REPLY_FIELD.updateInterval)));
  return { health: age > overdue ? "adrift" : "ok", correctionSeconds };
}

/** Undefined if no chronyd answers. */
export function readTracking(to: Endpoint, network: Network, timeoutMs: number): Promise<Tracking | undefined> {
  const [sequence] = crypto.getRandomValues(new Uint32Array(1));
  const { promise, resolve } = Promise.withResolvers<Tracking | undefined>();
  const link = network.connect(to, {
    datagram({ bytes }) {
      const tracking = decodeTracking(bytes, sequence, network.clock.unixSeconds());
      if (tracking) resolve(tracking);
    },
    unreachable: () => resolve(undefined),
  });
  link.send(encodeTrackingRequest(sequence));
  return within(network.clock, timeoutMs, promise).finally(() => link.close());
}
