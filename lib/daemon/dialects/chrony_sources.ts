/** chrony's `server`, `pool`, `peer` and `refclock`, in ntp.conf's words. */
import { Failure } from "../../base/failure.ts";
import { formatEndpoint, isRefclock, NTP_PORT } from "../../base/net/address.ts";
import { clamp } from "../../base/statistics.ts";
import { KEY_EXCHANGE_PORT } from "../../protocol/nts/exchange.ts";
import { alike, type Keyword, type Keywords, readKeywords } from "../config/keyword.ts";
import { DRIVER_POLL } from "../config/refclock_options.ts";
import { POOL_SOURCES } from "../config/source_directives.ts";
import { PORT, type Range, type Words } from "../config/words.ts";
import { driverNamed } from "../refclocks/driver.ts";
import type { ChronyDirective, ChronyDirectives, Translation } from "./translation.ts";

/** ntp.conf's options, each with its value if it has one. */
type Options = Map<string, (string | number)[]>;

const CHRONY_DRIVERS = ["PHC", "PPS", "SHM", "SOCK"];
const DEFAULT_POOL_SOURCES = 4;
const DEFAULT_CLOCK_POLL = 4;
const SELF_TUNING = "each sample is weighed by what is learnt of its source and its path";

const flag = (name: string, help: string): Keyword<Options> => ({ help, read: (_, options) => options.set(name, []) });

/** ntp.conf's reader checks the value. */
const valued = (name: string, takes: string, help: string): Keyword<Options> => ({
  takes,
  help,
  read: (words, options) => options.set(name, [words.take("a value")]),
});

/** chronyd takes more than ntp.conf does, and refusing the value would lose the source. */
const limited = (name: string, { min, max }: Required<Range>, help: string): Keyword<Options> => ({
  takes: "N",
  help,
  read(words, options) {
    const given = words.integer({ min: -32 });
    const value = clamp(given, min, max);
    if (value !== given) words.remarks.push({ level: "note", text: `${name} ${given} counts as ${value}` });
    options.set(name, [value]);
  },
});

const port = (name: string, help: string): Keyword<Options> => ({
  takes: "N",
  help,
  read: (words, options) => options.set(name, [words.integer(PORT)]),
});

const COMMON_OPTIONS: Keywords<Options> = {
  prefer: flag("prefer", "While it is usable, let only sources that have this say where the time is"),
  noselect: flag("noselect", "Watch it, and never use it"),
  trust: flag("trust", "Let the majority of the sources that have this decide, and use others only if they agree"),
  require: flag("require", "Leave the clock alone unless one of the sources that have this is in the majority"),
  offset: valued("bias", "SECONDS", "Add this to its time"),
  ...alike("filter minsamples maxsamples", { takes: "N", ignored: SELF_TUNING }),
  maxunreach: { takes: "N", ignored: "a source is not used after eight polls without an answer" },
};

