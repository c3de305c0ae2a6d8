/** A reference clock's readings -> offsets from raw time, each checked, corrected, and if it is a pulse numbered. */
import { LEAP_UNSYNCHRONIZED } from "../../protocol/ntp/packet.ts";
import type { SourceConfig } from "../config/config.ts";
import type { Driver } from "../refclocks/driver.ts";
import { NUMBERING_SECONDS } from "../selection/pulses.ts";
import { carried, type Offset, type Sample } from "../selection/sample.ts";
import { isNearLeap, taiAt } from "../steering/leaps.ts";
import type { ClockSample } from "../world/devices.ts";
import { ClockReadings } from "./clock_readings.ts";
import type { Situation } from "./messages.ts";
import { type Guide, guidesFor, isFreshAt, numbered } from "./pulse_numbering.ts";
import { SecondJumps } from "./second_jumps.ts";

const MAX_AGE_SECONDS = 5;
const DEFAULT_LIMIT_SECONDS = 14_400;
/** A sentence comes after the second that it names, so without `time2` it is taken to be this late, give or take 0.4 s. */
const USUAL_LATENCY_SECONDS = 0.35;
/** What a timecode may still be off by, once the file has corrected it. */
const CORRECTED_LATENCY_SECONDS = 0.05;
const LATENCY_AVERAGING = 1 / 64;

/** Why it was dropped, or else where it puts the time. Undefined where it is void through no fault of the clock's. */
export type Verdict = string | Offset | undefined;

/** Of one kind of reading. */
const newChannel = (): { readings: ClockReadings; jumps: SecondJumps } => (
  { readings: new ClockReadings(), jumps: new SecondJumps() }
);

export class ClockIntake {
  /** A receiver may give both timecodes and pulses. Any other clock has only the first. */
  #times = newChannel();
  #pulses = newChannel();
  #hasTimecodes = false;
  /** How late the timecodes have been by the clock's own pulses, so that they can stand in for those. */
  #latency?: number;

  constructor(private id: number, private driver: Driver) {}

  get hasTimecodes(): boolean {
    return this.#hasTimecodes;
  }

  get hasReadings(): boolean {
    return this.#times.readings.count + this.#pulses.readings.count > 0;
  }

  /** The last reading that says which second it is. */
  get latest(): Offset | undefined {
    const [time, pulse] = [this.#times.readings.latest, this.#pulses.readings.latest];
    return pulse && !(time && time.at > pulse.at + 1) ? pulse : time;
  }

  restart(): void {
    for (const { readings, jumps } of [this.#times, this.#pulses]) {
      readings.restart();
      jumps.restart();
    }
  }

  take(taken: ClockSample, config: SourceConfig, situation: Situation): Verdict {
    const { reading, snapshot: { clock } } = situation;
    const { estimate, drift: { frequency }, leaps } = clock.state;
    const age = reading.seconds - taken.seconds + reading.fraction - taken.fraction;
    const tai = config.isTai ? taiAt(leaps, taken.seconds + taken.offset) : 0;
    const fault = this.#faultIn(taken, age, config);
    if (fault) return fault;
    if (tai === undefined) return "it keeps TAI, and there is no list of leap seconds to make UTC of that";
    const at = clock.rawAgo(age, reading);
    if (isNearLeap(leaps, clock.unixSecondsAt(reading))) this.restart();
    if (at === undefined) return undefined;

    const correction = taken.mark === "timecode" ? config.time2 ?? 0 : config.bias - tai;
    const given = { at, offset: clock.timescale.systemTime(reading) - age - at + taken.offset + correction };
    const needsNumbering = taken.mark === "pulse" || config.isPulse;
    const offset = needsNumbering ? this.#numbered(given, config, situation) : given;
    if (typeof offset === "string") return offset;
    const { readings, jumps } = needsNumbering || taken.mark === "numbered pulse" ? this.#pulses : this.#times;
    const error = carried(offset, reading.raw, frequency) - (clock.timeAt(reading) - reading.raw);
    const jump = estimate && jumps.faultIn(error, readings.noise ?? 0, reading.raw);
    if (jump) return jump;
    readings.add(offset, frequency);
    if (taken.mark === "timecode") this.#noteTimecode(offset, config, frequency);
    return offset;
  }

  /** Of the poll's pulses, or else of its other readings. `tick` is the clock's stated precision, in seconds. */
  takeSample(
    { time2, delay }: SourceConfig,
    frequency: number,
    tick: number,
  ): { sample: Sample; isPulse: boolean; noise?: number } | undefined {
    const [time, pulse] = [this.#times, this.#pulses].map(({ readings }) => readings.takeSample(frequency, tick));
    const plain = pulse ?? time;
    if (!plain) return undefined;
    const isLate = !pulse && this.#hasTimecodes;
    const isCorrected = Boolean(time2) || delay !== undefined || this.#latency !== undefined;
    const allowance = isLate ? isCorrected ? CORRECTED_LATENCY_SECONDS : NUMBERING_SECONDS : 0;
    const sample = {
      ...plain,
      offset: plain.offset + (isLate ? this.#latency ?? 0 : 0),
      rootDistance: plain.rootDistance + allowance + (delay ?? 0) / 2,
    };
    return { sample, isPulse: pulse !== undefined, noise: (pulse ? this.#pulses : this.#times).readings.noise };
  }

  #faultIn({ leap, offset }: ClockSample, age: number, config: SourceConfig): string | undefined {
    const { flag1, time2 = 0, dpoll = 0 } = config;
    // As in both daemons. Such a figure is a sentence's lateness, copied from another driver's line.
    const limit = time2 < 1 ? DEFAULT_LIMIT_SECONDS : time2;
    if (!(age >= -1e-3 && age <= MAX_AGE_SECONDS + 2 ** dpoll)) return "its reading is stale, or from the future";
    if (leap === LEAP_UNSYNCHRONIZED) return "the clock is not synchronized";
    if (this.driver.flag1 === "limits offsets" && flag1 && Math.abs(offset) > limit) {
      return `its offset is over ${limit} s; without flag1 there is no such limit`;
    }
  }

  #noteTimecode(timecode: Offset, config: SourceConfig, frequency: number): void {
    const pulse = this.#pulses.readings.latest;
    this.#hasTimecodes = true;
    if (!pulse || !isFreshAt(timecode.at, pulse, config)) return;
    const latency = carried(pulse, timecode.at, frequency) - timecode.offset;
    this.#latency = (this.#latency ?? latency) + LATENCY_AVERAGING * (latency - (this.#latency ?? latency));
  }

  #numbered(pulse: Offset, config: SourceConfig, { snapshot, reading }: Situation): Offset | string {
    const guides = this.driver.flag1 === "takes pulses"
      ? this.#ownGuides(config, reading.raw)
      : guidesFor(this.id, config, snapshot, reading);
    if (typeof guides === "string") return guides;
    return numbered(pulse, guides, snapshot.clock.state.drift.frequency, 1 / (config.pulseRate ?? 1));
  }

  #ownGuides(config: SourceConfig, now: number): Guide[] | string {
    const timecode = this.#times.readings.latest;
    if (!timecode || !isFreshAt(now, timecode, config)) return "no sentence says which second its pulse is";
    const latency = config.time2 ? 0 : USUAL_LATENCY_SECONDS;
    return [{ at: timecode.at, offset: timecode.offset + latency, label: "its sentence, with time2," }];
  }
}
