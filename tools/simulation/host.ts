/** One simulated machine: its clock, timers and files, and the daemon's real core on them. */
import { Failure } from "../../lib/base/failure.ts";
import type { Endpoint } from "../../lib/base/net/address.ts";
import type { Link, Listener } from "../../lib/base/net/network.ts";
import { textLines } from "../../lib/base/text/lines.ts";
import { Agenda } from "../../lib/base/time/agenda.ts";
import { NEVER } from "../../lib/base/time/timestamp.ts";
import { ConfigReader } from "../../lib/daemon/config/reader.ts";
import { Daemon } from "../../lib/daemon/daemon.ts";
import { readAnyDialect } from "../../lib/daemon/dialects/any_dialect.ts";
import { systemTimestamp } from "../../lib/daemon/world/timescale.ts";
import type { World } from "../../lib/daemon/world/world.ts";
import { BARE_WORLD, memoryFiles } from "./bare_world.ts";
import { SimulatedClock } from "./clock.ts";
import { deliver, type Delivery } from "./delivery.ts";
import { Random } from "./random.ts";
import type { HostScenario } from "./scenario.ts";

/** What lies between the hosts. */
export interface Medium {
  /** The true Unix time at the start. */
  start: number;
  /** By true time. */
  after(seconds: number, action: () => void): void;
  carry(from: Host, to: Endpoint, request: Uint8Array, onReply: (reply: Uint8Array) => void): void;
}

const LOOKUP_SECONDS = 0.05;

export class Host {
  readonly clock: SimulatedClock;
  readonly daemon: Daemon;
  readonly files: Map<string, string>;
  readonly log: string[] = [];
  panic?: Failure;

  /** By the machine's own clock. */
  #timers = new Agenda();
  #oscillator: Random;
  #walk = 0;
  /** For the datagram that is being served. */
  #onLaterReply: (reply: Uint8Array) => void = () => {};

  constructor(readonly address: string, private scenario: HostScenario, private medium: Medium, seed: number) {
    this.#oscillator = new Random(2 * seed + 1);
    this.clock = new SimulatedClock(medium.start, scenario.offset ?? 0);
    const { dialect = "ntp.conf", lines = [] } = scenario;
    this.files = new Map(Object.entries({ [dialect]: lines.join("\n"), ...scenario.files }));
    const world = this.#world(new Random(-seed));
    const reader = new ConfigReader({
      readLines: (path) => textLines(world.files.read(path)!, path),
      namesIn: (folder) => {
        const inside = [...this.files.keys()].filter((path) => path.startsWith(`${folder}/`));
        return inside.length > 0 ? inside.map((path) => path.slice(folder.length + 1)) : undefined;
      },
    });
    readAnyDialect(reader, dialect);
    if (reader.findings.length > 0) throw new Error(reader.findings[0].text);
    this.daemon = new Daemon(reader.finish(), world, {
      policy: { allowsFirstPanic: false, stepsFirst: false, slewsGently: false, ...scenario.policy },
      replyLater: () => this.#onLaterReply,
      ...scenario.setup,
      skipsVirtual: false,
      onSynchronized() {},
      onPanic: (failure) => this.panic = failure,
    });
  }

  /** In true time. */
  get nextTimerAt(): number {
    const { clock } = this;
    return clock.now + (this.#timers.nextAt - clock.monotonic) / clock.speed;
  }

  runNextTimer(): void {
    this.#timers.runNext();
  }

  disturbOscillator(seconds: number): void {
    const { wander = 1e-9, frequency } = this.scenario;
    this.#walk += wander * Math.sqrt(seconds) * this.#oscillator.normal();
    this.clock.frequency = this.#walk + (frequency?.(this.clock.now) ?? 0);
  }

  /** Hands the daemon's port a datagram, and gives the reply, if there is one at once. */
  serve(
    bytes: Uint8Array,
    delivery: Delivery,
    onLaterReply: (reply: Uint8Array) => void = () => {},
  ): Uint8Array | undefined {
    this.#onLaterReply = onLaterReply;
    return deliver(this.daemon, bytes, delivery, this.clock.read());
  }

  #world(random: Random): World {
    const { clock, scenario, medium } = this;
    return {
      ...BARE_WORLD,
      read: () => clock.read(),
      control: scenario.handsOff ? undefined : clock,
      after: (seconds, action) => this.#timers.add(clock.monotonic + seconds, action),
      random: (bytes) => random.fill(bytes),
      connect: (to, listener) => this.#connect(to, listener),
      resolve: (name, _, done) =>
        medium.after(LOOKUP_SECONDS, () => {
          done(scenario.resolve?.(name, clock.now) ?? new Failure(`${name}: Temporary failure in name resolution`));
        }),
      routeTo: (address) => {
        const via = scenario.route ? scenario.route(address, clock.now) : "";
        return via === undefined ? undefined : { source: this.address, via };
      },
      exchangeKeys: (question, done) =>
        scenario.exchangeKeys
          ? medium.after(LOOKUP_SECONDS, () => done(scenario.exchangeKeys!(question, clock.now)))
          : BARE_WORLD.exchangeKeys(question, done),
      devices: { ...BARE_WORLD.devices, ...scenario.devices?.(clock, medium.after) },
      files: memoryFiles(this.files),
      log: (_, level, message) => level !== "debug" && this.log.push(`${clock.now.toFixed(0)} ${message}`),
    };
  }

  #connect(to: Endpoint, listener: Listener): Link {
    const { clock } = this;
    let [sentAt, isOpen] = [NEVER, true];
    const onReply = (bytes: Uint8Array): void => {
      if (isOpen) listener.datagram({ bytes, receivedAt: systemTimestamp(clock.read()) });
    };
    return {
      send: (request) => {
        sentAt = systemTimestamp(clock.read());
        this.medium.carry(this, to, request, onReply);
      },
      sentAt: () => sentAt,
      close: () => isOpen = false,
    };
  }
}