const SERVER_OPTIONS: Keywords<Options> = {
  iburst: flag("iburst", "Ask several times in the first minute, and again after an outage"),
  burst: flag("burst", "Ask four times at each poll"),
  minpoll: valued("minpoll", "N", "Poll at most every 2^N seconds, from 0 to 17 (default: 6)"),
  maxpoll: valued("maxpoll", "N", "Poll at least every 2^N seconds (default: 10)"),
  port: port("ntpport", "Ask this port (default: 123)"),
  maxsources: limited(
    "maxsources",
    POOL_SOURCES,
    `For a pool, use this many servers (default: ${DEFAULT_POOL_SOURCES})`,
  ),
  key: valued("key", "ID", "Authenticate with this key of the keyfile"),
  nts: flag("nts", "Authenticate with NTS, or take no time from it"),
  ntsport: port("ntsport", "Exchange keys on this port (default: 4460)"),
  certset: valued("certset", "SET", "Trust this set of ntstrustedcerts (default: 0)"),
  ...COMMON_OPTIONS,
  xleave: flag("xleave", "Use interleaved mode where the server has it"),
  version: valued("version", "N", "Send this protocol version (default: 4)"),
  maxdelay: valued("maxdelay", "SECONDS", "Take no sample from a reply whose round trip took longer"),
  offline: flag("offline", "Don't ask it until chronyc says online"),
  ipv4: flag("-4", "Use only its IPv4 addresses"),
  ipv6: flag("-6", "Use only its IPv6 addresses"),
  ...alike("asymmetry maxdelaydevratio maxdelayquant maxdelayratio mindelay polltarget", {
    takes: "VALUE",
    ignored: SELF_TUNING,
  }),
  presend: { takes: "N", ignored: "a reply that waited for ARP shows in its round trip, and counts for little" },
  minstratum: { takes: "N", ignored: "all usable sources are combined, whatever their strata; use prefer" },
  auto_offline: { ignored: "a source is asked again as soon as there is a route to it" },
  copy: { ignored: "the stratum that is served is always one more than the source's" },
  extfield: { takes: "TYPE", ignored: "no experimental field is sent" },
};

const flattened = (options: Options): (string | number)[] => [...options].flat(2);

function takeOut(options: Options, name: string): string | number | undefined {
  const [value] = options.get(name) ?? [];
  options.delete(name);
  return value;
}

/** In ntp.conf the port follows the host, and with NTS it is the key exchange's. */
function hostWord(name: string, options: Options): string {
  // After a host, 123 stands for no port at all, so that one stays an option.
  if (options.has("nts") && options.get("ntsport")?.[0] === NTP_PORT) return name;
  const ntsPort = takeOut(options, "ntsport") ?? KEY_EXCHANGE_PORT;
  const [usual, given] = options.has("nts") ? [KEY_EXCHANGE_PORT, ntsPort] : [NTP_PORT, takeOut(options, "ntpport")];
  return given === undefined || given === usual ? name : formatEndpoint({ address: name, port: Number(given) });
}

function readServer(kind: string, words: Words, translation: Translation): void {
  const name = words.take("a host");
  const options: Options = new Map();
  readKeywords(words, SERVER_OPTIONS, "option of a source", options);
  if (isRefclock(name)) {
    words.remarks.push({ level: "note", text: `to chronyd, ${name} is no clock, so it is left out; see "local"` });
    return;
  }
  const family = ["-4", "-6"].filter((each) => options.delete(each)).slice(-1);
  const maxSources = takeOut(options, "maxsources") ?? DEFAULT_POOL_SOURCES;
  if (kind === "pool") options.set("maxsources", [maxSources]);
  if (kind === "peer") translation.guests.push({ value: name, place: words.place });
  const host = hostWord(name, options);
  translation.emit([kind, ...family, host, ...flattened(options)], words.place);
}

const server = (kind: string, help: string): ChronyDirective => ({
  takes: "HOST [OPTION]...",
  help,
  options: SERVER_OPTIONS,
  read: (words, translation) => readServer(kind, words, translation),
});

export const SERVER_DIRECTIVES: ChronyDirectives = {
  server: server("server", "Take time from this host"),
  pool: server("pool", "Take time from several of this name's addresses, and replace the dead and the false"),
  peer: server("peer", "Take time from this host, and serve it. It is asked as a server, so it must allow this host"),
};

