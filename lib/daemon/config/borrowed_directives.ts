/** What chrony.conf can say, and neither classic nor NTPsec can. ntp.conf takes these in chrony's spelling. */
import { familyOf } from "../../base/net/address.ts";
import { parseHost } from "../../base/net/host.ts";
import { ALLOW_ARGUMENTS, nameRefusal, readAllowLine } from "./allow_rules.ts";
import { AUTH_SELECT_MODES, type ConfigDraft, LEAP_MODES, type LocalReference, type RateLimit } from "./config.ts";
import { type Directive, type Directives, secondsField, wholeField } from "./directive.ts";
import { type Keywords, readKeywords } from "./keyword.ts";
import { PORT_OR_ZERO } from "./words.ts";

/** A negative count means no limit. */
const COUNT = { min: -(2 ** 31) };
/** To `tinker`, a threshold of 0 means never, and to `makestep` always. */
const LEAST_THRESHOLD = 1e-9;
const ORPHAN_WAIT_SECONDS = 300;

const unlessNegative = (count: number): number => count < 0 ? Infinity : count;

type LocalDraft = Omit<LocalReference, "waitunsynced"> & { waitunsynced?: number; isOrphan?: true };

const LOCAL_OPTIONS: Keywords<LocalDraft> = {
  stratum: wholeField("stratum", { min: 1, max: 15 }, "Serve it at this stratum (default: 10)"),
  orphan: {
    help: "Of the daemons that have this and list one another, let the one with the lowest address lead",
    read: (_, local) => Object.assign(local, { isOrphan: true }),
  },
  distance: secondsField("distance", {}, "Having had the time, wait until the error bound is this (default: 1)"),
  activate: secondsField("activate", {}, "Don't until the error bound has once been under this"),
  waitsynced: secondsField("waitsynced", {}, "Wait this long after the last update of the clock (default: 0)"),
  waitunsynced: secondsField("waitunsynced", {}, "Without the time, wait this long (default: 0, or 300 with orphan)"),
};

const CLOCK: Directives = {
  makestep: {
    takes: "SECONDS UPDATES",
    help: "Step an error above this at once, but only in the first so many updates; with -1, in any",
    read(words, { tinker }) {
      const threshold = Math.max(LEAST_THRESHOLD, words.number());
      const stepUpdates = unlessNegative(words.integer(COUNT));
      Object.assign(tinker, { stepfwd: threshold, stepback: threshold, stepout: 0, stepUpdates });
    },
  },
  maxchange: {
    takes: "SECONDS UPDATES TIMES",
    help: "After so many updates, ignore a larger jump so many times, and then exit; with -1 times, never exit",
    read(words, config) {
      const seconds = words.number();
      const start = unlessNegative(words.integer(COUNT));
      config.maxChange = { seconds, start, ignored: unlessNegative(words.integer(COUNT)) };
    },
  },
  maxslewrate: {
    takes: "PPM",
    help: "Slew any error at up to this rate. A daemon that is killed meanwhile leaves the clock at it",
    read: (words, { tinker }) => Object.assign(tinker, { maxSlewRate: words.number({ min: 1e-3 }) }),
  },
  leapsecmode: {
    takes: LEAP_MODES.join("|"),
    help:
      "With the first two the kernel steps for a leap second; the third slews it at once, and the last like any error",
    read: (words, config) => Object.assign(config, { leapMode: words.oneOf("mode", LEAP_MODES) }),
  },
  authselectmode: {
    takes: AUTH_SELECT_MODES.join("|"),
    help: "Use plain servers never; only if no authenticated one is configured; only where most of those agree; " +
      "or like any other (default: ignore, and in chrony.conf mix)",
    vital: true,
    read: (words, config) => Object.assign(config, { authSelectMode: words.oneOf("mode", AUTH_SELECT_MODES) }),
  },
  local: {
    takes: "[OPTION]...",
    help: "Without a usable source, serve this machine's own clock",
    options: LOCAL_OPTIONS,
    read(words, config) {
      const draft: LocalDraft = { stratum: 10, distance: 1, activate: 0, waitsynced: 0 };
      readKeywords(words, LOCAL_OPTIONS, "option of local", draft);
      const { isOrphan, waitunsynced = isOrphan ? ORPHAN_WAIT_SECONDS : 0, ...rest } = draft;
      config.local = { ...rest, waitunsynced };
      if (isOrphan) config.tos.orphan = draft.stratum;
    },
  },
};

const POWER = { min: -32, max: 32 };

const RATE_OPTIONS: Keywords<RateLimit> = {
  interval: wholeField(
    "interval",
    POWER,
    "Answer an address every 2^N seconds (default: 3, 6 for NTS, -4 for chronyc)",
  ),
  burst: wholeField("burst", { min: 1, max: 255 }, "But so many times in a row (default: 8)"),
  leak: wholeField("leak", POWER, "Over the limit, still answer one in 2^N, from 1 to 4 (default: 2)"),
  kod: wholeField("kod", POWER, "Of the other time requests, answer one in 2^N with a kiss code; with 0, none"),
};

