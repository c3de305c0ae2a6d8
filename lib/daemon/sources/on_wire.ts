/** One request at a time to one address, each from a port of its own, with its times turned into raw time. */
import type { Endpoint } from "../../base/net/address.ts";
import type { Datagram, Link } from "../../base/net/network.ts";
import { viewOf } from "../../base/text/bytes.ts";
import { between, NEVER, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import type { Packet, Request } from "../../protocol/ntp/packet.ts";
import { completed } from "../../protocol/ntp/query.ts";
import type { Exchange } from "../../protocol/ntp/sample.ts";
import { judge, protectedRequest, type Protection, type Verdict } from "../../protocol/ntp/verdict.ts";
import type { Measurement } from "../estimation/source_statistics.ts";
import type { Reading } from "../world/kernel_clock.ts";
import type { Route } from "../world/world.ts";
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

/** One lost packet is no reason to send from another address. */
const TRIES_AFTER_ANSWER = 2;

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
  /** As it was at the last request. */
  route?: Route;
  #link?: Link;
  /** Requests leave from the kernel's choice of address, though the daemon doesn't listen there. */
  #usesRoutedAddress = false;
  /** How many more may go unanswered before the other address is tried. */
  #triesLeft = 1;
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
    this.route = this.around.world.routeTo(to.address);
    const link = this.#link = this.around.world.connect(to, {
      timed: true,
      datagram: (datagram) =>
        this.#receive(datagram, judge(datagram.bytes, { request, signer, nts, maxDistance: Infinity }), sending),
      unreachable: ({ message }) => {
        this.close();
        this.handler.unreachable(message);
      },
    }, this.route && this.#addressToSendFrom(this.route));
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

  /** One that the daemon listens on, as in classic. Replies may not find their way to another link's, so both are tried. */
  #addressToSendFrom({ source }: Route): string {
    const listening = this.around.listeningAddressLike(source);
    if (!listening || listening.isOnRoutedLink) return listening?.address ?? source;
    if (this.#triesLeft > 0) this.#triesLeft--;
    else this.#usesRoutedAddress = !this.#usesRoutedAddress;
    return this.#usesRoutedAddress ? source : listening.address;
  }

  #receive({ receivedAt }: Datagram, verdict: Verdict, sending: Reading): void {
    if (verdict.kind === "stray") return this.handler.refusal(verdict);
    this.#triesLeft = TRIES_AFTER_ANSWER;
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
