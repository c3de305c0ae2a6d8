/** What protocol code needs from the system. lib/sys has the real thing, and tests hand in their own. */
import { Failure } from "../failure.ts";
import type { Clock } from "../time/clock.ts";
import type { Timestamp } from "../time/timestamp.ts";
import type { Endpoint, Family } from "./address.ts";

/** The system says that datagrams aren't getting there: no route, or nothing listens. */
export class Unreachable extends Failure {}

export interface Datagram {
  bytes: Uint8Array;
  receivedAt: Timestamp;
}

export interface Listener {
  /** Asks for send and receive times, which may otherwise be left zero. */
  timed?: true;
  datagram(datagram: Datagram): void;
  /** Never called from inside `connect` or `send`. */
  unreachable(error: Unreachable): void;
}

/** A socket that hears from one endpoint only. */
export interface Link {
  send(bytes: Uint8Array): void;
  /** When the last datagram left. Ask once its answer is in, as the kernel reports it a little later. */
  sentAt(): Timestamp;
  close(): void;
}

/** `from` is the address to send from, where that is not left to the system. */
export type Connect = (to: Endpoint, listener: Listener, from?: string) => Link;

export interface Resolver {
  /** At least one address, or a failure that names the cause. */
  addresses(name: string, family?: Family): Promise<string[]>;
  name(address: string): Promise<string | undefined>;
}

export interface Network {
  connect: Connect;
  /** By its Unix socket. Left out where that is closed to this user. */
  connectToChronyd?(path: string, listener: Listener): Link;
  resolver: Resolver;
  clock: Clock;
}
