/** Times as doubles that keep their nanoseconds: seconds from an epoch that is kept near the present. */
import {
  between,
  type Duration,
  fromSeconds,
  inLikelyEra,
  type Timestamp,
  toSeconds,
  UNIX_EPOCH_SECONDS,
} from "../../base/time/timestamp.ts";
import type { Reading } from "./kernel_clock.ts";

function timestampOf(wholeUnixSeconds: number, rest: number): Timestamp {
  return BigInt.asUintN(64, (BigInt(wholeUnixSeconds + UNIX_EPOCH_SECONDS) << 32n) + fromSeconds(rest)) as Timestamp;
}

export function systemTimestamp({ seconds, fraction }: Pick<Reading, "seconds" | "fraction">): Timestamp {
  return timestampOf(seconds, fraction);
}

export class Timescale {
  /** `epoch` is in whole Unix seconds. */
  constructor(readonly epoch: number) {}

  /** One on which the system's time is about the raw time. */
  static near({ seconds, raw }: Reading): Timescale {
    return new Timescale(Math.floor(seconds - raw));
  }

  systemTime({ seconds, fraction }: Reading): number {
    return seconds - this.epoch + fraction;
  }

  timestampOf(time: number): Timestamp {
    return timestampOf(this.epoch + Math.floor(time), time - Math.floor(time));
  }

  /** `now` settles the era. */
  timeOf(timestamp: Timestamp, now: number): number {
    const whole = Math.floor(now);
    const ahead: Duration = inLikelyEra(between(this.timestampOf(whole), timestamp), this.epoch + whole);
    return whole + toSeconds(ahead);
  }
}
