/** A conversation with one chronyd: by its Unix socket where that is open to us, and otherwise by UDP. */
import { asFailure, Failure } from "../../base/failure.ts";
import { limiter } from "../../base/limiter.ts";
import { type Endpoint, formatEndpoint, isLoopback } from "../../base/net/address.ts";
import { type Link, type Listener, type Network, Unreachable } from "../../base/net/network.ts";
import { within } from "../../base/time/clock.ts";
import { Timeout } from "../mode6/errors.ts";
import {
  CHRONY_PORT,
  CHRONY_SOCKET,
  type Command,
  decodeReply,
  encodeRequest,
  isRefused,
  Refused,
  sequenceOf,
  STATUS,
} from "./message.ts";
import { SOURCE_COUNT } from "./reports.ts";

const TRIES = 2;
/** A Unix socket queues only ten datagrams. */
const AT_ONCE = 8;

/** Whatever gives chronyd's reports. */
export interface Asker {
  /** The argument is left out for a command that takes none. */
  ask<Argument, Report>(command: Command<Argument, Report>, argument?: Argument): Promise<Report>;
  close(): void;
}

export class ChronyClient implements Asker {
  #link?: Link;
  #waiting = new Map<number, (outcome: Uint8Array | Failure) => void>();
  #inTurn = limiter(AT_ONCE);
  /** The codes of the commands that it is too old for. */
  #unknown = new Set<number>();

  constructor(
    private name: string,
    private open: (listener: Listener) => Link,
    private network: Network,
    private settings: { timeoutMs: number },
  ) {}

  async ask<Argument, Report>(
    command: Command<Argument, Report>,
    argument?: Argument,
  ): Promise<Report> {
    if (this.#unknown.has(command.code)) throw new Refused(STATUS.invalid);
    for (let tries = 0; tries < TRIES; tries++) {
      const outcome = await this.#inTurn(() =>
        this.#exchange((sequence) => encodeRequest(command, argument!, sequence))
      );
      if (outcome instanceof Failure) throw outcome;
      if (outcome) return this.#decode(command, outcome);
    }
    throw new Timeout(
      `${this.name}: timed out, nothing received (chronyd needs "cmdallow" and "bindcmdaddress" for other hosts)`,
    );
  }

  /** Fails what is pending, and frees the socket. A later request opens a new one. */
  close(reason: Failure = new Failure("interrupted")): void {
    for (const resolve of this.#waiting.values()) resolve(reason);
    this.#link?.close();
    this.#link = undefined;
  }

  #decode<Report>(command: Command<unknown, Report>, reply: Uint8Array): Report {
    try {
      return decodeReply(command, reply);
    } catch (error) {
      if (isRefused(error, STATUS.invalid)) this.#unknown.add(command.code);
      throw error;
    }
  }

  #exchange(encode: (sequence: number) => Uint8Array): Promise<Uint8Array | Failure | undefined> {
    const [sequence] = crypto.getRandomValues(new Uint32Array(1));
    const outcome = new Promise<Uint8Array | Failure>((resolve) => this.#waiting.set(sequence, resolve));
    this.#link ??= this.open({
      datagram: ({ bytes }) => this.#waiting.get(sequenceOf(bytes) ?? -1)?.(bytes),
      unreachable: ({ message }) => this.close(new Unreachable(`${this.name}: ${message}`)),
    });
    this.#link.send(encode(sequence));
    return within(this.network.clock, this.settings.timeoutMs, outcome).finally(() => this.#waiting.delete(sequence));
  }
}

/** The first that answers, or else why the last didn't. */
export async function firstAnswering(candidates: readonly ChronyClient[]): Promise<ChronyClient | Failure> {
  let failure = new Failure("no chronyd answers");
  for (const client of candidates) {
    const outcome = await client.ask(SOURCE_COUNT).catch(asFailure);
    if (!(outcome instanceof Failure) || outcome instanceof Refused) return client;
    client.close();
    failure = outcome;
  }
  return failure;
}

export function chronydAt(
  endpoints: readonly Endpoint[],
  network: Network,
  settings: { timeoutMs: number },
): Promise<ChronyClient | Failure> {
  return firstAnswering(endpoints.map((to) => overUdp(to, network, settings)));
}

/** `endpoints` are those of a host that is this machine. */
export function localChronyd(
  endpoints: readonly Endpoint[],
  network: Network,
  settings: { timeoutMs: number },
): Promise<ChronyClient | Failure> {
  // It listens on these two alone, whichever loopback address a host's own name has.
  const addresses = new Set(
    endpoints.map(({ address }) => address).filter(isLoopback).map((each) => each === "::1" ? each : "127.0.0.1"),
  );
  return firstAnswering([
    ...overSocket(CHRONY_SOCKET, network, settings),
    ...[...addresses].map((address) => overUdp({ address, port: CHRONY_PORT }, network, settings)),
  ]);
}

/** None where that socket is closed to this user. */
export function overSocket(path: string, network: Network, settings: { timeoutMs: number }): ChronyClient[] {
  const { connectToChronyd: connect } = network;
  return connect
    ? [new ChronyClient("chronyd's socket", (listener) => connect(path, listener), network, settings)]
    : [];
}

export function overUdp(to: Endpoint, network: Network, settings: { timeoutMs: number }): ChronyClient {
  return new ChronyClient(formatEndpoint(to), (listener) => network.connect(to, listener), network, settings);
}
