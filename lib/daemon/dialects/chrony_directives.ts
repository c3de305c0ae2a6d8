/** Every directive of chrony 4.8, and what becomes of it, under the manual's headings. */
import { Failure } from "../../base/failure.ts";
import { formatEndpoint, NTP_PORT } from "../../base/net/address.ts";
import { inFolder } from "../../base/path.ts";
import { DAY_SECONDS } from "../../base/time/timestamp.ts";
import { MAX_KEY_ID } from "../../keys/crypto/key_types.ts";
import { CHRONY_PORT, CHRONY_SOCKET } from "../../protocol/cmdmon/message.ts";
import { AES_SIV_CMAC_256 } from "../../protocol/nts/records.ts";
import { BORROWED_DIRECTIVES } from "../config/borrowed_directives.ts";
import { MAX_DISTANCE } from "../config/clock_directives.ts";
import { alike } from "../config/keyword.ts";
import { PORT, type Words } from "../config/words.ts";
import { emitServing, NTS_SERVER_DIRECTIVES, SERVING_DIRECTIVES } from "./chrony_serving.ts";
import { REFCLOCK_DIRECTIVE, SERVER_DIRECTIVES } from "./chrony_sources.ts";
import type { ChronyDirective, ChronyDirectives, Translation } from "./translation.ts";

type Line = readonly (string | number)[];

const ZONES = "/usr/share/zoneinfo";
const SELF_TUNING = "this clock discipline tunes itself";
const NO_CHRONY_LOGS = "chronyd's log files are not written; in ntp.conf, statistics writes classic's";
const NO_RTC = "only the kernel touches the RTC";
const NO_CARD_STAMPS = "packets are stamped by the kernel, not by the card";
const NO_COMMAND_KEY = "as in chronyd, commands need no key";
const NO_DUMPS = "no samples are saved, since a start takes only seconds";
const NEEDLESS = "the kernel's timestamps make it needless";
/** The arguments of these are names, whose case matters. */
const TAKES_NAMES = /PATH|FOLDER|USER|ADDRESS|HOST/;

/** A directive that stands for those of ntp.conf that `linesOf` gives. */
const translated = (takes: string | undefined, help: string, linesOf: (words: Words) => Line[]): ChronyDirective => ({
  takes,
  help,
  read(words, { emit }) {
    for (const line of linesOf(words)) emit(line, words.place);
  },
});

/** Those that ntp.conf takes as they are. */
function borrowed(names: string): ChronyDirectives {
  return Object.fromEntries(
    names.split(" ").map((name) => {
      const row = BORROWED_DIRECTIVES[name];
      const spelled = (word: string): string => TAKES_NAMES.test(row.takes ?? "") ? word : word.toLowerCase();
      const read = (words: Words, { emit }: Translation): void =>
        emit([name, ...words.takeRest().map(spelled)], words.place);
      return [name, { ...row, read }];
    }),
  );
}

function vital(directives: ChronyDirectives): ChronyDirectives {
  return Object.fromEntries(Object.entries(directives).map(([name, row]) => [name, { ...row, vital: true }]));
}

function remark(words: Words, text: string): void {
  words.remarks.push({ level: "note", text });
}

const SOURCES: ChronyDirectives = {
  ...SERVER_DIRECTIVES,
  refclock: REFCLOCK_DIRECTIVE,
  ...borrowed("sourcedir authselectmode"),
  ...vital(borrowed("acquisitionport bindacqaddress")),
  minsources: translated("N", "Leave the clock alone until this many sources agree (default: 1)", (words) => [
    ["tos", "minsane", words.integer({ min: 1 })],
  ]),
  maxdistance: translated("SECONDS", "Use no source whose root distance is over this (default: 3)", (words) => [
    ["tos", "maxdist", Math.min(words.number(), MAX_DISTANCE)],
  ]),
  minstratum: translated("N", "Use no source below this stratum", (words) => [["tos", "floor", words.integer()]]),
  maxstratum: translated("N", "Use no source above this stratum", (words) => [
    ["tos", "ceiling", Math.min(16, words.integer() + 1)],
  ]),
  bindacqdevice: { takes: "NAME", refused: "requests follow the routes; give bindacqaddress", vital: true },
  ...alike("combinelimit maxjitter reselectdist stratumweight", {
    takes: "VALUE",
    ignored: "all sources that agree are combined, each by what is learnt of it",
  }),
  ...alike("minsamples maxsamples", { takes: "N", ignored: SELF_TUNING }),
  refresh: { takes: "SECONDS", ignored: "a name is looked up again when its server fails" },
  manual: { ignored: "the time is not taken from chronyc; set it with date" },
  ...alike("ptpport ptpdomain", { takes: "N", refused: "there is no NTP over PTP" }),
};

