/** Time requests to one address, one at a time. */
import type { Endpoint } from "../../base/net/address.ts";
import type { Datagram, Link, Network } from "../../base/net/network.ts";
import { NEVER } from "../../base/time/timestamp.ts";
import type { Request } from "./packet.ts";
import { type Exchange, measure, type Sample } from "./sample.ts";
import { type Expectation, judge, protectedRequest } from "./verdict.ts";

export type Miss =
  | { kind: "kiss"; code: string }
  | { kind: "unusable"; reason: string; sample?: Sample } // with what the server claimed, for showing only
  | { kind: "unreachable"; reason: string }
  | { kind: "silence"; dropped?: string; keyId?: number }; // with why the last datagram wasn't believed, and our key

type Result = { kind: "exchange"; exchange: Exchange } | Miss;

interface Pending {
  request: Request;
  resolve(result: Result): void;
  cancelTimer(): void;
  dropped?: string;
}

export class Conversation {
  #link: Link;
  #pending?: Pending;

  constructor(to: Endpoint, private network: Network, private expectation: Omit<Expectation, "request">) {
    this.#link = network.connect(to, {
      timed: true,
      datagram: (datagram) => this.#receive(datagram),
      unreachable: (error) => this.#finish({ kind: "unreachable", reason: error.message }),
    });
  }

  ask(request: Request, timeoutMs: number): Promise<Result> {
    const { promise, resolve } = Promise.withResolvers<Result>();
    const keyId = this.expectation.signer?.keyId;
    const giveUp = (): void => this.#finish({ kind: "silence", dropped: this.#pending?.dropped, keyId });
    this.#pending = { request, resolve, cancelTimer: this.network.clock.after(timeoutMs, giveUp) };
    this.#link.send(protectedRequest(request, this.expectation));
    return promise;
  }

  close(): void {
    this.#link.close();
  }

  #receive({ bytes, receivedAt }: Datagram): void {
    if (!this.#pending) return;
    const verdict = judge(bytes, { ...this.expectation, request: this.#pending.request });
    if (verdict.kind === "stray") {
      this.#pending.dropped = verdict.reason;
      return;
    }
    if (verdict.kind === "kiss") return this.#finish(verdict);
    const { packet } = verdict;
    const interleaved = verdict.kind === "reply" && verdict.interleaved;
    const exchange = { sentAt: this.#link.sentAt(), packet, receivedAt, interleaved };
    if (verdict.kind === "reply") return this.#finish({ kind: "exchange", exchange });
    const sample = packet.transmit === NEVER ? undefined : measure(exchange, this.network.clock.unixSeconds());
    this.#finish({ kind: "unusable", reason: verdict.reason, sample });
  }

  #finish(result: Result): void {
    const pending = this.#pending;
    this.#pending = undefined;
    pending?.cancelTimer();
    pending?.resolve(result);
  }
}
