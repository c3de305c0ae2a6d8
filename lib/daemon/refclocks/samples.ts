/** The two forms in which programs such as gpsd hand over a reference clock's readings, on 64-bit Linux. */
import { viewOf } from "../../base/text/bytes.ts";
import type { ClockSample } from "../world/devices.ts";

/** Classic's `struct shmTime`. */
export const SEGMENT = {
  bytes: 96,
  mode: 0,
  count: 4,
  clock: { seconds: 8, microseconds: 16, nanoseconds: 52 },
  receive: { seconds: 24, microseconds: 32, nanoseconds: 56 },
  leap: 36,
  precision: 40,
  valid: 48,
};

/** chrony's `struct sock_sample`. */
const MESSAGE = { bytes: 40, seconds: 0, microseconds: 8, offset: 16, pulse: 24, leap: 28, magic: 36 };
const SOCK_MAGIC = 0x534f434b;

function checked(sample: ClockSample): ClockSample | string {
  const { fraction, offset, leap = 0 } = sample;
  if (!(fraction >= 0 && fraction < 1 && Math.abs(offset) < 2 ** 33)) return "its time is out of range";
  return leap >= 0 && leap <= 3 ? sample : "its leap indicator is out of range";
}

/** Old writers leave the nanoseconds out, so they count only if the microseconds agree. */
function timeIn(segment: DataView, places: typeof SEGMENT.clock): { seconds: number; fraction: number } {
  const microseconds = segment.getInt32(places.microseconds, true);
  const nanoseconds = segment.getUint32(places.nanoseconds, true);
  return {
    seconds: Number(segment.getBigInt64(places.seconds, true)),
    fraction: Math.floor(nanoseconds / 1000) === microseconds ? nanoseconds / 1e9 : microseconds / 1e6,
  };
}

/** A string says what is wrong with it. */
export function decodeSegment(segment: DataView): ClockSample | string {
  const mode = segment.getInt32(SEGMENT.mode, true);
  if (mode !== 0 && mode !== 1) return `its mode is ${mode}`;
  const [clock, receive] = [timeIn(segment, SEGMENT.clock), timeIn(segment, SEGMENT.receive)];
  return checked({
    ...receive,
    offset: clock.seconds - receive.seconds + (clock.fraction - receive.fraction),
    leap: segment.getInt32(SEGMENT.leap, true),
    precision: Math.max(-30, Math.min(0, segment.getInt32(SEGMENT.precision, true))),
  });
}

export function decodeClockMessage(bytes: Uint8Array): ClockSample | string {
  if (bytes.length !== MESSAGE.bytes) return `it has ${bytes.length} bytes, not ${MESSAGE.bytes}`;
  const message = viewOf(bytes);
  if (message.getInt32(MESSAGE.magic, true) !== SOCK_MAGIC) return "it is not in chrony's SOCK format";
  return checked({
    seconds: Number(message.getBigInt64(MESSAGE.seconds, true)),
    fraction: Number(message.getBigInt64(MESSAGE.microseconds, true)) / 1e6,
    offset: message.getFloat64(MESSAGE.offset, true),
    leap: message.getInt32(MESSAGE.leap, true),
    mark: message.getInt32(MESSAGE.pulse, true) === 0 ? undefined : "pulse",
  });
}
