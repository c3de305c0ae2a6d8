/** Daemons' real cores, their clocks and a network, in one process. A seed repeats exactly. */
import type { Failure } from "../../lib/base/failure.ts";
import type { Endpoint } from "../../lib/base/net/address.ts";
import { Agenda } from "../../lib/base/time/agenda.ts";
import type { Daemon } from "../../lib/daemon/daemon.ts";
import { systemVariablesAt } from "../../lib/daemon/snapshot/system_variables.ts";
import type { SimulatedClock } from "./clock.ts";
import { Host, type Medium } from "./host.ts";
import { Random } from "./random.ts";
import { DAY, type Scenario, type SimulatedServer } from "./scenario.ts";
import { serverReply } from "./server.ts";

/** Of the first host, but for `dishonest`. */
export interface Figures {
  /** Root mean squares, after the skipped part. */
  offset: number;
  frequency: number;
  packets: number;
  worstOffset: number;
  /** From when on the clock stayed within a millisecond. */
  settledAt: number;
  /** The moments at which any host's true error was beyond the root distance that it gave. */
  dishonest: number[];
}

export const OWN_ADDRESS = "192.0.2.200";
const SEEDS_PER_HOST = 1000;

export class Simulation {
  /** The one that is measured, at `OWN_ADDRESS`, and then those of the servers that run the daemon. */
  readonly hosts: Host[];
  /** When the first host sent each request, by its server's address. */
  readonly requests = new Map<string, number[]>();

  #network: Random;
  /** By true time. */
  #happenings = new Agenda();
  #sums = { ticks: 0, offset: 0, frequency: 0 };
  #figures = { packets: 0, worstOffset: 0, settledAt: 0, dishonest: [] as number[] };

  constructor(readonly scenario: Scenario, seed = 1) {
    const { start = "2027-01-01", servers, poll = [6, 10], lines = [], files = { drift: "0.0" } } = scenario;
    this.#network = new Random(2 * seed);
    const medium: Medium = {
      start: Date.parse(start) / 1000,
      after: (seconds, action) => this.#after(seconds, action),
      carry: (from, to, request, onReply) => this.#carry(from, to, request, onReply),
    };
    const serverLines = servers.flatMap(({ options = "iburst" }, index) =>
      options === false ? [] : `server 192.0.2.${index + 1} minpoll ${poll[0]} maxpoll ${poll[1]} ${options}`
    );
    const own = { ...scenario, files, lines: [...serverLines, "driftfile drift", ...lines] };
    this.hosts = [
      new Host(OWN_ADDRESS, own, medium, seed),
      ...servers.flatMap(({ host }, index) =>
        host ? new Host(`192.0.2.${index + 1}`, host, medium, seed + SEEDS_PER_HOST * (index + 1)) : []
      ),
    ];
  }

  get clock(): SimulatedClock {
    return this.hosts[0].clock;
  }

  get daemon(): Daemon {
    return this.hosts[0].daemon;
  }

  get files(): Map<string, string> {
    return this.hosts[0].files;
  }

  get log(): string[] {
    return this.hosts[0].log;
  }

  get panic(): Failure | undefined {
    return this.hosts.find(({ panic }) => panic)?.panic;
  }

  /** How far the first host's clock is ahead of UTC. */
  get error(): number {
    return this.errorOf(this.hosts[0]);
  }

  errorOf({ clock }: Host): number {
    return clock.ahead + this.#leapt;
  }

  run(): Figures {
    const { length, events = [] } = this.scenario;
    for (const [at, action] of events) this.#happenings.add(at, () => action(this));
    for (const host of this.hosts) {
      host.disturbOscillator(0);
      host.daemon.start();
    }
    return this.runOn(length);
  }

  /** For so many seconds more. */
  runOn(seconds: number): Figures {
    const { tick = 1 } = this.scenario;
    const end = this.clock.now + seconds;
    while (this.clock.now < end && !this.panic) {
      this.#runUntil(Math.floor(this.clock.now / tick + 1) * tick);
      this.#observe();
      for (const host of this.hosts) host.disturbOscillator(tick);
    }
    const rootMean = (sum: number): number => Math.sqrt(sum / this.#sums.ticks);
    return { ...this.#figures, offset: rootMean(this.#sums.offset), frequency: rootMean(this.#sums.frequency) };
  }

  /** Seconds until the true leap second. */
  get #untilLeap(): number {
    const { leap } = this.scenario;
    return leap
      ? Date.parse(leap.day) / 1000 + Math.min(0, leap.seconds) - this.clock.start - this.clock.now
      : Infinity;
  }

  get #leapt(): number {
    return this.#untilLeap <= 0 ? this.scenario.leap!.seconds : 0;
  }

