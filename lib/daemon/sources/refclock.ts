/** Reference clocks: the machine's own, and those whose samples another program, such as gpsd, hands over. */
import { asFailure } from "../../base/failure.ts";
import { median, robustDeviation } from "../../base/statistics.ts";
import { LEAP_UNSYNCHRONIZED, MODE } from "../../protocol/ntp/packet.ts";
import { DRIVER } from "../config/config.ts";
import { driverOf } from "../config/source_directives.ts";
import { SAMPLES_NEEDED } from "../estimation/source_statistics.ts";
import { EventLog } from "../snapshot/event_log.ts";
import type { ClockDevice, ClockSample } from "../world/world.ts";
import { Association, FLASH, unheard } from "./association.ts";

const DESCRIPTIONS = new Map<number, { name: string; device: string; refid: string; stratum: number }>([
  [DRIVER.local, { name: "LOCAL", device: "Undisciplined local clock", refid: "LOCL", stratum: 5 }],
  [DRIVER.shm, { name: "SHM", device: "SHM/Shared memory interface", refid: "SHM", stratum: 0 }],
  [DRIVER.sock, { name: "SOCK", device: "SOCK/chrony's socket protocol", refid: "SOCK", stratum: 0 }],
]);

/** The codes of a clock's status word. */
const CLOCK_EVENT = { nominal: 0, noReply: 1, badFormat: 2, fault: 3, badTime: 6 };

export abstract class Refclock extends Association {
  readonly mode = MODE.client;
  readonly driver = driverOf(this.config);
  readonly unit = Number(this.config.host.name.split(".")[3]);
  readonly description = DESCRIPTIONS.get(this.driver)!;
  readonly clockEvents = new EventLog();
  readonly clockCounts = { polls: 0, noReply: 0, badFormat: 0, badData: 0 };
  timecode = "";

  override get label(): string {
    return `${this.description.name}(${this.unit})`;
  }

  /** Classic's ntpq has no name for a driver that classic lacks. */
  override get shownName(): string | undefined {
    return this.driver === DRIVER.sock ? this.label : undefined;
  }

  start(): void {
    this.endpoint = { address: this.config.host.name, port: this.config.host.port };
    this.localAddress = "127.0.0.1";
    this.claim(LEAP_UNSYNCHRONIZED, -20);
    this.pollIn(0);
  }

  protected claim(leap: number, precision: number): void {
    const { stratum = this.description.stratum, refid = this.description.refid } = this.config;
    this.claims = {
      ...unheard(refid.padEnd(4, "\0")),
      mode: MODE.server,
      poll: this.config.minpoll,
      leap,
      precision,
      stratum,
    };
  }
}

/** It measures nothing. The daemon falls back on it when there is no true source. */
export class LocalClock extends Refclock {
  override get measures(): boolean {
    return false;
  }

  protected poll(): void {
    this.claim(0, -20);
    this.clockCounts.polls++;
    this.counts.sent = this.counts.received = this.clockCounts.polls;
    this.beginPoll();
    this.pollIn(this.pollSeconds);
    this.markReached();
    this.around.onChange(this);
  }
}

const COLLECT_SECONDS = 1;
/** At the start a few samples make a measurement, and then twice as many each time, up to a whole poll's. */
const FIRST_POLL_SECONDS = 2;
const MAX_SAMPLE_AGE_SECONDS = 5;
const DEFAULT_LIMIT_SECONDS = 14_400;
/** A pulse is taken for the nearest second only if the time is known far better than that. */
const PULSE_BOUND_SECONDS = 0.4;

export class FedClock extends Refclock {
  #device?: ClockDevice;
  #samples: { at: number; offset: number }[] = [];
  #seconds = 0;
  #polls = 0;
  #tally = { good: 0, bad: 0, idle: 0 };

  override start(): void {
    super.start();
    this.#open();
  }

  override stop(): void {
    super.stop();
    this.#device?.close();
  }

