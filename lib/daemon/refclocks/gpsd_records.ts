/** One line of gpsd's JSON protocol -> what it says of the time. */
import type { ClockSample } from "../world/devices.ts";

export type GpsdRecord =
  | { kind: "VERSION" }
  | { kind: "unplugged"; device: string }
  | { kind: "TPV"; device: string; hasFix: boolean; time?: string }
  | { kind: "TOFF" | "PPS"; device: string; sample: ClockSample };

type Fields = Record<string, unknown>;

const MODE_2D_FIX = 2;
/** gpsd's statuses for dead reckoning alone, and for a simulator. */
const NO_SATELLITES = [5, 8];

const isBelow = (value: unknown, limit: number): value is number =>
  Number.isInteger(value) && (value as number) >= 0 && (value as number) < limit;

function sampleIn(fields: Fields, mark: ClockSample["mark"]): ClockSample | undefined {
  const { real_sec: real, real_nsec: realRest, clock_sec: seconds, clock_nsec: rest, precision } = fields;
  if (!(isBelow(real, 2 ** 33) && isBelow(seconds, 2 ** 33) && isBelow(realRest, 1e9) && isBelow(rest, 1e9))) {
    return undefined;
  }
  const offset = real - seconds + (realRest - rest) / 1e9;
  const isPrecisionGiven = mark !== "timecode" && Number.isInteger(precision);
  return { seconds, fraction: rest / 1e9, offset, mark, precision: isPrecisionGiven ? precision as number : undefined };
}

function fieldsIn(line: string): Fields | undefined {
  try {
    return { ...JSON.parse(line) };
  } catch {
    return undefined;
  }
}

/** Undefined for a record of any other kind. A string says what is wrong with it. */
export function parseGpsdRecord(line: string): GpsdRecord | string | undefined {
  const fields = fieldsIn(line);
  if (!fields) return "gpsd has sent what is not JSON";
  const { class: kind, mode, status, time, path, activated } = fields;
  const device = typeof fields.device === "string" ? fields.device : "";
  if (kind === "VERSION") return { kind };
  if (kind === "DEVICE" && activated === 0 && typeof path === "string") return { kind: "unplugged", device: path };
  if (kind === "TPV") {
    const hasFix = typeof mode === "number" && mode >= MODE_2D_FIX && !NO_SATELLITES.some((each) => each === status);
    return { kind, device, hasFix, time: typeof time === "string" ? time : undefined };
  }
  if (kind !== "TOFF" && kind !== "PPS") return undefined;
  const sample = sampleIn(fields, kind === "PPS" ? "numbered pulse" : "timecode");
  return sample ? { kind, device, sample } : `gpsd's ${kind} lacks a time`;
}
