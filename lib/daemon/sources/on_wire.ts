/** RFC 5905's on-wire protocol: one request at a time, and from its reply a sample in raw time. */
import { viewOf } from "../../base/text/bytes.ts";
import { between, NEVER, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import type { Packet, Request } from "../../protocol/ntp/packet.ts";
import { completed } from "../../protocol/ntp/query.ts";
import type { Exchange } from "../../protocol/ntp/sample.ts";
import { type Expectation, judge, protectedRequest, type Verdict } from "../../protocol/ntp/verdict.ts";
import type { Sample } from "../selection/sample.ts";
import type { Arrival, Host, Situation } from "./messages.ts";

export interface TimedExchange extends Exchange {
  sentRaw: number;
  receivedRaw: number;
}

export type Refusal = Exclude<Verdict, { kind: "reply" }>;
/** `exchange` is left out if an interleaved reply completes none that is new. */
export type Reply = { kind: "reply"; packet: Packet; exchange?: TimedExchange };

export interface Manner extends Pick<Expectation, "signer" | "nts"> {
  version: number;
  interleaves: boolean;
}

export function randomTimestamp(host: Pick<Host, "random">): Timestamp {
  const bytes = new Uint8Array(8);
  host.random(bytes);
  return viewOf(bytes).getBigUint64(0) as Timestamp;
}

/** What a packet's sender admits to, with its precision. */
export function claimedErrors(
  { precision, rootDelay, rootDispersion }: Packet,
): Pick<Sample, "noiseStdDev" | "rootDistance"> {
  const tick = 2 ** precision;
  return {
    noiseStdDev: tick / Math.sqrt(3),
    rootDistance: toSeconds(rootDelay) / 2 + toSeconds(rootDispersion) + tick,
  };
}

/** RFC 5905, section 8, with the middle of the exchange as its moment. */
export function sampleOf(
  { packet, sentRaw, receivedRaw }: TimedExchange,
  { snapshot: { clock }, reading }: Situation,
): Sample {
  const held = toSeconds(between(packet.receive, packet.transmit));
  const { frequency } = clock.state.drift;
  const at = (sentRaw + receivedRaw) / 2;
  return {
    at,
    offset: clock.timeOf(packet.receive, reading) + held / 2 - at,
    // A negative one means that some timestamp is wrong by that much.
    delay: Math.abs((receivedRaw - sentRaw) * (1 + frequency) - held),
    ...claimedErrors(packet),
  };
}

export class OnWire {
  #expectation?: Expectation;
  #previous?: TimedExchange;

  /** The latest reply was. */
  get wasInterleaved(): boolean {
    return this.#previous?.interleaved ?? false;
  }

  /** The bytes to send. They show nothing of the clock. */
  request({ version, interleaves, signer, nts }: Manner, host: Host): Uint8Array {
    const previous = interleaves ? this.#previous : undefined;
    const request: Request = {
      version,
      origin: previous?.packet.receive ?? NEVER,
      receive: previous ? randomTimestamp(host) : NEVER,
      transmit: randomTimestamp(host),
    };
    this.#expectation = { request, signer, nts, maxDistance: Infinity };
    return protectedRequest(request, this.#expectation);
  }

  receive(
    { bytes, sentAt, receivedAt, sending }: Arrival,
    { snapshot: { clock }, reading }: Situation,
  ): Reply | Refusal {
    const verdict = this.#expectation
      ? judge(bytes, this.#expectation)
      : { kind: "stray", reason: "nothing was asked" } as const;
    if (verdict.kind !== "stray") this.#expectation = undefined;
    if (verdict.kind !== "reply") return verdict;
    const timed: TimedExchange = {
      ...verdict,
      sentAt,
      receivedAt,
      sentRaw: clock.rawOf(sentAt, sending),
      receivedRaw: clock.rawOf(receivedAt, reading),
    };
    // An exchange with a basic reply has given its sample. A second would pass for another that agrees with it.
    const isRepeat = timed.interleaved && !this.wasInterleaved;
    const exchange = isRepeat ? undefined : completed(timed, this.#previous);
    this.#previous = timed;
    return { kind: "reply", packet: verdict.packet, exchange };
  }

  /** For when the last exchange can no longer be completed. */
  forget(): void {
    this.#expectation = this.#previous = undefined;
  }
}
