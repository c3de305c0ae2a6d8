import { jsonLine } from "../../lib/base/text/printable.ts";
import { isoDay, minutesEast, timeOfDay, zoneText } from "../../lib/base/time/calendar.ts";
import {
  type Duration,
  NANOSECONDS,
  toNanoseconds,
  toSeconds,
  toUnixNanoseconds,
} from "../../lib/base/time/timestamp.ts";
import { offsetText } from "../../lib/cli/adjust.ts";
import type { Sample } from "../../lib/protocol/ntp/sample.ts";
import type { Vote } from "../../lib/protocol/ntp/selection.ts";
import { describeSource } from "../../lib/protocol/ntp/survey.ts";
import type { Adjustment } from "../../lib/sys/clock/set_clock.ts";

const LEAP_WORDS = ["no-leap", "add-leap", "del-leap"];

function localTime({ receivedAt, localUnixSeconds }: Sample): { day: string; time: string; minutesWest: number } {
  // The clock may have been stepped since.
  const nanoseconds = toUnixNanoseconds(receivedAt, new Date(localUnixSeconds * 1000));
  const date = new Date(Number(nanoseconds / 1_000_000n));
  const microseconds = String(nanoseconds % NANOSECONDS / 1000n).padStart(6, "0");
  return { day: isoDay(date), time: `${timeOfDay(date)}.${microseconds}`, minutesWest: -minutesEast(date) };
}

/** Classic's line. Its zone has the reverse of the usual sign. */
export function textLine(vote: Vote): string {
  const { rootDistance, packet: { stratum, leap } } = vote.outcome.sample;
  const { day, time, minutesWest } = localTime(vote.outcome.sample);
  const estimate = `${offsetText(vote)} +/- ${toSeconds(rootDistance).toFixed(6)}`;
  return `${day} ${time} (${zoneText(minutesWest)}) ${estimate} ${describeSource(vote)} s${stratum} ${
    LEAP_WORDS[leap]
  }`;
}

/** Written digit by digit, because a double loses nanoseconds beyond 100 days. */
function exactSeconds(duration: Duration): unknown {
  const nanoseconds = toNanoseconds(duration);
  const digits = String(nanoseconds < 0n ? -nanoseconds : nanoseconds).padStart(10, "0");
  const number = `${nanoseconds < 0n ? "-" : ""}${digits.slice(0, -9)}.${digits.slice(-9)}`;
  return (JSON as unknown as { rawJSON(text: string): unknown }).rawJSON(number);
}

export type Authentication = "none" | "key" | "nts";

export interface Decision {
  action: Adjustment;
  adjusted: boolean;
}

/** ntpdig's keys, and then ours. */
export function jsonRecord(
  { target, endpoint, outcome: { sample } }: Vote,
  authentication: Authentication,
  decision?: Decision,
): string {
  const { day, time, minutesWest } = localTime(sample);
  return jsonLine({
    time: `${day}T${time}${zoneText(-minutesWest)}`,
    offset: exactSeconds(sample.offset),
    precision: exactSeconds(sample.rootDistance),
    host: target.name,
    ip: endpoint.address,
    stratum: sample.packet.stratum,
    leap: LEAP_WORDS[sample.packet.leap],
    adjusted: decision?.adjusted ?? false,
    delay: exactSeconds(sample.delay),
    port: endpoint.port,
    interleaved: sample.interleaved,
    action: decision?.action ?? null,
    authentication,
  });
}