const rateLimit = (service: keyof ConfigDraft["rateLimits"], interval: number, help: string): Directive => ({
  takes: "[OPTION]...",
  help,
  options: RATE_OPTIONS,
  read(words, { rateLimits }) {
    const draft = { interval, burst: 8, leak: 2, kod: 0, ...rateLimits[service] };
    readKeywords(words, RATE_OPTIONS, "option of a rate limit", draft);
    rateLimits[service] = draft;
  },
});

const NETWORK: Directives = {
  sourcedir: {
    takes: "FOLDER...",
    help:
      "Take server, pool and peer lines, in chrony's spelling, from the files *.sources there, again at each reload. " +
      "In an ntp.conf with authenticated sources, the plain ones of those files count only where the others confirm them",
    fileOnly: true,
    read: (words, config) => config.sourceFolders.push(words.takeAll("a folder")),
  },
  port: { ...wholeField<ConfigDraft>("port", PORT_OR_ZERO, "The same as --port"), fileOnly: true },
  acquisitionport: {
    takes: "N",
    help: "The same as --query-port; with 0, the ports are random",
    fileOnly: true,
    read: (words, config) => Object.assign(config, { queryPort: words.integer(PORT_OR_ZERO) || undefined }),
  },
  bindacqaddress: {
    takes: "ADDRESS",
    help: "Send the time requests of its family from this address; with 0.0.0.0 or ::, from the kernel's choice",
    read(words, { queryAddresses }) {
      const address = words.address();
      queryAddresses[familyOf(address)] = address;
    },
  },
  ratelimit: rateLimit("ntp", 3, "The rate limit of time requests, in chrony's form"),
  user: {
    takes: "USER",
    help: "The same as --user",
    fileOnly: true,
    read: (words, config) => Object.assign(config, { user: words.take("a user") }),
  },
};

const NTS: Directives = {
  ntstrustedcerts: {
    takes: "[SET] PATH",
    help: "Add the authorities in this file or folder to a set. Set 0, which is the default, has the system's too",
    fileOnly: true,
    vital: true,
    read(words, { nts: { certsets } }) {
      const set = /^\d+$/.test(words.peek() ?? "") ? words.integer() : 0;
      certsets[set] = [...certsets[set] ?? [], words.take("a path")];
    },
  },
  nosystemcert: {
    help: "Leave the system's authorities out of set 0",
    fileOnly: true,
    vital: true,
    read: (_, { nts }) => Object.assign(nts, { trustsSystem: false }),
  },
  ntsrefresh: {
    takes: "SECONDS",
    help: "As a client, exchange keys again this often (default: never, and in chrony.conf four weeks)",
    read: (words, { nts }) => Object.assign(nts, { refreshSeconds: words.integer() }),
  },
  ntsntpserver: {
    takes: "HOST",
    help: "Send NTS clients there for the time. It must be this daemon, or have a copy of its cookie keys",
    read: (words, { nts }) => Object.assign(nts, { timeServer: parseHost(words.take("a host")).name }),
  },
  ntsratelimit: rateLimit("nts", 6, "Limit the rate of key exchanges"),
};

const commandRule = (allows: boolean, help: string): Directive => ({
  takes: ALLOW_ARGUMENTS,
  help,
  vital: true,
  read(words, { commands }) {
    const name = readAllowLine(words, commands, allows);
    if (name !== undefined) throw nameRefusal(name);
  },
});

const OPENABLE_REPORTS = "activity authdata clients manual ntpdata rtcdata selectdata serverstats smoothing " +
  "sourcename sources sourcestats tracking";

const COMMANDS: Directives = {
  cmdport: {
    takes: "N",
    help: "Give chronyc's reports on this port; with 0, on none (default: 0, and in chrony.conf 323)",
    fileOnly: true,
    read: (words, { commands }) => Object.assign(commands, { port: words.integer(PORT_OR_ZERO) }),
  },
  bindcmdaddress: {
    takes: "ADDRESS | PATH",
    help: "Open that port on this address, and not on loopback's. Or take all of chronyc's commands on this Unix " +
      "socket; with /, on none (default: none, and in chrony.conf /run/chrony/chronyd.sock)",
    fileOnly: true,
    read(words, { commands }) {
      if (words.accept("/")) commands.socket = undefined;
      else if (words.peek()?.startsWith("/")) commands.socket = words.take("a path");
      else {
        const address = words.address();
        commands.addresses[familyOf(address)] = address;
      }
    },
  },
  cmdallow: commandRule(true, "Give those reports to these hosts too. With all, it overrides narrower lines before it"),
  cmddeny: commandRule(false, "Don't; the narrowest line that matches holds"),
  opencommands: {
    takes: "[REPORT]...",
    help: "Give these reports on the port (default: activity sourcename sources sourcestats tracking)",
    vital: true,
    read(words, { commands }) {
      const open: string[] = [];
      while (!words.done) open.push(words.oneOf("report", OPENABLE_REPORTS.split(" ")));
      commands.open = open;
    },
  },
  cmdratelimit: rateLimit("commands", -4, "Limit the rate of other hosts' requests on that port"),
};

export const BORROWED_DIRECTIVES: Directives = { ...CLOCK, ...NETWORK, ...NTS, ...COMMANDS };
