/** An external reference clock. Its driver's readings are gathered each second, and a poll's worth makes one sample. */
import { clamp, median, robustDeviation } from "../../base/statistics.ts";
import { LEAP_UNSYNCHRONIZED } from "../../protocol/ntp/packet.ts";
import { SAMPLES_NEEDED } from "../estimation/source_statistics.ts";
import type { Sample } from "../selection/sample.ts";
import { FLASH } from "../snapshot/peer.ts";
import type { ClockSample } from "../world/world.ts";
import type { Origin } from "./association.ts";
import { ClockAssociation, DEFAULT_PRECISION } from "./clock_association.ts";
import type { SourceEvent } from "./messages.ts";

/** The codes of a clock's status word. */
const CLOCK_EVENT = { nominal: 0, noReply: 1, badFormat: 2, fault: 3, badTime: 6 };
const COLLECT_SECONDS = 1;
/** At the start a few readings make a sample, and then twice as many each time, up to a whole poll's. */
const FIRST_POLL_SECONDS = 2;
const MAX_READING_AGE_SECONDS = 5;
const DEFAULT_LIMIT_SECONDS = 14_400;
/** A pulse is taken for the nearest second only if the time is known far better than that. */
const PULSE_BOUND_SECONDS = 0.4;
/** A median's standard error, over a mean's, for normal noise. */
const MEDIAN_INEFFICIENCY = 1.25;

type Offset = Pick<Sample, "at" | "offset">;

/** The median, once the clock's drift is taken out, so that a late interrupt or a garbled sentence does no harm. */
function sampleOfReadings(readings: readonly Offset[], frequency: number, precision: number): Sample {
  const at = median(readings.map((reading) => reading.at));
  const offsets = readings.map((reading) => reading.offset + frequency * (at - reading.at));
  const tick = 2 ** precision;
  // A handful of readings may agree by luck.
  const leastSpread = readings.length < 4 ? Math.min(tick, 0.01) + 1e-6 : 1e-8;
  const spread = Math.max(robustDeviation(offsets), leastSpread);
  const noiseStdDev = MEDIAN_INEFFICIENCY * spread / Math.sqrt(readings.length);
  return { at, offset: median(offsets), delay: 0, noiseStdDev, rootDistance: tick + 3 * spread };
}

export class ReferenceClock extends ClockAssociation {
  #isOpen = false;
  /** Of this poll. */
  #readings: Offset[] = [];
  #tally = { seconds: 0, good: 0, bad: 0, idle: 0 };
  /** Samples since it last started over. */
  #sampleCount = 0;

  constructor(origin: Origin) {
    super(origin, "reference clock");
  }

  protected override start(): void {
    super.start();
    this.act({ kind: "open clock" });
  }

  protected override on(event: SourceEvent): void {
    super.on(event);
    switch (event.kind) {
      case "clock opened":
        return this.#onOpened(event.fault);
      case "clock read":
        return this.#gather(event.samples);
      case "hurry":
        this.#sampleCount = Math.min(this.#sampleCount, SAMPLES_NEEDED);
        return;
      case "start over":
        this.#readings = [];
        this.#sampleCount = 0;
    }
  }

  protected poll(): void {
    this.pollIn(COLLECT_SECONDS);
    this.act({ kind: "read clock" });
  }

  get #secondsPerSample(): number {
    return Math.min(this.peer.pollSeconds, FIRST_POLL_SECONDS * 2 ** Math.max(0, this.#sampleCount - SAMPLES_NEEDED));
  }

  #onOpened(fault?: string): void {
    this.#isOpen = fault === undefined;
    this.peer.rejection = fault === undefined ? undefined : { flash: FLASH.unreachable, reason: fault };
    if (!this.#isOpen) this.clockEvents.record(CLOCK_EVENT.fault);
  }

  #gather(readings: readonly (ClockSample | string)[]): void {
    if (readings.length === 0) this.#tally.idle++;
    for (const reading of readings) {
      if (typeof reading === "string") this.#reject("badFormat", reading);
      else this.#take(reading);
    }
    this.peer.pollSeconds = 2 ** this.config.minpoll;
    const seconds = this.#readings.length > 0 ? this.#secondsPerSample : this.peer.pollSeconds;
    if (++this.#tally.seconds >= seconds) this.#endPoll();
  }

  #reject(kind: "badFormat" | "badData", why: string): void {
    this.#tally.bad++;
    this.clockCounts[kind]++;
    this.clockEvents.record(kind === "badFormat" ? CLOCK_EVENT.badFormat : CLOCK_EVENT.badTime);
    this.peer.silenceCause = `a sample was dropped: ${why}`;
  }

  #faultIn({ leap, offset, isPulse }: ClockSample, age: number): string | undefined {
    const { reading, snapshot: { clock } } = this.situation;
    const { limited, limit = DEFAULT_LIMIT_SECONDS } = this.config;
    if (!(age >= -1e-3 && age <= MAX_READING_AGE_SECONDS)) return "it is stale, or from the future";
    if (leap === LEAP_UNSYNCHRONIZED) return "the clock is not synchronized";
    if (limited && Math.abs(offset) > limit) return `its offset is over ${limit} s`;
    return isPulse && clock.errorBoundAt(reading) > PULSE_BOUND_SECONDS ? "a pulse needs another source" : undefined;
  }

  #take(taken: ClockSample): void {
    const { reading, snapshot: { clock } } = this.situation;
    const age = reading.seconds - taken.seconds + reading.fraction - taken.fraction;
    const fault = this.#faultIn(taken, age);
    if (fault) return this.#reject("badData", fault);
    const at = clock.rawAgo(age, reading);
    if (at === undefined) return;
    const given = taken.offset + this.config.bias;
    const wholeSeconds = taken.isPulse ? Math.round(clock.errorAt(reading) - given) : 0;
    this.#tally.good++;
    this.describe(taken.leap, clamp(taken.precision ?? DEFAULT_PRECISION, -30, 0));
    this.timecode = (taken.seconds + taken.fraction + taken.offset).toFixed(6);
    this.#readings.push({ at, offset: clock.timescale.systemTime(reading) - age + given + wholeSeconds - at });
  }

  #endPoll(): void {
    const { peer } = this;
    const readings = this.#readings.splice(0);
    const { seconds, good, bad, idle } = this.#tally;
    if (this.config.logsSamples) this.act({ kind: "clock statistics", text: [seconds, good, idle, bad, 0].join(" ") });
    this.#tally = { seconds: 0, good: 0, bad: 0, idle: 0 };
    peer.counts.sent = ++this.clockCounts.polls;
    this.beginPoll();
    if (readings.length > 0) return this.#report(readings);
    peer.unreach++;
    this.clockCounts.noReply++;
    if (bad === 0) this.clockEvents.record(CLOCK_EVENT.noReply);
    if (!this.#isOpen) this.act({ kind: "open clock" });
  }

  #report(readings: readonly Offset[]): void {
    const { peer } = this;
    const frequency = this.situation.snapshot.clock.state.estimate?.frequency ?? 0;
    this.#sampleCount++;
    peer.counts.received++;
    peer.silenceCause = undefined;
    this.clockEvents.record(CLOCK_EVENT.nominal);
    this.markReached();
    const sample = sampleOfReadings(readings, frequency, peer.header.precision);
    const rootDistance = sample.rootDistance + (this.config.delay ?? 0) / 2;
    this.reportSample({ ...sample, rootDistance }, this.#secondsPerSample);
  }
}
