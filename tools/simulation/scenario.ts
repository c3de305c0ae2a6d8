/** What happens in a simulated run. Times are in seconds, and `now` is true time since the start. */
import type { Dialect } from "../../lib/daemon/config/config.ts";
import type { DaemonSetup } from "../../lib/daemon/daemon.ts";
import type { StepPolicy } from "../../lib/daemon/steering/steering.ts";
import type { Devices } from "../../lib/daemon/world/devices.ts";
import type { KeyAnswer, KeyQuestion } from "../../lib/protocol/nts/exchange.ts";
import type { SimulatedClock } from "./clock.ts";
import type { Random } from "./random.ts";
import type { Simulation } from "./simulation.ts";

/** One packet's time on its way. A negative one loses it. */
export type Delay = (now: number, random: Random) => number;

export interface SimulatedServer {
  out: Delay;
  /** The same as `out` unless given. */
  back?: Delay;
  /** How far its clock is ahead. */
  error?(now: number, random: Random): number;
  /** How wrong its receive and its transmit timestamp are besides. */
  stampErrors?(random: Random): [receive: number, transmit: number];
  /** More words for its line in ntp.conf; with `false` it has no line. */
  options?: string | false;
  stratum?: number;
  precision?: number;
  rootDelay?: number;
  rootDispersion?: number;
  /** From a request's arrival until its reply leaves. */
  holding?: number;
  /** It runs our daemon, which then decides all but the delays. */
  host?: HostScenario;
  /** The leap indicator that it sends, if not the true one. */
  indicator?(now: number): number;
  /** May change or drop its reply. */
  mangle?(reply: Uint8Array, now: number, request: Uint8Array): Uint8Array | undefined;
}

/** One machine that runs our daemon. */
export interface HostScenario {
  /** Its configuration, which is an ntp.conf unless `dialect` says otherwise. */
  lines?: string[];
  dialect?: Dialect;
  files?: Record<string, string>;
  /** The step of the frequency's random walk, each second. */
  wander?: number;
  /** The oscillator's error besides that. */
  frequency?(now: number): number;
  /** How far the clock is ahead at the start. */
  offset?: number;
  policy?: Partial<StepPolicy>;
  /** For a daemon that is also handed requests. */
  setup?: Pick<DaemonSetup, "siv" | "reply" | "replyLater" | "autokey">;
  /** Those that the machine has. They are given its clock, and a timer that runs by true time. */
  devices?(clock: SimulatedClock, after: (seconds: number, action: () => void) => void): Partial<Devices>;
  /** The daemon only watches the clock. */
  handsOff?: boolean;
  resolve?(name: string, now: number): string[] | undefined;
  /** The way to an address, as any text. Without one there is no route. */
  route?(address: string, now: number): string | undefined;
  /** Stands in for TLS. */
  exchangeKeys?(question: KeyQuestion, now: number): KeyAnswer;
}

/** The host that is measured also gets a line for each server, and a drift file. */
export interface Scenario extends HostScenario {
  /** They have the addresses 192.0.2.1 and 2001:db8::1, and up. */
  servers: SimulatedServer[];
  length: number;
  /** The first part, which isn't measured. */
  skip?: number;
  /** As an ISO date. */
  start?: string;
  /** A true leap second, by the midnight that it comes before. */
  leap?: { day: string; seconds: number };
  poll?: [min: number, max: number];
  events?: [at: number, action: (simulation: Simulation) => void][];
  /** The clock is looked at, and wanders, this often. */
  tick?: number;
  onTick?(simulation: Simulation): void;
  /** As a reply reaches the first host. `sentRaw` is when its request left, by that host's raw clock. */
  onReply?(reply: Uint8Array, address: string, sentRaw: number, simulation: Simulation): void;
}

export const DAY = 86_400;

export function delay(base: number, jitter: number): Delay {
  return (_, random) => base + jitter * random.exponential();
}

/** Whether `now` is in the `length` seconds from `start` of each `period`. */
export function isWithin(now: number, period: number, start: number, length: number): boolean {
  return now % period >= start && now % period < start + length;
}
