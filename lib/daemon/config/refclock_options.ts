/** The options of a reference clock, in classic's, NTPsec's and chrony's spellings. */
import { Failure } from "../../base/failure.ts";
import { isRefclock } from "../../base/net/address.ts";
import { DAY_SECONDS } from "../../base/time/timestamp.ts";
import type { SourceDraft } from "./config.ts";
import { type Directive, secondsField, wholeField } from "./directive.ts";
import { type Keyword, type Keywords, readKeywords } from "./keyword.ts";
import type { Words } from "./words.ts";

type Paths = Pick<SourceDraft, "path" | "ppsPath">;

export const ANY_OFFSET = { min: -(2 ** 31), max: 2 ** 31 };
export const DRIVER_POLL = { min: -6, max: 17 };

const flag = (field: "flag1" | "flag2" | "flag4", help: string): Keyword<SourceDraft> => ({
  takes: "0|1",
  help,
  read: (words, source) => Object.assign(source, { [field]: words.flag() }),
});

const refid = (field: "refid" | "lock", help: string): Keyword<SourceDraft> => ({
  takes: "REFID",
  help,
  read(words, source) {
    source[field] = words.take("a reference ID").replace(/[^!-~]|[",]/g, "?").slice(0, 4);
  },
});

const path = (field: keyof Paths, help: string): Keyword<Paths> => ({
  takes: "PATH",
  help,
  read: (words, paths) => Object.assign(paths, { [field]: words.take("a path") }),
});

/** NTPsec's remedy for a receiver whose week number has rolled over. */
function takeOffsetWithEras(words: Words): number {
  const [, seconds, eras] = /^(.*[\d.])([gG]+)$/.exec(words.peek() ?? "") ?? [];
  if (!eras || !Number.isFinite(Number(seconds))) return words.number(ANY_OFFSET);
  words.take("a number");
  return [...eras].reduce((sum, era) => sum + (era === "g" ? 1024 : 8192) * 7 * DAY_SECONDS, Number(seconds));
}

export const FUDGE_OPTIONS: Keywords<SourceDraft> = {
  time1: {
    takes: "SECONDS",
    help:
      "Add this to the clock's time; for nmea and gpsd, to the pulse's. Each g after it adds 1024 weeks, and G 8192",
    read: (words, source) => source.bias = takeOffsetWithEras(words),
  },
  time2: secondsField(
    "time2",
    ANY_OFFSET,
    "For nmea and gpsd, how late the sentences come. For shm with flag1, the largest offset, from 1 up (default: 14400)",
  ),
  stratum: wholeField("stratum", { max: 16 }, "The clock's own stratum (default: 0, or 5 for the local clock)"),
  refid: refid("refid", "The reference ID to serve, of up to four characters"),
  delay: secondsField("delay", {}, "The clock's time may be off by half of this, however steady it is"),
  flag1: flag("flag1", "For nmea, take the pulse too. For shm, drop samples whose offset is over time2"),
  flag2: flag("flag2", "For nmea and pps, take the pulse's falling edge. For gpsd, take no pulse"),
  flag3: { takes: "0|1", ignored: "the daemon follows a pulse itself, and not by the kernel's discipline" },
  flag4: flag("flag4", "Write to clockstats. nmea always does, and then hides its position"),
  abbrev: { takes: "TEXT", ignored: "classic never used it either" },
  minjitter: { takes: "SECONDS", ignored: "a clock's jitter is measured" },
};

export const CLOCK_OPTIONS: Keywords<SourceDraft> = {
  mode: wholeField("mode", {}, "For a reference clock, its driver's mode"),
  path: path("path", "Its device; for gpsd, as gpsd names it; for sock, the socket to make"),
  ppspath: path("ppsPath", "The PPS device or the serial line that has its pulse"),
  baud: wholeField("baud", { min: 1 }, "For nmea, the line's speed, whatever the mode says"),
  subtype: { takes: "N", ignored: "no driver here has subtypes" },
  ...FUDGE_OPTIONS,
  dpoll: wholeField("dpoll", DRIVER_POLL, "Read the clock every 2^N seconds (default: 0)"),
  tai: { help: "The clock keeps TAI, which leapfile turns into UTC", read: (_, source) => source.isTai = true },
  pps: {
    help: "Take the clock for a pulse, whose whole seconds mean nothing",
    read: (_, source) => source.isPulse = true,
  },
  rate: wholeField("pulseRate", { min: 1, max: 1000 }, "It gives so many pulses a second (default: 1)"),
  lock: refid("lock", "Let the clock with this reference ID say which second a pulse is"),
  maxlockage: wholeField("maxLockAge", {}, "That clock's reading may be so many pulses old (default: 2)"),
};

const DEVICE_OPTIONS: Keywords<Paths> = {
  timedata: path("path", "The same as path"),
  ppsdata: path("ppsPath", "The same as ppspath"),
};

export const DEVICE_DIRECTIVE: Directive = {
  takes: "127.127.DRIVER.UNIT OPTION...",
  help: "Name the devices of a reference clock, whose line may come before or after",
  options: DEVICE_OPTIONS,
  fileOnly: true,
  read(words, { devicePaths, sources }) {
    const address = words.address();
    if (!isRefclock(address)) throw new Failure(`"${address}" is not 127.127.DRIVER.UNIT`);
    const paths = { ...devicePaths[address] };
    readKeywords(words, DEVICE_OPTIONS, "option of device", paths);
    devicePaths[address] = paths;
    for (const source of sources.filter(({ host }) => host.name === address)) Object.assign(source, paths);
  },
};