const CLOCK: ChronyDirectives = {
  ...borrowed("makestep maxchange maxslewrate leapsecmode"),
  initstepslew: {
    takes: "SECONDS [HOST]...",
    help: "Without makestep, the same as makestep SECONDS 1. The hosts are not asked",
    read(words, { held }) {
      held.initstepslew = { value: String(words.number()), place: words.place };
      if (words.takeRest().length > 0) remark(words, "its hosts are not asked; the sources set the clock at the start");
    },
  },
  driftfile: translated("PATH [interval SECONDS]", "Keep the clock's frequency there, hourly and at exit", (words) => {
    const path = words.take("a path");
    if (words.accept("interval")) words.integer();
    return [["driftfile", path, "chrony"]];
  }),
  leapseclist: translated("PATH", "Take leap seconds from this leap-seconds.list until it expires", (words) => [
    ["leapfile", words.take("a path")],
  ]),
  leapsectz: translated("ZONE", `The same for the list that the zones were made from, in ${ZONES}`, (words) => {
    words.take("a zone");
    return [["leapfile", inFolder(ZONES, "leap-seconds.list")]];
  }),
  smoothtime: translated(
    "PPM WANDER leaponly",
    "Smear a leap second for as long as chronyd, but before it",
    (words) => {
      words.number();
      const seconds = Math.round(Math.sqrt(4e6 / words.number({ min: 1e-9 })));
      if (!words.accept("leaponly")) {
        throw new Failure(
          '"smoothtime" is refused without leaponly: clients get the true time',
        );
      }
      remark(words, "the smear ends at the leap second, where chronyd's begins, so clients must not use both");
      return [["leapsmearinterval", Math.min(DAY_SECONDS, seconds)]];
    },
  ),
  maxclockerror: translated("PPM", "How fast the error bound grows between updates (default: 15)", (words) => [
    ["tinker", "dispersion", words.number()],
  ]),
  rtcsync: translated(undefined, "Mark the kernel's clock as synchronized, which has it copied to the RTC", () => []),
  rtcfile: translated("PATH", "The same. The RTC's drift is not tracked, and the file is left alone", (words) => {
    words.take("a path");
    remark(words, "the RTC's drift is not tracked; the kernel keeps the RTC set instead, as under rtcsync");
    return [];
  }),
  ...alike("rtcautotrim rtcdevice hwclockfile", { takes: "VALUE", ignored: NO_RTC }),
  rtconutc: { ignored: NO_RTC },
  ...alike("clockprecision corrtimeratio maxdrift maxupdateskew", { takes: "VALUE", ignored: SELF_TUNING }),
  fallbackdrift: { takes: "N N", ignored: "without sources, the clock runs at the last frequency" },
  tempcomp: { takes: "PATH ...", refused: "no sensor is read; a shorter maxpoll follows the temperature" },
  hwtimestamp: { takes: "NAME [OPTION]...", ignored: NO_CARD_STAMPS },
  ...alike("hwtstimeout maxtxbuffers", { takes: "VALUE", ignored: NO_CARD_STAMPS }),
};

const SERVING: ChronyDirectives = {
  ...SERVING_DIRECTIVES,
  ...vital(borrowed("port ratelimit")),
  ...borrowed("local"),
  ...vital({
    keyfile: translated("PATH", "Read symmetric keys from this file. All are trusted", (words) => [
      ["keys", words.take("a path"), "chrony"],
      ["trustedkey", "(", 1, "...", MAX_KEY_ID, ")"],
    ]),
  }),
  broadcast: translated(
    "SECONDS ADDRESS [PORT]",
    "Send the time there, every nearest power of two seconds",
    (words) => {
      const poll = Math.round(Math.log2(words.integer({ min: 1 })));
      const address = words.address();
      const port = words.done ? NTP_PORT : words.integer(PORT);
      return [["broadcast", formatEndpoint({ address, port }), "minpoll", poll]];
    },
  ),
  dscp: translated("N", "Mark replies with this class of service (default: 0)", (words) => [["dscp", words.integer()]]),
  noclientlog: translated(
    undefined,
    "Keep no list of clients, unless ratelimit needs it",
    () => [["disable", "monitor"]],
  ),
  clientloglimit: translated("BYTES", "Keep that list within this size", (words) => [
    ["mru", "maxmem", Math.max(1, Math.floor(words.integer() / 1024))],
  ]),
  binddevice: { takes: "NAME", refused: "a port cannot be tied to a link; give bindaddress", vital: true },
  ...vital({
    ntpsigndsocket: translated(
      "FOLDER",
      "Have Samba, whose socket is there, sign the replies to its domain's members",
      (words) => [
        ["ntpsigndsocket", words.take("a folder")],
      ],
    ),
  }),
};

