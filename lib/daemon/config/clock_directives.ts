/** How the clock is kept. */
import type { ConfigDraft } from "./config.ts";
import { type Directive, type Directives, secondsField, settings, wholeField } from "./directive.ts";
import { alike, type Keywords, readKeywords } from "./keyword.ts";

export const MAX_DISTANCE = 1e6;
const DISTANCE = { max: MAX_DISTANCE };
const STRATUM = { max: 16 };
const COUNT = { max: 1000 };
const NO_LOOP = "it tunes classic's phase-locked loop, and this clock discipline tunes itself";

const TOS: Keywords<ConfigDraft["tos"]> = {
  minsane: wholeField("minsane", COUNT, "Leave the clock alone until this many sources agree (default: 1)"),
  minclock: wholeField("minclock", COUNT, "Let pools find at least this many sources (default: 3)"),
  maxclock: wholeField("maxclock", COUNT, "Let pools fill the list of associations up to this (default: 10)"),
  floor: wholeField("floor", STRATUM, "Use no source below this stratum (default: 0)"),
  ceiling: wholeField("ceiling", STRATUM, "Use no source from this stratum up (default: 15)"),
  maxdist: secondsField("maxdist", DISTANCE, "Use no source whose root distance is over this (default: 1.5)"),
  mindist: secondsField("mindist", DISTANCE, "In the vote, count no source as surer than this (default: 0.001)"),
  orphan: wholeField("orphan", { min: 1, max: 16 }, "With no source below this stratum, serve the own clock at it"),
  orphanwait: secondsField("orphanwait", {}, "Wait this long before doing so (default: 300)"),
  beacon: secondsField("beacon", { min: 1 }, "With enough sources, let manycastclient ask this often (default: 3600)"),
  cohort: { takes: "0|1", ignored: "manycastclient takes servers of any stratum, and loops are found by reference ID" },
  maxdisp: { takes: "SECONDS", ignored: "maxdist is the only bound" },
  bcpollbstep: { takes: "N", ignored: "a broadcast that goes back in time is never believed" },
  basedate: { takes: "DATE", ignored: "dates are taken to be from 2020 on" },
};

const TINKER: Keywords<ConfigDraft["tinker"]> = {
  step: {
    takes: "SECONDS",
    help: "Step an error above this, and slew a smaller one; 0 never steps (default: 0.128)",
    read(words, tinker) {
      tinker.stepfwd = tinker.stepback = words.number();
    },
  },
  stepfwd: secondsField("stepfwd", {}, "The same for steps forward only"),
  stepback: secondsField("stepback", {}, "The same for steps back only"),
  stepout: secondsField(
    "stepout",
    {},
    "After the first correction, step only an error that lasts this long (default: 300, or none if several sources confirm it)",
  ),
  panic: secondsField(
    "panic",
    {},
    "Exit if the sources move the time by more than this; 0 never does (default: 1000, unless authenticated sources agree)",
  ),
  dispersion: {
    ...secondsField<ConfigDraft["tinker"]>(
      "dispersion",
      { max: 10_000 },
      "How fast the error bound grows between updates (default: 15)",
    ),
    takes: "PPM",
  },
  freq: {
    ...secondsField<ConfigDraft["tinker"]>(
      "freq",
      { min: -500, max: 500 },
      "Start from this frequency, not the drift file's",
    ),
    takes: "PPM",
  },
  allan: { takes: "N", ignored: NO_LOOP },
  huffpuff: { takes: "SECONDS", ignored: "a queue is allowed for without it, unless it stands from the start" },
  tick: { takes: "N", ignored: "the daemon sets the tick itself" },
};

type Switching = { enabled: ConfigDraft["enabled"]; on: boolean };

const feature = (name: keyof ConfigDraft["enabled"], help: string): Keywords<Switching> => ({
  [name]: { help, read: (_, { enabled, on }) => Object.assign(enabled, { [name]: on }) },
});

const FEATURES: Keywords<Switching> = {
  ...feature("ntp", "Control the clock. Disabling it at the start is --no-clock-control (default: on)"),
  ...feature("auth", "Take broadcasts, multicasts and manycasts only if they are authenticated (default: on)"),
  ...feature("bclient", "The same as broadcastclient (default: off)"),
  ...feature("monitor", 'Keep the list of clients, which "limited" does anyway (default: on)'),
  ...feature("stats", "Write the statistics that are asked for (default: on)"),
  ...feature("rtc", "Mark the kernel's clock as synchronized, which has it copied to the hardware clock (default: on)"),
  kernel: { ignored: "the kernel's own loop is never used, and the kernel is always told the status" },
  calibrate: { ignored: "ntpq shows each reference clock's offset, to give as time1" },
  mode7: { ignored: "mode 7 is never answered; this ntpdc needs none" },
  ...alike("peer_clear_digest_early unpeer_crypto_early unpeer_crypto_nak_early unpeer_digest_early", {
    ignored: "a packet that fails authentication never changes anything",
  }),
};

const switching = (on: boolean, help: string): Directive => ({
  takes: "FEATURE...",
  help,
  read(words, config) {
    const enabled = { ...config.enabled };
    readKeywords(words, FEATURES, "feature", { enabled, on });
    Object.assign(config.enabled, enabled);
  },
});

export const CLOCK_DIRECTIVES: Directives = {
  tos: settings("tos", "Choose among sources", TOS),
  tinker: settings("tinker", "Change when the clock is stepped", TINKER),
  enable: switching(true, "Turn features on"),
  disable: { ...switching(false, "Turn features off"), options: FEATURES },
  driftfile: {
    takes: "PATH [chrony]",
    help: "Keep the clock's frequency in this file, in ppm, hourly and at exit; in chrony's form if that is given",
    fileOnly: true,
    read(words, { paths, isChronys }) {
      const path = words.done ? undefined : words.take("a path");
      const isChronysForm = words.accept("chrony");
      // Classic takes a threshold for writing it, and ignores that too.
      if (!words.done) words.number();
      paths.driftfile = path;
      isChronys.driftfile = isChronysForm;
    },
  },
  leapfile: {
    takes: "PATH [checkhash|ignorehash]",
    help: "Take leap seconds from this leap-seconds.list until it expires, and otherwise from the majority",
    fileOnly: true,
    read(words, config) {
      const path = words.take("a path");
      config.checksLeapHash = words.done ||
        words.oneOf("option of leapfile", ["checkhash", "ignorehash"]) === "checkhash";
      config.paths.leapfile = path;
    },
  },
  leapsmearinterval: secondsField(
    "leapSmearSeconds",
    { max: 86_400 },
    "Hide a leap second from clients, by bending the time that is served over this long before it",
  ),
  nonvolatile: { takes: "THRESHOLD", ignored: "the drift file is written hourly, and only if it would change" },
  tick: { takes: "N", ignored: "the daemon sets the tick itself" },
  simulate: { takes: "...", refused: "that is ntpdsim's language; see tools/simulation in the source" },
};
