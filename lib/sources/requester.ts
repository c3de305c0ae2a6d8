/** One request at a time to one address, each from a port of its own, with its times turned into raw time. */
import type { Signer } from "../crypto/signer.ts";
import type { Reading } from "../discipline/kernel_clock.ts";
import type { Measurement } from "../discipline/track.ts";
import type { Endpoint } from "../net/address.ts";
import type { Datagram, Link } from "../net/network.ts";
import type { Packet, Request } from "../packet/packet.ts";
import { completed } from "../packet/query.ts";
import type { Exchange } from "../packet/sample.ts";
import { judge, protectedRequest, type Protection, type Verdict } from "../packet/verdict.ts";
import { viewOf } from "../text/bytes.ts";
import { between, NEVER, type Timestamp, toSeconds } from "../time/timestamp.ts";
import type { Surroundings } from "./association.ts";

export interface TimedExchange extends Exchange {
  sentRaw: number;
  receivedRaw: number;
}

export interface ReplyHandler {
  /** `exchange` is left out if an interleaved reply completes none. */
  reply(packet: Packet, exchange?: TimedExchange): void;
  refusal(verdict: Exclude<Verdict, { kind: "reply" }>): void;
  unreachable(reason: string): void;
}

export interface Manner {
  version: number;
  interleaves: boolean;
  signer?: Signer;
  nts?: Protection;
}

export function randomTimestamp({ world }: Pick<Surroundings, "world">): Timestamp {
  const bytes = new Uint8Array(8);
  world.random(bytes);
  return viewOf(bytes).getBigUint64(0) as Timestamp;
}

/** What a packet's sender admits to, with its precision. */
export function claimedErrors(
  { precision, rootDelay, rootDispersion }: Packet,
): Pick<Measurement, "noise" | "rootDistance"> {
  const tick = 2 ** precision;
  return { noise: tick / Math.sqrt(3), rootDistance: toSeconds(rootDelay) / 2 + toSeconds(rootDispersion) + tick };
}

export function measurementOf(
  { packet, sentRaw, receivedRaw }: TimedExchange,
  { timekeeper }: Surroundings,
): Measurement {
  const held = toSeconds(between(packet.receive, packet.transmit));
  const frequency = timekeeper.estimator.estimate?.frequency ?? 0;
  const at = (sentRaw + receivedRaw) / 2;
  return {
    at,
    offset: timekeeper.timeOf(packet.receive, timekeeper.read()) + held / 2 - at,
    // A negative one means that some timestamp is wrong by that much.
    delay: Math.abs((receivedRaw - sentRaw) * (1 + frequency) - held),
    ...claimedErrors(packet),
  };
}

export class Requester {
  localAddress?: string;
  #link?: Link;
  #previous?: TimedExchange;

  constructor(private around: Surroundings, private handler: ReplyHandler) {}

  ask(to: Endpoint, { version, interleaves, signer, nts }: Manner): void {
    this.close();
    const previous = interleaves ? this.#previous : undefined;
    const request: Request = {
      version,
      origin: previous?.packet.receive ?? NEVER,
      receive: previous ? randomTimestamp(this.around) : NEVER,
      transmit: randomTimestamp(this.around),
    };
    const bytes = protectedRequest(request, { signer, nts });
    const link = this.#link = this.around.world.connect(to, {
      timed: true,
      datagram: (datagram) =>
        this.#receive(datagram, judge(datagram.bytes, { request, signer, nts, maxDistance: Infinity }), sending),
      unreachable: ({ message }) => {
        this.close();
        this.handler.unreachable(message);
      },
    });
    this.localAddress = link.localAddress?.();
    const sending = this.around.world.read();
    link.send(bytes);
  }

  close(): void {
    this.#link?.close();
    this.#link = undefined;
  }

  /** For when the last exchange can no longer be completed. */
  forget(): void {
    this.close();
    this.#previous = undefined;
  }

  #receive({ receivedAt }: Datagram, verdict: Verdict, sending: Reading): void {
    if (verdict.kind === "stray") return this.handler.refusal(verdict);
    const { timekeeper } = this.around;
    const sentAt = this.#link!.sentAt();
    this.close();
    if (verdict.kind !== "reply") return this.handler.refusal(verdict);
    const exchange: TimedExchange = {
      ...verdict,
      sentAt,
      receivedAt,
      sentRaw: timekeeper.rawOf(sentAt, sending),
      receivedRaw: timekeeper.rawOf(receivedAt, timekeeper.read()),
    };
    const whole = completed(exchange, this.#previous);
    this.#previous = exchange;
    this.handler.reply(verdict.packet, whole);
  }
}
