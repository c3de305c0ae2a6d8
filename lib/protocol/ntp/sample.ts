/** Offset, delay and error bound from four timestamps (RFC 5905, section 8). */
import { between, type Duration, inLikelyEra, type Timestamp } from "../../base/time/timestamp.ts";
import type { Packet } from "./packet.ts";

/** A request and its reply. Both times are the local clock's. */
export interface Exchange {
  sentAt: Timestamp;
  packet: Packet;
  receivedAt: Timestamp;
  interleaved: boolean;
}

export interface Sample extends Exchange {
  /** What to add to the local clock. */
  offset: Duration;
  delay: Duration;
  /** The true offset lies within this of `offset`, if the server tells the truth. */
  rootDistance: Duration;
  /** The local clock's date at the time, which says what era its timestamps are in. */
  localUnixSeconds: number;
}

export function measure(exchange: Exchange, localUnixSeconds: number): Sample {
  const { sentAt, packet, receivedAt } = exchange;
  const delay = between(sentAt, receivedAt) - between(packet.receive, packet.transmit);
  const offset = between(sentAt, packet.receive) - delay / 2n;
  const precision = 1n << BigInt(Math.max(0, 32 + packet.precision));
  // A negative delay means that some timestamp is wrong by that much, so it must not shrink the bound.
  const pathDelay = delay < 0n ? -delay : delay;
  return {
    ...exchange,
    localUnixSeconds,
    offset: inLikelyEra(offset as Duration, localUnixSeconds),
    delay: delay as Duration,
    rootDistance: (pathDelay + packet.rootDelay) / 2n + packet.rootDispersion + precision as Duration,
  };
}

/** The one with the bestOf bound. */
export function bestOf<T>(items: readonly T[], sampleOf: (item: T) => Sample): T {
  return items.reduce((best, item) => sampleOf(item).rootDistance < sampleOf(best).rootDistance ? item : best);
}