const CLOCK_OPTIONS: Keywords<Options> = {
  refid: valued("refid", "TEXT", "Its name, and the reference ID to serve (default: as SHM0 or SOC1)"),
  poll: valued("minpoll", "N", `Make a sample every 2^N seconds (default: ${DEFAULT_CLOCK_POLL})`),
  stratum: valued("stratum", "N", "The clock's own stratum (default: 0)"),
  delay: valued("delay", "SECONDS", "The clock's time may be off by half of this, however steady it is"),
  precision: valued("precision", "SECONDS", "It may be off by this much more"),
  ...COMMON_OPTIONS,
  dpoll: limited("dpoll", DRIVER_POLL, "Read it every 2^N seconds (default: 0)"),
  lock: valued("lock", "REFID", "Let that clock say which second a pulse is"),
  maxlockage: valued("maxlockage", "N", "Its reading may be so many pulses old (default: 2)"),
  pps: flag("pps", "Take it for a pulse, whose whole seconds mean nothing"),
  rate: valued("rate", "N", "It gives so many pulses a second (default: 1)"),
  tai: flag("tai", "It keeps TAI, which leapsectz or leapseclist turns into UTC"),
  maxdispersion: { takes: "SECONDS", ignored: SELF_TUNING },
  width: { takes: "SECONDS", ignored: "only one edge is ever taken" },
  local: { refused: "a clock must give the true time" },
};

/** What may follow a colon in a driver's parameter, and its words in ntp.conf. */
const DRIVER_SWITCHES: Readonly<Record<string, readonly string[]>> = {
  "PPS:clear": ["flag2", "1"],
  "PHC:nocrossts": ["mode", "1"],
};

/** `UNIT[:perm=MODE]`. chronyd's segments are for root alone, unless the mode lets others write. So are units 0 and 1 here. */
function shmWords(parameter: string, words: Words): (string | number)[] {
  const [, unit, mode = "600"] = /^(\d+)(?::perm=([0-7]+))?$/.exec(parameter) ?? [];
  if (!unit) throw new Failure(`"${parameter}" is not UNIT or UNIT:perm=MODE`);
  const isOpen = (parseInt(mode, 8) & 0o002) !== 0;
  if (isOpen && Number(unit) < 2) {
    words.remarks.push({
      level: "note",
      text: "only root may write units 0 and 1; use unit 2 or more for another user",
    });
  }
  return ["unit", unit, "mode", isOpen ? 0 : 1];
}

function deviceWords(driver: string, parameter: string, words: Words): (string | number)[] {
  if (driver === "SHM") return shmWords(parameter, words);
  if (driver === "SOCK") return ["path", parameter];
  const [path, ...switches] = parameter.split(":");
  const unknown = switches.find((each) => !Object.hasOwn(DRIVER_SWITCHES, `${driver}:${each}`));
  if (unknown !== undefined) throw new Failure(`"${unknown}" is refused: PPS takes only clear, and PHC only nocrossts`);
  if (!path.startsWith("/")) throw new Failure(`"${path}" is no path of a device; ethtool -T names a link's clock`);
  return [path, ...switches.flatMap((each) => DRIVER_SWITCHES[`${driver}:${each}`])];
}

function readClock(words: Words, translation: Translation): void {
  const index = String(translation.clockCount++);
  const driver = driverNamed(words.take("a driver"));
  if (!CHRONY_DRIVERS.includes(driver.name)) {
    throw new Failure(`chronyd has no driver "${driver.name}"; an ntp.conf can have it`);
  }
  const parameter = words.take("a unit or a path");
  const options: Options = new Map([
    ["refid", [driver.name.slice(0, 4 - index.length) + index]],
    ["minpoll", [DEFAULT_CLOCK_POLL]],
  ]);
  readKeywords(words, CLOCK_OPTIONS, "option of a clock", options);
  const precision = takeOut(options, "precision");
  if (precision !== undefined) options.set("delay", [Number(takeOut(options, "delay") ?? 0) + 2 * Number(precision)]);
  const device = deviceWords(driver.name, parameter, words);
  translation.emit(["refclock", driver.name.toLowerCase(), ...device, ...flattened(options)], words.place);
}

export const REFCLOCK_DIRECTIVE: ChronyDirective = {
  takes: "PPS PATH[:clear] | PHC PATH[:nocrossts] | SHM UNIT[:perm=MODE] | SOCK PATH [OPTION]...",
  help: "Take time from a reference clock",
  options: CLOCK_OPTIONS,
  read: readClock,
};
