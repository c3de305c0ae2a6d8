/** Decides whether a datagram is to be believed. */
import { NEVER, toSeconds } from "../../base/time/timestamp.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import { trailerFault, withTimeMac } from "./authentication.ts";
import {
  decodePacket,
  DEFAULT_MAX_DISTANCE,
  encodeRequest,
  LEAP_UNSYNCHRONIZED,
  MAX_STRATUM,
  MODE,
  type Packet,
  type Request,
} from "./packet.ts";
import { REASON } from "./reasons.ts";

export type Verdict =
  | { kind: "reply"; packet: Packet; interleaved: boolean }
  | { kind: "kiss"; packet: Packet; code: string }
  | { kind: "unusable"; packet: Packet; reason: string } // from this server, so stop waiting
  | { kind: "stray"; reason: string; isForged?: boolean }; // anyone could have sent it, so keep waiting

/** What NTS or Autokey does to a client's packets. */
export interface Protection {
  cookieCount: number;
  /** Of the next cookie. */
  cookieBytes?: number;
  protect(header: Uint8Array): Uint8Array;
  /** Why the reply may be anyone's, if it may. */
  faultIn(reply: Uint8Array): string | undefined;
  /** Why a genuine reply is not to be believed. */
  reasonToReject(packet: Packet): string | undefined;
}

export interface Expectation {
  /** Left out where a broadcast is expected. */
  request?: Request;
  signer?: Signer;
  nts?: Protection;
  /** The error in seconds from which a server that admits to it is refused. */
  maxDistance?: number;
}

/** Some devices answer a client as if it were a peer, and classic's clients let them. */
const REPLY_MODES: readonly number[] = [MODE.server, MODE.passive];

function unusableBecause(packet: Packet, maxDistance: number): string | undefined {
  if (packet.leap === LEAP_UNSYNCHRONIZED || packet.stratum === 0) return REASON.unsynchronized;
  if (packet.stratum > MAX_STRATUM) return `${REASON.unsynchronized} (stratum ${packet.stratum})`;
  if (packet.transmit === NEVER || (packet.mode !== MODE.broadcast && packet.receive === NEVER)) {
    return "the server sent a time of zero";
  }
  const distance = toSeconds(packet.rootDelay) / 2 + toSeconds(packet.rootDispersion) + 2 ** packet.precision;
  if (distance < maxDistance) return undefined;
  return `the server admits to an error of ${+distance.toFixed(3)} s, and the limit is ${maxDistance} s; ` +
    `--max-distance ${Math.floor(distance) + 1} would accept it`;
}

/** The bytes to send for it. */
export function protectedRequest(request: Request, { signer, nts }: Expectation): Uint8Array {
  return nts ? nts.protect(encodeRequest(request)) : withTimeMac(encodeRequest(request), signer);
}

export function judge(bytes: Uint8Array, expectation: Expectation): Verdict {
  const { request, signer, nts, maxDistance = DEFAULT_MAX_DISTANCE } = expectation;
  const stray = (reason: string): Verdict => ({ kind: "stray", reason });
  const packet = decodePacket(bytes);
  if (!packet) return stray("its length is wrong");
  const modes = request ? REPLY_MODES : [MODE.broadcast];
  if (!modes.includes(packet.mode)) return stray(`its mode is ${packet.mode}`);
  if (packet.version !== request?.version && (packet.version < 1 || packet.version > 4)) {
    return stray(`its version is ${packet.version}`);
  }
  const interleaved = request !== undefined && request.receive !== NEVER && packet.origin === request.receive;
  if (request && !interleaved && packet.origin !== request.transmit) return stray("it doesn't answer our request");
  const fault = nts ? nts.faultIn(bytes) : trailerFault(bytes, signer);
  if (fault) return { kind: "stray", reason: fault, isForged: (nts ?? signer) !== undefined };
  // INIT and STEP are how a daemon says that it has no time yet.
  if (packet.stratum === 0 && /^(?!INIT|STEP)[A-Z]{4}$/.test(packet.referenceId)) {
    return { kind: "kiss", packet, code: packet.referenceId };
  }
  const reason = unusableBecause(packet, maxDistance) ?? nts?.reasonToReject(packet);
  return reason ? { kind: "unusable", packet, reason } : { kind: "reply", packet, interleaved };
}
