/** Driver 46: a receiver that gpsd reads, by gpsd's socket. */
import { utf8 } from "../../base/text/bytes.ts";
import type { ClockDevice, ClockReading, Devices, Stream } from "../world/devices.ts";
import { type GpsdRecord, parseGpsdRecord } from "./gpsd_records.ts";
import { LineQueue } from "./line_queue.ts";
import { NO_FIX } from "./nmea_receiver.ts";
import type { DeviceOptions } from "./options.ts";

const GPSD = { address: "127.0.0.1", port: 2947 };
const WATCH = '?WATCH={"enable":true,"json":true,"pps":true};\r\n';
/** The lowest two bits of the mode. */
const MODE = { bits: 3, timecodes: 0, pulses: 1 };
/** From here up, a unit has the pulses of the unit that is so much lower. */
const FIRST_PULSE_UNIT = 128;

/** For classic's clockstats, in its order. */
const noCounts = (): Record<"known" | "bad" | "noFix" | "TOFF" | "TOFFUsed" | "PPS" | "PPSUsed", number> => (
  { known: 0, bad: 0, noFix: 0, TOFF: 0, TOFFUsed: 0, PPS: 0, PPSUsed: 0 }
);

export class GpsdDevice implements ClockDevice {
  timecode?: string;
  #lines = new LineQueue();
  #stream: Stream;
  #counts = noCounts();
  /** As gpsd names it. */
  #receiver: string;
  /** Left out until gpsd has told of the receiver, and while that is unplugged. */
  #hasFix?: boolean;
  #wasUnplugged = false;

  constructor(devices: Devices, private options: DeviceOptions) {
    this.#receiver = options.path ?? `/dev/gps${options.unit % FIRST_PULSE_UNIT}`;
    this.#stream = devices.openStream(GPSD, this.#lines);
  }

  get trouble(): string | undefined {
    if (this.#hasFix !== undefined) return undefined;
    return `gpsd reports nothing of ${this.#takesAny ? "a receiver" : this.#receiver}`;
  }

  collect(): ClockReading[] {
    const readings = this.#lines.take().flatMap(({ text }) => {
      const record = parseGpsdRecord(text);
      if (record !== undefined) this.#counts[typeof record === "string" ? "bad" : "known"]++;
      return (typeof record === "object" ? this.#hear(record) : record) ?? [];
    });
    const isAway = this.#wasUnplugged && this.#hasFix === undefined;
    return isAway ? [{ reason: `gpsd has lost ${this.#receiver}` }] : readings;
  }

  takeStatistics(): string {
    const counts = Object.values(this.#counts);
    this.#counts = noCounts();
    return counts.join(" ");
  }

  close(): void {
    this.#stream.close();
  }

  /** Few hosts have made the link /dev/gps0, and few have two receivers. */
  get #takesAny(): boolean {
    return this.options.path === undefined && this.options.unit % FIRST_PULSE_UNIT === 0;
  }

  #uses(kind: "TOFF" | "PPS"): boolean {
    const { unit, mode, flag2 } = this.options;
    if (unit >= FIRST_PULSE_UNIT) return kind === "PPS";
    return kind === "PPS" ? (mode & MODE.bits) !== MODE.timecodes && !flag2 : (mode & MODE.bits) !== MODE.pulses;
  }

  #hear(record: GpsdRecord): ClockReading | undefined {
    if (record.kind === "VERSION") return void this.#stream.write(utf8(WATCH));
    if (record.kind === "unplugged") {
      if (record.device === this.#receiver) [this.#hasFix, this.#wasUnplugged] = [undefined, true];
      return undefined;
    }
    // One that is plugged in again may have another name.
    const isFirstHeard = record.kind === "TPV" && this.#hasFix === undefined;
    if (this.#takesAny && (isFirstHeard || record.device === "/dev/gps0")) this.#receiver = record.device;
    // A pulse on a pin of its own is a device of its own to gpsd.
    const isOurs = record.device === this.#receiver || (record.kind === "PPS" && record.device.startsWith("/dev/pps"));
    if (!isOurs) return undefined;
    if (record.kind === "TPV") {
      this.#hasFix = record.hasFix;
      this.timecode = record.time ?? this.timecode;
      if (!record.hasFix) this.#counts.noFix++;
      return record.hasFix ? undefined : NO_FIX;
    }
    this.#counts[record.kind]++;
    if (!this.#hasFix || !this.#uses(record.kind)) return undefined;
    this.#counts[`${record.kind}Used`]++;
    return record.sample;
  }
}
