/** What classic ntpdate refuses in a server, beyond what every client does. */
import { between, NEVER, toSeconds } from "../../lib/base/time/timestamp.ts";
import type { Sample } from "../../lib/protocol/ntp/sample.ts";

const MAX_DELAY_SECONDS = 8;
const MAX_REFERENCE_AGE_SECONDS = 86_400;

/** Each reason starts with classic's words for it. */
export function classicRejectReason({ packet, delay }: Sample): string | undefined {
  if (between(packet.receive, packet.transmit) < 0n) return "server is very broken: it answered before it was asked";
  if (toSeconds(delay) > MAX_DELAY_SECONDS) {
    return `server too far away: the round trip is over ${MAX_DELAY_SECONDS} s`;
  }
  if (packet.reference === NEVER) return "server has gone too long without sync: its reference time is zero";
  const age = toSeconds(between(packet.reference, packet.transmit));
  if (age < 0) return "server is very broken: its reference time is in its future";
  if (age >= MAX_REFERENCE_AGE_SECONDS) {
    return `server has gone too long without sync: its reference time is ${(age / 86_400).toFixed(1)} days old`;
  }
}