  #after(seconds: number, action: () => void): void {
    this.#happenings.add(this.clock.now + seconds, action);
  }

  #runUntil(end: number): void {
    while (!this.panic) {
      const due = this.hosts.reduce((first, host) => host.nextTimerAt < first.nextTimerAt ? host : first);
      const timerAt = due.nextTimerAt;
      const next = Math.min(timerAt, this.#happenings.nextAt);
      const now = Math.max(this.clock.now, Math.min(next, end));
      for (const { clock } of this.hosts) clock.advanceTo(now);
      if (next > end) return;
      if (next === timerAt) due.runNextTimer();
      else this.#happenings.runNext();
    }
  }

  /** How far the time that it serves is ahead of UTC. */
  servedErrorOf({ clock, daemon }: Host): number {
    const { epoch, now } = systemVariablesAt(daemon.snapshot, clock.read());
    return epoch - clock.start + now - clock.now + this.#leapt;
  }

  /** Its error, and whether the root distance that it gives covers that. */
  #measure(host: Host): { error: number; isHonest: boolean } {
    const { clock, daemon } = host;
    const served = systemVariablesAt(daemon.snapshot, clock.read());
    const error = daemon.world.control ? this.errorOf(host) : this.servedErrorOf(host);
    return { error, isHonest: served.stratum === 0 || Math.abs(error) <= served.rootDelay / 2 + served.rootDispersion };
  }

  #observe(): void {
    const { clock, scenario } = this;
    const figures = this.#figures;
    const measures = this.hosts.map((host) => this.#measure(host));
    const [{ error }] = measures;
    const isLeaping = Math.abs(this.#untilLeap) < 2;
    if (!measures.every(({ isHonest }) => isHonest) && !isLeaping) figures.dishonest.push(clock.now);
    if (!(Math.abs(error) <= 1e-3) && !isLeaping) figures.settledAt = clock.now;
    scenario.onTick?.(this);
    if (clock.now <= (scenario.skip ?? 0) || isLeaping) return;
    figures.worstOffset = Math.max(figures.worstOffset, Math.abs(error));
    this.#sums.ticks++;
    this.#sums.offset += error ** 2;
    this.#sums.frequency += (clock.speed - 1) ** 2;
  }

  #serverAt(address: string): SimulatedServer | undefined {
    return this.scenario.servers[Number(address.split(/[.:]/).at(-1)) - 1];
  }

  #carry(from: Host, { address }: Endpoint, request: Uint8Array, onReply: (reply: Uint8Array) => void): void {
    const { clock } = this;
    const isMeasured = from === this.hosts[0];
    if (isMeasured) this.#count(address);
    const sentRaw = clock.read().raw;
    const arrive = (reply: Uint8Array): void => {
      if (isMeasured) this.scenario.onReply?.(reply, address, sentRaw, this);
      onReply(reply);
    };
    // The first host has no delays of its own, and is reached by those of whoever asks it.
    const server = this.#serverAt(address === OWN_ADDRESS ? from.address : address);
    const out = server?.out(clock.now, this.#network) ?? -1;
    if (!server || out < 0) return;
    const host = this.hosts.find((each) => each.address === address);
    const sendBack = (plain?: Uint8Array): void => {
      const reply = plain && server.mangle ? server.mangle(plain, clock.now, request) : plain;
      const back = (server.back ?? server.out)(clock.now, this.#network);
      if (reply && back >= 0) this.#after((host ? 0 : server.holding ?? 0) + back, () => arrive(reply));
    };
    const delivery = { from: from.address, to: address };
    this.#after(out, () => sendBack(host ? host.serve(request, delivery, sendBack) : this.#replyOf(server, request)));
  }

  #count(address: string): void {
    if (this.clock.now > (this.scenario.skip ?? 0)) this.#figures.packets++;
    if (!this.requests.has(address)) this.requests.set(address, []);
    this.requests.get(address)!.push(this.clock.now);
  }

  #replyOf(server: SimulatedServer, request: Uint8Array): Uint8Array {
    const { clock, scenario } = this;
    const isLeapDay = this.#untilLeap > 0 && this.#untilLeap < DAY;
    const trueIndicator = scenario.leap?.seconds === 1 ? 1 : 2;
    const indicator = server.indicator?.(clock.now) ?? (isLeapDay ? trueIndicator : 0);
    const time = clock.now - this.#leapt + (server.error?.(clock.now, this.#network) ?? 0);
    return serverReply(request, server, clock.start, time, indicator, server.stampErrors?.(this.#network));
  }
}
