/** Offset, delay and error bound from four timestamps (RFC 5905, section 8). */
import { between, type Duration, type Timestamp } from "../time/timestamp.ts";
import type { Packet } from "./packet.ts";

export interface Sample {
  /** What to add to the local clock. */
  offset: Duration;
  delay: Duration;
  /** The true offset lies within this of `offset`, if the server tells the truth. */
  rootDistance: Duration;
  /** By the local clock. */
  receivedAt: Timestamp;
  stratum: number;
  leap: number;
  interleaved: boolean;
}

export function measure(sentAt: Timestamp, reply: Packet, receivedAt: Timestamp, interleaved = false): Sample {
  const outward = between(sentAt, reply.receive);
  const back = between(reply.transmit, receivedAt);
  const delay = outward + back;
  const precision = 1n << BigInt(Math.max(0, 32 + reply.precision));
  return {
    offset: (outward - back) / 2n as Duration,
    delay: delay as Duration,
    // A negative delay means that some timestamp is wrong by that much, so it must not shrink the bound.
    rootDistance: ((delay < 0n ? -delay : delay) + reply.rootDelay) / 2n + reply.rootDispersion + precision as Duration,
    receivedAt,
    stratum: reply.stratum,
    leap: reply.leap,
    interleaved,
  };
}

/** The one with the tightest bound. */
export function tightest<T>(items: readonly T[], sampleOf: (item: T) => Sample): T {
  return items.reduce((best, item) => sampleOf(item).rootDistance < sampleOf(best).rootDistance ? item : best);
}
