/** The daemon's real core, a clock and a network, in one process. A seed repeats exactly. */
import { ConfigReader } from "../../lib/config/reader.ts";
import { Daemon } from "../../lib/daemon/daemon.ts";
import type { World } from "../../lib/daemon/world.ts";
import { systemTimestamp } from "../../lib/discipline/timescale.ts";
import { Failure } from "../../lib/failure.ts";
import type { Endpoint } from "../../lib/net/address.ts";
import type { Link, Listener } from "../../lib/net/network.ts";
import { textLines } from "../../lib/text/lines.ts";
import { Agenda } from "../../lib/time/agenda.ts";
import { NEVER } from "../../lib/time/timestamp.ts";
import { BARE_WORLD, memoryFiles } from "./bare_world.ts";
import { SimulatedClock } from "./clock.ts";
import { Random } from "./random.ts";
import { DAY, type Scenario } from "./scenario.ts";
import { serverReply } from "./server.ts";

export interface Figures {
  /** Root mean squares, after the skipped part. */
  offset: number;
  frequency: number;
  packets: number;
  worstOffset: number;
  /** From when on the clock stayed within a millisecond. */
  settledAt: number;
  /** The moments at which the true error was beyond the root distance that the daemon gave. */
  dishonest: number[];
}

export const OWN_ADDRESS = "192.0.2.200";
const LOOKUP_SECONDS = 0.05;

export class Simulation {
  readonly clock: SimulatedClock;
  readonly daemon: Daemon;
  readonly files: Map<string, string>;
  readonly log: string[] = [];
  /** When each request was sent, by its server's address. */
  readonly requests = new Map<string, number[]>();
  panic?: Failure;

  #network: Random;
  #oscillator: Random;
  #walk = 0;
  /** By true time, and by the machine's. */
  #happenings = new Agenda();
  #timers = new Agenda();
  #sums = { ticks: 0, offset: 0, frequency: 0 };
  #figures = { packets: 0, worstOffset: 0, settledAt: 0, dishonest: [] as number[] };

  constructor(readonly scenario: Scenario, seed = 1) {
    const { start = "2027-01-01", offset = 0, servers, poll = [6, 10], lines = [] } = scenario;
    this.#network = new Random(2 * seed);
    this.#oscillator = new Random(2 * seed + 1);
    this.clock = new SimulatedClock(Date.parse(start) / 1000, offset);
    const serverLines = servers.flatMap(({ options = "iburst" }, index) =>
      options === false ? [] : `server 192.0.2.${index + 1} minpoll ${poll[0]} maxpoll ${poll[1]} ${options}`
    );
    const configuration = [...serverLines, "driftfile drift", ...lines].join("\n");
    this.files = new Map(Object.entries({ "ntp.conf": configuration, ...scenario.files ?? { drift: "0.0" } }));
    const world = this.#world(new Random(-seed));
    const reader = new ConfigReader({ readLines: (path) => textLines(world.files.read(path)!, path) });
    reader.readFile("ntp.conf");
    if (reader.findings.length > 0) throw new Error(reader.findings[0].text);
    this.daemon = new Daemon(reader.config, world, {
      policy: { allowsFirstPanic: false, stepsFirst: false, slewsGently: false, ...scenario.policy },
      ...scenario.setup,
      skipsVirtual: false,
      onSynchronized() {},
      onPanic: (failure) => this.panic = failure,
    });
  }

  /** How far the system's clock is ahead of UTC. */
  get error(): number {
    return this.clock.ahead + this.#leapt;
  }

  run(): Figures {
    const { length, events = [] } = this.scenario;
    for (const [at, action] of events) this.#happenings.add(at, () => action(this));
    this.#disturbOscillator(0);
    this.daemon.start();
    return this.runOn(length);
  }

