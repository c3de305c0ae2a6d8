/** Asks one address for the time. */
import type { Endpoint } from "../../base/net/address.ts";
import type { Network } from "../../base/net/network.ts";
import { between, NEVER, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import { Conversation, type Miss } from "./conversation.ts";
import type { Request } from "./packet.ts";
import { bestOf, type Exchange, measure, type Sample } from "./sample.ts";
import type { Expectation } from "./verdict.ts";

export interface QueryOptions extends Omit<Expectation, "request"> {
  version: number;
  timeoutMs: number;
  samples: number;
  /** How many packets may go unanswered before the first sample, if that is more than `samples`. */
  tries?: number;
  /** From one of an address's packets to the next. */
  gapMs?: number;
  interleave?: boolean;
  /** A further check of the best sample. It gives the reason for refusing it, if there is one. */
  reasonToReject?(sample: Sample): string | undefined;
}

/** All that was sent and heard, for ntpdate's dump. */
export interface History {
  sent: number;
  samples: Sample[];
}

export type Outcome = ({ kind: "sample"; sample: Sample } | Miss) & { history?: History };

/** chronyd's third reply is its first interleaved one, and the fourth gives a second sample to choose from. */
const INTERLEAVED_PACKETS = 4;
/** Once there is a sample, a server that limits its rate isn't worth a whole timeout. */
const MIN_PATIENCE_MS = 250;

/** In place of the time, so that a forger must guess 64 bits and nobody learns our clock. */
function cookie(): Timestamp {
  return crypto.getRandomValues(new BigUint64Array(1))[0] as Timestamp;
}

function nextRequest({ version, interleave }: QueryOptions, previous?: Exchange): Request {
  if (!interleave || !previous) return { version, origin: NEVER, receive: NEVER, transmit: cookie() };
  return { version, origin: previous.packet.receive, receive: cookie(), transmit: cookie() };
}

function mostPackets({ samples, tries = 0, interleave }: QueryOptions, answered: boolean): number {
  if (!answered) return Math.max(samples, tries);
  return interleave ? Math.max(samples, INTERLEAVED_PACKETS) : samples;
}

/** An interleaved reply carries the true send time of the reply before it (RFC 9769, section 2). */
export function completed<Kind extends Exchange>(exchange: Kind, previous?: Kind): Kind | undefined {
  if (!exchange.interleaved) return exchange;
  if (!previous) return undefined;
  const { receive, transmit, precision } = exchange.packet;
  // The bits below a server's precision are random (RFC 5905, section 6).
  const areInOrder = (first: Timestamp, next: Timestamp): boolean =>
    toSeconds(between(first, next)) > -(2 ** precision);
  if (!areInOrder(previous.packet.receive, transmit) || !areInOrder(transmit, receive)) return undefined;
  return { ...previous, packet: { ...exchange.packet, receive: previous.packet.receive }, interleaved: true };
}

/** Stops at the first miss that isn't worth another try. */
async function takeSamples(to: Endpoint, network: Network, options: QueryOptions): Promise<[History, Miss]> {
  const { clock } = network;
  const conversation = new Conversation(to, network, options);
  const history: History = { sent: 0, samples: [] };
  let { timeoutMs } = options;
  let previous: Exchange | undefined;
  let miss: Miss = { kind: "silence" };
  let started = -Infinity;
  while (history.sent < mostPackets(options, previous !== undefined) && options.nts?.cookieCount !== 0) {
    await clock.sleep(started + (options.gapMs ?? 0) - clock.elapsed());
    started = clock.elapsed();
    history.sent++;
    const result = await conversation.ask(nextRequest(options, previous), timeoutMs);
    if (result.kind !== "exchange") {
      miss = result;
      if (result.kind === "silence" && history.samples.length === 0) continue;
      break;
    }
    const whole = completed(result.exchange, previous);
    if (whole) history.samples.push(measure(whole, clock.unixSeconds()));
    previous = result.exchange;
    timeoutMs = Math.min(options.timeoutMs, Math.max(MIN_PATIENCE_MS, 4 * (clock.elapsed() - started)));
  }
  conversation.close();
  return [history, miss];
}

export async function query(to: Endpoint, network: Network, options: QueryOptions): Promise<Outcome> {
  const [history, miss] = await takeSamples(to, network, options);
  const { samples } = history;
  // Being told to go away counts even after an answer.
  if (samples.length === 0 || (miss.kind === "kiss" && isDenial(miss.code))) return { ...miss, history };
  const precise = samples.filter((sample) => sample.interleaved);
  const sample = bestOf(precise.length > 0 ? precise : samples, (sample) => sample);
  const reason = options.reasonToReject?.(sample);
  return reason ? { kind: "unusable", reason, sample, history } : { kind: "sample", sample, history };
}

/** The kiss codes after which a server must not be asked again (RFC 5905, section 7.4). */
export function isDenial(code: string): boolean {
  return code === "DENY" || code === "RSTR";
}

function kissMeaning(code: string): string {
  if (isDenial(code)) return "refuses us";
  if (code === "NTSN") return "cannot open our NTS cookie, or finds the request changed";
  return code === "RATE" ? "wants fewer requests" : "gives no time";
}

export const keyHint = (keyId: number): string => `the server may lack key ${keyId} or have another secret for it`;

export function describeMiss(miss: Miss): string {
  if (miss.kind === "silence" && miss.dropped) return `a reply was dropped: ${miss.dropped}`;
  if (miss.kind === "silence") return miss.keyId === undefined ? "no answer" : `no answer; ${keyHint(miss.keyId)}`;
  return miss.kind === "kiss" ? `KOD code ${miss.code}: the server ${kissMeaning(miss.code)}` : miss.reason;
}