  override get secondsToNextSample(): number {
    return Math.min(this.pollSeconds, FIRST_POLL_SECONDS * 2 ** Math.max(0, this.#polls - SAMPLES_NEEDED));
  }

  override hurry(): void {
    this.#polls = Math.min(this.#polls, SAMPLES_NEEDED);
  }

  override startOver(): void {
    this.#samples = [];
    this.#polls = 0;
  }

  protected poll(): void {
    this.pollIn(COLLECT_SECONDS);
    const collected = this.#device?.collect() ?? [];
    if (collected.length === 0) this.#tally.idle++;
    for (const sample of collected) this.#take(sample);
    this.pollSeconds = 2 ** this.config.minpoll;
    if (++this.#seconds < (this.#samples.length > 0 ? this.secondsToNextSample : this.pollSeconds)) return;
    this.#endPoll();
  }

  #open(): void {
    const { world } = this.around;
    try {
      // As in classic, the first two units are for root alone.
      const isPrivate = this.unit < 2 || (this.config.mode & 1) !== 0;
      this.#device = this.driver === DRIVER.shm
        ? world.openSharedMemory(this.unit, isPrivate)
        : world.openClockSocket(this.config.path!);
      this.object(undefined);
    } catch (error) {
      this.clockEvents.record(CLOCK_EVENT.fault);
      this.object({ flash: FLASH.unreachable, reason: asFailure(error).message });
    }
  }

  #reject(kind: "badFormat" | "badData", why: string): void {
    this.#tally.bad++;
    this.clockCounts[kind]++;
    this.clockEvents.record(kind === "badFormat" ? CLOCK_EVENT.badFormat : CLOCK_EVENT.badTime);
    this.silenceCause = `a sample was dropped: ${why}`;
  }

  #take(sample: ClockSample | string): void {
    if (typeof sample === "string") return this.#reject("badFormat", sample);
    const { timekeeper } = this.around;
    const { bias, limited, limit = DEFAULT_LIMIT_SECONDS } = this.config;
    const reading = timekeeper.read();
    const age = reading.seconds - sample.seconds + reading.fraction - sample.fraction;
    if (!(age >= -1e-3 && age <= MAX_SAMPLE_AGE_SECONDS)) {
      return this.#reject("badData", "it is stale, or from the future");
    }
    if (sample.leap === LEAP_UNSYNCHRONIZED) return this.#reject("badData", "the clock is not synchronized");
    if (limited && Math.abs(sample.offset) > limit) return this.#reject("badData", `its offset is over ${limit} s`);
    let offset = sample.offset + bias;
    if (sample.isPulse) {
      if (timekeeper.boundAt(reading) > PULSE_BOUND_SECONDS) {
        return this.#reject("badData", "a pulse needs another source");
      }
      offset += Math.round(timekeeper.errorAt(reading) - offset);
    }
    const at = timekeeper.rawAgo(age, reading);
    if (at === undefined) return;
    this.#tally.good++;
    this.claim(sample.leap, Math.max(-30, Math.min(0, sample.precision ?? -20)));
    this.timecode = (sample.seconds + sample.fraction + sample.offset).toFixed(6);
    this.#samples.push({ at, offset: timekeeper.timescale.systemTime(reading) - age + offset - at });
  }

  #endPoll(): void {
    const samples = this.#samples.splice(0);
    const { good, bad, idle } = this.#tally;
    if (this.config.logsSamples) this.around.onClockReport(this, [this.#seconds, good, idle, bad, 0].join(" "));
    this.#tally = { good: 0, bad: 0, idle: 0 };
    this.#seconds = 0;
    this.counts.sent = ++this.clockCounts.polls;
    this.beginPoll();
    if (samples.length > 0) return this.#measure(samples);
    this.misses++;
    this.clockCounts.noReply++;
    if (bad === 0) this.clockEvents.record(CLOCK_EVENT.noReply);
    if (!this.#device) this.#open();
    this.around.onChange(this);
  }

  /** The median, once the clock's drift is taken out, so that a late interrupt or a garbled sentence does no harm. */
  #measure(samples: readonly { at: number; offset: number }[]): void {
    const frequency = this.around.timekeeper.estimator.estimate?.frequency ?? 0;
    const at = median(samples.map((sample) => sample.at));
    const offsets = samples.map((sample) => sample.offset + frequency * (at - sample.at));
    const tick = 2 ** this.claims.precision;
    // A handful of samples may agree by luck.
    const spread = Math.max(robustDeviation(offsets), samples.length < 4 ? Math.min(tick, 0.01) + 1e-6 : 1e-8);
    this.#polls++;
    this.counts.received++;
    this.silenceCause = undefined;
    this.clockEvents.record(CLOCK_EVENT.nominal);
    this.markReached();
    this.object(undefined);
    const noise = 1.25 * spread / Math.sqrt(samples.length);
    this.around.onMeasurement(this, { at, offset: median(offsets), delay: 0, noise, rootDistance: tick + 3 * spread });
  }
}
