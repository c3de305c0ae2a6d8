/** Driver 20: a GPS receiver on a serial line, and with `flag1` its pulse. */
import { Failure, orFailure } from "../../base/failure.ts";
import type { ClockDevice, ClockReading, Devices, SerialLine } from "../world/devices.ts";
import { LineQueue, type TimedLine } from "./line_queue.ts";
import { NMEA_MODE, NmeaReceiver } from "./nmea_receiver.ts";
import { withoutPosition } from "./nmea_sentence.ts";
import type { DeviceOptions } from "./options.ts";

/** By three bits of the mode. */
const BAUDS = [4800, 9600, 19_200, 38_400, 57_600, 115_200];
/** Classic's default, and NTPsec's. A file doesn't say which of the two it was written for. */
const DEFAULT_BAUDS = [4800, 9600];
const ANY_SENTENCE = /\$[A-Z][A-Z0-9]{3,},/;
/** In collections, which are a second apart. */
const PATIENCE = 4;

export const linePathOf = ({ path, unit }: DeviceOptions): string => path ?? `/dev/gps${unit}`;

/** The first of these that is there has the pulse. */
export function pulsePathsOf(options: DeviceOptions): string[] {
  if (!options.flag1) return [];
  return options.ppsPath === undefined ? [`/dev/gpspps${options.unit}`, linePathOf(options)] : [options.ppsPath];
}

function baudsOf({ baud, mode }: DeviceOptions): readonly number[] {
  const bits = (mode & NMEA_MODE.baud) >> 4;
  const given = baud ?? (bits === 0 ? undefined : BAUDS.at(bits));
  return given === undefined ? DEFAULT_BAUDS : [given];
}

export class NmeaDevice implements ClockDevice {
  #lines = new LineQueue();
  #receiver: NmeaReceiver;
  /** Those that it may have. The first is in use. */
  #bauds: readonly number[];
  #serial: SerialLine;
  /** The sentences go on without these, which are tried again. */
  #pulses?: ClockDevice | Failure;
  #collections = 0;
  #pulseCount = 0;
  #hasHeardLines = false;

  constructor(private devices: Devices, private options: DeviceOptions) {
    this.#receiver = new NmeaReceiver(options.mode);
    this.#bauds = baudsOf(options);
    this.#serial = devices.openSerial(linePathOf(options), this.#bauds[0], this.#lines);
  }

  get timecode(): string | undefined {
    const { latest } = this.#receiver;
    return latest && (this.options.flag4 ? withoutPosition(latest) : latest.text);
  }

  get trouble(): string | undefined {
    if (this.#receiver.latest) return this.#pulses instanceof Failure ? this.#pulses.message : undefined;
    if (this.#collections < PATIENCE) return undefined;
    const what = this.#hasHeardLines ? "no sentence with the time" : "nothing";
    return `${what} comes from ${linePathOf(this.options)} at ${this.#bauds.toSorted().join(" or ")} baud`;
  }

  collect(): ClockReading[] {
    const lines = this.#lines.take();
    this.#hasHeardLines ||= lines.length > 0;
    this.#findBaud(lines);
    return [...lines.flatMap((line) => this.#receiver.hear(line) ?? []), ...this.#collectPulses()];
  }

  takeStatistics(): string {
    const counts = [...this.#receiver.takeCounts(), this.#pulseCount];
    this.#pulseCount = 0;
    const summary = [this.timecode ?? "", ...this.options.mode & NMEA_MODE.counts ? counts : []].join(" ");
    return [...this.#receiver.takeDelays(), summary].join("\n");
  }

  close(): void {
    this.#closePulses();
    this.#serial.close();
  }

  #findBaud(lines: readonly TimedLine[]): void {
    if (this.#bauds.length === 1) return;
    if (lines.some(({ text }) => ANY_SENTENCE.test(text))) this.#bauds = this.#bauds.slice(0, 1);
    else if (this.#collections % PATIENCE === PATIENCE - 1) {
      this.#bauds = this.#bauds.toReversed();
      this.#serial.setBaud(this.#bauds[0]);
    }
  }

  #closePulses(): void {
    if (!(this.#pulses instanceof Failure)) this.#pulses?.close();
  }

  #openPulses(): ClockDevice | Failure | undefined {
    const { devices, options } = this;
    const paths = pulsePathsOf(options);
    const path = paths.find((each) => devices.hasDevice(each)) ?? paths.at(-1);
    return path === undefined
      ? undefined
      : orFailure(() => devices.openPulses(path, options.flag2 ? "clear" : "assert"));
  }

  #collectPulses(): ClockReading[] {
    const isOpen = this.#pulses !== undefined && !(this.#pulses instanceof Failure);
    if (this.#collections++ % PATIENCE === 0 && !isOpen) this.#pulses = this.#openPulses();
    const pulses = this.#pulses;
    if (pulses === undefined || pulses instanceof Failure) return [];
    const readings = orFailure(() => pulses.collect());
    if (readings instanceof Failure) {
      this.#closePulses();
      this.#pulses = readings;
      return [];
    }
    this.#pulseCount += readings.length;
    return readings;
  }
}
