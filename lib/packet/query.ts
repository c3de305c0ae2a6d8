/** Asks one address for the time. */
import type { Signer } from "../crypto/signer.ts";
import type { Endpoint } from "../net/address.ts";
import type { Listener, Network } from "../net/network.ts";
import { between, NEVER, type Timestamp } from "../time/timestamp.ts";
import { SHORT_DIGEST_BYTES, withMac } from "./authentication.ts";
import { encodeRequest, type Packet, type Request } from "./packet.ts";
import { measure, type Sample, tightest } from "./sample.ts";
import { judge } from "./verdict.ts";

export interface QueryOptions {
  version: number;
  timeoutMs: number;
  samples: number;
  /** How many packets may go unanswered before the first sample, if that is more than `samples`. */
  tries?: number;
  /** From one of an address's packets to the next. */
  gapMs?: number;
  interleave?: boolean;
  signer?: Signer;
}

export type Miss =
  | { kind: "kiss"; code: string }
  | { kind: "unusable"; reason: string; sample?: Sample } // with what the server claimed, for showing only
  | { kind: "unreachable"; reason: string }
  | { kind: "silence"; dropped?: string }; // with why the last datagram, if any, wasn't believed

export type Outcome = { kind: "sample"; sample: Sample } | Miss;

interface Exchange {
  kind: "exchange";
  sentAt: Timestamp;
  packet: Packet;
  receivedAt: Timestamp;
  interleaved: boolean;
}

/** chronyd's third reply is its first interleaved one, and the fourth gives a second sample to choose from. */
const INTERLEAVED_PACKETS = 4;
/** Once there is a sample, a server that limits its rate isn't worth a whole timeout. */
const MIN_PATIENCE_MS = 250;

/** In place of the time, so that a forger must guess 64 bits and nobody learns our clock. */
function cookie(): Timestamp {
  return crypto.getRandomValues(new BigUint64Array(1))[0] as Timestamp;
}

function openConversation(to: Endpoint, { connect, clock }: Network, signer?: Signer): {
  ask(request: Request, timeoutMs: number): Promise<Exchange | Miss>;
  close(): void;
} {
  let current: Listener | undefined;
  const link = connect(to, {
    timed: true,
    datagram: (datagram) => current?.datagram(datagram),
    unreachable: (error) => current?.unreachable(error),
  });
  const ask = (request: Request, timeoutMs: number): Promise<Exchange | Miss> =>
    new Promise((resolve) => {
      let dropped: string | undefined;
      const cancel = clock.after(timeoutMs, () => finish({ kind: "silence", dropped }));
      const finish = (result: Exchange | Miss): void => {
        current = undefined;
        cancel();
        resolve(result);
      };
      current = {
        datagram({ bytes, receivedAt }) {
          const verdict = judge(bytes, { request, signer });
          if (verdict.kind === "stray") dropped = verdict.reason;
          else if (verdict.kind === "kiss") finish(verdict);
          else if (verdict.kind === "unusable") {
            const sample = verdict.packet.transmit === NEVER
              ? undefined
              : measure(link.sentAt(), verdict.packet, receivedAt);
            finish({ kind: "unusable", reason: verdict.reason, sample });
          } else finish({ ...verdict, kind: "exchange", sentAt: link.sentAt(), receivedAt });
        },
        unreachable: (error) => finish({ kind: "unreachable", reason: error.message }),
      };
      const header = encodeRequest(request);
      link.send(signer ? withMac(header, signer, request.version < 4 ? Infinity : SHORT_DIGEST_BYTES) : header);
    });
  return { ask, close: link.close };
}

/** An interleaved reply carries the true send time of the reply before it (RFC 9769, section 2). */
function sampleFrom(exchange: Exchange, previous?: Exchange): Sample | undefined {
  if (!exchange.interleaved) return measure(exchange.sentAt, exchange.packet, exchange.receivedAt);
  const { transmit } = exchange.packet;
  if (!previous || between(previous.packet.receive, transmit) < 0n || between(transmit, exchange.packet.receive) < 0n) {
    return undefined;
  }
  return measure(previous.sentAt, { ...exchange.packet, receive: previous.packet.receive }, previous.receivedAt, true);
}

export async function query(to: Endpoint, network: Network, options: QueryOptions): Promise<Outcome> {
  const { version, interleave, samples: wanted } = options;
  const conversation = openConversation(to, network, options.signer);
  const samples: Sample[] = [];
  let { timeoutMs } = options;
  let previous: Exchange | undefined;
  let miss: Miss = { kind: "silence" };
  let started = -Infinity;
  const mostPackets = (): number =>
    Math.max(wanted, !previous ? options.tries ?? 0 : interleave ? INTERLEAVED_PACKETS : 0);
  for (let sent = 0; sent < mostPackets(); sent++) {
    await network.clock.sleep(started + (options.gapMs ?? 0) - network.clock.elapsed());
    const origin = interleave && previous ? previous.packet.receive : NEVER;
    started = network.clock.elapsed();
    const request = { version, origin, receive: origin === NEVER ? NEVER : cookie(), transmit: cookie() };
    const result = await conversation.ask(request, timeoutMs);
    if (result.kind !== "exchange") {
      miss = result;
      if (result.kind === "silence" && samples.length === 0) continue;
      break;
    }
    const sample = sampleFrom(result, previous);
    if (sample) samples.push(sample);
    previous = result;
    timeoutMs = Math.min(options.timeoutMs, Math.max(MIN_PATIENCE_MS, 4 * (network.clock.elapsed() - started)));
  }
  conversation.close();
  // Being told to go away counts even after an answer.
  if (samples.length === 0 || (miss.kind === "kiss" && isDenial(miss.code))) return miss;
  const precise = samples.filter((sample) => sample.interleaved);
  return { kind: "sample", sample: tightest(precise.length > 0 ? precise : samples, (sample) => sample) };
}

/** The kiss codes after which a server must not be asked again (RFC 5905, section 7.4). */
export function isDenial(code: string): boolean {
  return code === "DENY" || code === "RSTR";
}

export function describeMiss(miss: Miss): string {
  if (miss.kind === "silence") return miss.dropped ? `a reply was dropped: ${miss.dropped}` : "no answer";
  if (miss.kind !== "kiss") return miss.reason;
  const meaning = isDenial(miss.code) ? "refuses us" : miss.code === "RATE" ? "wants fewer requests" : "gives no time";
  return `KOD code ${miss.code}: the server ${meaning}`;
}