  /** For so many seconds more. */
  runOn(seconds: number): Figures {
    const { tick = 1 } = this.scenario;
    const end = this.clock.now + seconds;
    while (this.clock.now < end && !this.panic) {
      this.#runUntil(Math.floor(this.clock.now / tick + 1) * tick);
      this.#observe();
      this.#disturbOscillator(tick);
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

  #runUntil(end: number): void {
    const { clock } = this;
    while (!this.panic) {
      const timerAt = clock.now + (this.#timers.nextAt - clock.monotonic) / clock.speed;
      const next = Math.min(timerAt, this.#happenings.nextAt);
      clock.advanceTo(Math.max(clock.now, Math.min(next, end)));
      if (next > end) return;
      (next === timerAt ? this.#timers : this.#happenings).runNext();
    }
  }

  #disturbOscillator(seconds: number): void {
    const { wander = 1e-9, frequency } = this.scenario;
    this.#walk += wander * Math.sqrt(seconds) * this.#oscillator.normal();
    this.clock.frequency = this.#walk + (frequency?.(this.clock.now) ?? 0);
  }

  #observe(): void {
    const { clock, scenario } = this;
    const figures = this.#figures;
    const vouch = this.daemon.keeper.reference.vouch(clock.read());
    const error = scenario.handsOff ? vouch.epoch - clock.start + vouch.now - clock.now + this.#leapt : this.error;
    const isLeaping = Math.abs(this.#untilLeap) < 2;
    const isBeyond = Math.abs(error) > vouch.rootDelay / 2 + vouch.rootDispersion;
    if (vouch.stratum > 0 && isBeyond && !isLeaping) figures.dishonest.push(clock.now);
    if (!(Math.abs(error) <= 1e-3) && !isLeaping) figures.settledAt = clock.now;
    scenario.onTick?.(this);
    if (clock.now <= (scenario.skip ?? 0) || isLeaping) return;
    figures.worstOffset = Math.max(figures.worstOffset, Math.abs(error));
    this.#sums.ticks++;
    this.#sums.offset += error ** 2;
    this.#sums.frequency += (clock.speed - 1) ** 2;
  }

  #world(random: Random): World {
    const { clock, scenario } = this;
    return {
      ...BARE_WORLD,
      read: () => clock.read(),
      control: scenario.handsOff ? undefined : clock,
      after: (seconds, action) => this.#timers.add(clock.monotonic + seconds, action),
      random: (bytes) => random.fill(bytes),
      connect: (to, listener) => this.#connect(to, listener),
      resolve: (name, _, done) =>
        this.#happenings.add(clock.now + LOOKUP_SECONDS, () => {
          done(scenario.resolve?.(name, clock.now) ?? new Failure(`${name}: Temporary failure in name resolution`));
        }),
      routeTo(address) {
        const via = scenario.route ? scenario.route(address, clock.now) : "";
        return via === undefined ? undefined : { source: OWN_ADDRESS, via };
      },
      exchangeKeys: (question, done) =>
        scenario.exchangeKeys
          ? this.#happenings.add(clock.now + LOOKUP_SECONDS, () => done(scenario.exchangeKeys!(question, clock.now)))
          : BARE_WORLD.exchangeKeys(question, done),
      files: memoryFiles(this.files),
      log: (_, level, message) => level !== "debug" && this.log.push(`${clock.now.toFixed(0)} ${message}`),
    };
  }

  #connect(to: Endpoint, listener: Listener): Link {
    const { clock } = this;
    let [sentAt, isOpen] = [NEVER, true];
    const deliver = (bytes: Uint8Array): void => {
      if (isOpen) listener.datagram({ bytes, receivedAt: systemTimestamp(clock.read()) });
    };
    return {
      send: (request) => {
        sentAt = systemTimestamp(clock.read());
        this.#carry(to, request, deliver);
      },
      sentAt: () => sentAt,
      localAddress: () => OWN_ADDRESS,
      close: () => isOpen = false,
    };
  }

  #carry({ address }: Endpoint, request: Uint8Array, deliver: (reply: Uint8Array) => void): void {
    const { clock, scenario } = this;
    if (clock.now > (scenario.skip ?? 0)) this.#figures.packets++;
    if (!this.requests.has(address)) this.requests.set(address, []);
    this.requests.get(address)!.push(clock.now);
    const server = scenario.servers[Number(address.split(/[.:]/).at(-1)) - 1];
    const out = server?.out(clock.now, this.#network) ?? -1;
    if (out < 0) return;
    this.#happenings.add(clock.now + out, () => {
      const isLeapDay = this.#untilLeap > 0 && this.#untilLeap < DAY;
      const trueIndicator = scenario.leap?.seconds === 1 ? 1 : 2;
      const indicator = server.indicator?.(clock.now) ?? (isLeapDay ? trueIndicator : 0);
      const time = clock.now - this.#leapt + (server.error?.(clock.now, this.#network) ?? 0);
      const plain = serverReply(request, server, clock.start, time, indicator);
      const reply = server.mangle ? server.mangle(plain, clock.now, request) : plain;
      const back = (server.back ?? server.out)(clock.now, this.#network);
      if (reply && back >= 0) this.#happenings.add(clock.now + back, () => deliver(reply));
    });
  }
}
