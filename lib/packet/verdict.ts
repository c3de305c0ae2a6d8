/** Decides whether a datagram is to be believed. */
import type { Signer } from "../crypto/signer.ts";
import { NEVER, toSeconds } from "../time/timestamp.ts";
import { trailerFault } from "./authentication.ts";
import { decodePacket, LEAP_UNSYNCHRONIZED, MODE, type Packet, type Request } from "./packet.ts";

export type Verdict =
  | { kind: "reply"; packet: Packet; interleaved: boolean }
  | { kind: "kiss"; code: string }
  | { kind: "unusable"; packet: Packet; reason: string } // from this server, so stop waiting
  | { kind: "stray"; reason: string }; // anyone could have sent it, so keep waiting

const MAX_STRATUM = 15;
/** RFC 5905's MAXDISP. */
const MAX_DISTANCE_SECONDS = 16;

function unusableBecause(packet: Packet): string | undefined {
  if (packet.leap === LEAP_UNSYNCHRONIZED || packet.stratum === 0) return "the server is not synchronized";
  if (packet.stratum > MAX_STRATUM) return `the server is not synchronized (stratum ${packet.stratum})`;
  if (packet.transmit === NEVER || (packet.mode === MODE.server && packet.receive === NEVER)) {
    return "the server sent a time of zero";
  }
  const distance = toSeconds(packet.rootDelay) / 2 + toSeconds(packet.rootDispersion) + 2 ** packet.precision;
  if (distance >= MAX_DISTANCE_SECONDS) return `the server admits to an error of ${MAX_DISTANCE_SECONDS} s or more`;
}

/** Without a `request`, a broadcast is expected. */
export function judge(bytes: Uint8Array, { request, signer }: { request?: Request; signer?: Signer }): Verdict {
  const stray = (reason: string): Verdict => ({ kind: "stray", reason });
  const packet = decodePacket(bytes);
  if (!packet) return stray("its length is wrong");
  if (packet.mode !== (request ? MODE.server : MODE.broadcast)) return stray(`its mode is ${packet.mode}`);
  if (packet.version !== request?.version && (packet.version < 1 || packet.version > 4)) {
    return stray(`its version is ${packet.version}`);
  }
  const interleaved = request !== undefined && request.receive !== NEVER && packet.origin === request.receive;
  if (request && !interleaved && packet.origin !== request.transmit) return stray("it doesn't answer our request");
  const fault = trailerFault(bytes, signer);
  if (fault) return stray(fault);
  // INIT and STEP are how a daemon says that it has no time yet.
  if (packet.stratum === 0 && /^(?!INIT|STEP)[A-Z]{4}$/.test(packet.referenceId)) {
    return { kind: "kiss", code: packet.referenceId };
  }
  const reason = unusableBecause(packet);
  return reason ? { kind: "unusable", packet, reason } : { kind: "reply", packet, interleaved };
}