const NTS: ChronyDirectives = {
  ...vital(borrowed("ntstrustedcerts nosystemcert ntsrefresh")),
  ...NTS_SERVER_DIRECTIVES,
  ...vital(borrowed("ntsntpserver ntsratelimit")),
  ...vital({
    ntsrotate: translated(
      "SECONDS",
      "It must be a day or more. Cookie keys change daily, and are kept a week",
      (words) => {
        if (words.integer() >= DAY_SECONDS) return [];
        throw new Failure("cookie keys change daily; servers that share them need only a copy of one nts-keys file");
      },
    ),
    ntsaeads: translated("ID...", "It must hold 15, AES-SIV-CMAC-256, which is always used", (words) => {
      if (words.takeAll("an ID").includes(String(AES_SIV_CMAC_256))) return [];
      throw new Failure(`only algorithm ${AES_SIV_CMAC_256}, AES-SIV-CMAC-256, is built in`);
    }),
  }),
  nocerttimecheck: { takes: "N", ignored: "with a wrong clock, dates are checked against the server's own time" },
  ...alike("ntsprocesses maxntsconnections", { takes: "N", ignored: "one process takes up to 512 connections" }),
};

const COMMANDS: ChronyDirectives = {
  ...vital(borrowed("cmdport bindcmdaddress cmdallow cmddeny opencommands cmdratelimit")),
  bindcmddevice: { takes: "NAME", refused: "a port cannot be tied to a link; give bindcmdaddress", vital: true },
  commandkey: { takes: "ID", ignored: NO_COMMAND_KEY },
  generatecommandkey: { ignored: NO_COMMAND_KEY },
};

const PROCESS: ChronyDirectives = {
  // The reader of files acts on these two itself.
  ...vital({
    include: translated("PATTERN", "Read the files that match here", () => []),
    confdir: translated(
      "FOLDER...",
      "Read the files *.conf there; one hides those of its name in later folders",
      () => [],
    ),
  }),
  ...vital(borrowed("user")),
  pidfile: translated("PATH", "Write the process ID to this file (default: none)", (words) => {
    const path = words.take("a path");
    return path === "/" ? [] : [["pidfile", path]];
  }),
  log: { takes: "NAME...", ignored: NO_CHRONY_LOGS },
  ...alike("logdir logbanner", { takes: "VALUE", ignored: NO_CHRONY_LOGS }),
  logchange: { takes: "SECONDS", ignored: "every step is logged" },
  mailonchange: {
    takes: "ADDRESS SECONDS",
    refused: "the daemon runs no program; watch its log, or ntpq --prometheus",
  },
  dumpdir: { takes: "FOLDER", ignored: NO_DUMPS },
  dumponexit: { ignored: NO_DUMPS },
  lock_all: { ignored: NEEDLESS },
  sched_priority: { takes: "N", ignored: NEEDLESS },
  ...alike("linux_freq_scale linux_hz", { takes: "N", ignored: "chronyd has dropped it too" }),
};

export const CHRONY_SECTIONS: Readonly<Record<string, ChronyDirectives>> = {
  "Sources": SOURCES,
  "The clock": CLOCK,
  "Serving": SERVING,
  "NTS": NTS,
  "chronyc": COMMANDS,
  "Files and the process": PROCESS,
};

export const CHRONY_DIRECTIVES: ChronyDirectives = Object.assign({}, ...Object.values(CHRONY_SECTIONS));

/** Where chronyd's defaults aren't ntpd's. They come first, so that the file's own lines override them. */
export const CHRONY_DEFAULTS: readonly Line[] = [
  ["tinker", "step", 0, "panic", 0],
  ["maxslewrate", 83_333],
  ["leapsecmode", "system"],
  ["tos", "maxdist", 3],
  ["authselectmode", "mix"],
  ["ntsrefresh", 28 * DAY_SECONDS],
  ["dscp", 0],
  ["cmdport", CHRONY_PORT],
  ["bindcmdaddress", CHRONY_SOCKET],
];

/** Once every line has been read. `place` is the file's. */
export function emitRemainder(translation: Translation, place: string): void {
  const { emit, seen, held: { initstepslew } } = translation;
  if (initstepslew && !seen.has("makestep")) emit(["makestep", initstepslew.value, 1], initstepslew.place);
  if (!seen.has("rtcsync") && !seen.has("rtcfile")) emit(["disable", "rtc"], place);
  emitServing(translation, place);
}
