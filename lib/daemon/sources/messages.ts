/** What an association is told, what it may look at, and what it answers with. It does no I/O, and calls nobody. */
import type { Failure } from "../../base/failure.ts";
import type { Endpoint } from "../../base/net/address.ts";
import type { Timestamp } from "../../base/time/timestamp.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import type { AutokeyHost } from "../../protocol/autokey/autokey_host.ts";
import type { Packet } from "../../protocol/ntp/packet.ts";
import type { Exchange } from "../../protocol/ntp/sample.ts";
import type { NtsCounts } from "../../protocol/nts/counts.ts";
import type { KeyAnswer, KeyQuestion } from "../../protocol/nts/exchange.ts";
import type { SourceConfig } from "../config/config.ts";
import type { LoopRisk, SelectionState } from "../selection/candidate.ts";
import type { Sample } from "../selection/sample.ts";
import type { Rejection } from "../snapshot/peer.ts";
import type { Snapshot } from "../snapshot/snapshot.ts";
import type { ClockReading } from "../world/devices.ts";
import type { Reading } from "../world/kernel_clock.ts";
import type { Route } from "../world/world.ts";

export type Timer = "poll" | "patience" | "lookup" | "keys";

/** A datagram on the socket of the last request. The two timestamps are the system clock's. */
export interface Arrival {
  bytes: Uint8Array;
  sentAt: Timestamp;
  receivedAt: Timestamp;
  /** The clocks as the request was sent. */
  sending: Reading;
}

export type SourceEvent =
  | { kind: "start" }
  | { kind: "timer"; timer: Timer }
  // Answers to its own actions
  | { kind: "datagram"; arrival: Arrival }
  | { kind: "unreachable"; reason: string }
  | { kind: "sent to group"; fault?: string }
  | { kind: "resolved"; result: string[] | Failure }
  | { kind: "keys"; answer: KeyAnswer }
  | { kind: "clock opened"; fault?: string } // a fault also comes when the device has gone
  | { kind: "clock logged"; text: string }
  | { kind: "clock read"; readings: ClockReading[]; timecode?: string; trouble?: string }
  | { kind: "judged"; state: SelectionState }
  // From the daemon's port
  | { kind: "broadcast"; packet: Packet; receivedAt: Timestamp }
  | { kind: "manycast answer"; bytes: Uint8Array; address: string }
  // From the system process
  | { kind: "hurry" } // a new sample would settle something
  | { kind: "start over" } // its samples are void
  | { kind: "woken" } // the machine has slept, and its timers with it
  | { kind: "date changed" }
  // From the network, the other sources and the operator
  | { kind: "routes changed" } // which most often doesn't concern this one
  | { kind: "resolver changed" }
  | { kind: "endpoint lost"; rejection: Rejection }
  | { kind: "endpoint freed" }
  | { kind: "denied" } // its server's denial is on record, so no line will ask there again
  | { kind: "search" } // more servers are wanted
  | { kind: "reconfigure"; config: SourceConfig }
  | { kind: "connectivity"; isOffline: boolean }
  | { kind: "burst"; good: number; most: number } // ask quickly, until so many replies or so many requests
  | { kind: "clear counts" };

/** Those that touch the machine. */
export type IoAction =
  | { kind: "set timer"; timer: Timer; seconds: number }
  | { kind: "clear timer"; timer: Timer }
  | { kind: "send"; to: Endpoint; from?: string; bytes: Uint8Array }
  | { kind: "close socket" }
  | { kind: "send to group"; to: Endpoint; bytes: Uint8Array; hops: number }
  | { kind: "resolve"; name: string }
  | { kind: "lookup failed"; message: string }
  | { kind: "exchange keys"; question: Omit<KeyQuestion, "unixSeconds"> }
  | { kind: "open clock" }
  | { kind: "read clock" }
  | { kind: "log clock"; tally: string }; // the line for clockstats, unless the driver has its own

/** Those for the rest of the daemon. */
export type Report =
  | { kind: "sample"; sample: Sample; secondsToNext: number }
  | { kind: "event"; name: string; detail?: string } // by classic's name
  | { kind: "exchange"; exchange: Exchange }
  | { kind: "clock statistics" | "crypto statistics"; text: string }
  | { kind: "count"; counter: "polls" | keyof NtsCounts };

export type Action = IoAction | Report | { kind: "offer"; addresses: readonly string[] };

/** Questions about this machine. */
export interface Host {
  random(bytes: Uint8Array): void;
  routeTo(address: string): Route | undefined;
  /** Left out unless it is on. */
  autokey?: AutokeyHost;
  hostsFile(): Uint8Array | undefined;
  /** Undefined unless the key is both known and trusted, and may be used by that address. */
  signer(id: number, address?: string): Signer | undefined;
  /** The `restrict` flags that hold for replies from there. */
  restrictionsOn(endpoint: Endpoint): number;
  listensOn(address: string): boolean;
  /** If the kernel would send from `routed` and that isn't served: the served address that is most like it. */
  listeningAddressLike(routed: string): string | undefined;
  loopRiskOf(address: string): LoopRisk;
  /** The address of ours that would have this reference ID. */
  addressWithRefid(refid: number): string | undefined;
}

export interface Situation {
  reading: Reading;
  snapshot: Snapshot;
  host: Host;
  /** Why this source may not ask there: another does, or the server has told us to go away. */
  obstacleTo(endpoint: Endpoint): Rejection | undefined;
}
