/** Where time comes from. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { canonicalAddress, type Family, isMulticast, isRefclock, NTP_PORT } from "../../base/net/address.ts";
import { type Host, hostLabel, parseHost } from "../../base/net/host.ts";
import { MAX_KEY_ID } from "../../keys/crypto/key_types.ts";
import { driverAt, driverNamed } from "../refclocks/driver.ts";
import { ANY_OFFSET, CLOCK_OPTIONS, DEVICE_DIRECTIVE, FUDGE_OPTIONS } from "./refclock_options.ts";
import { AUTOKEY_SOURCE_OPTIONS, checkAutokey } from "./autokey_directives.ts";
import { type ConfigDraft, defaultSource, safetyOf, type SourceDraft } from "./config.ts";
import { keyOfSource } from "./difference.ts";
import { type Directive, type Directives, secondsField, wholeField } from "./directive.ts";
import { alike, type Keyword, type Keywords, readKeywords } from "./keyword.ts";
import { checkNts, NTS_SOURCE_OPTIONS } from "./nts_directives.ts";
import type { Words } from "./words.ts";

type Option = Keyword<SourceDraft>;
type Switch = { [Name in keyof SourceDraft]-?: SourceDraft[Name] extends boolean ? Name : never }[keyof SourceDraft];

/** Another line has that server, and holds. */
export class Repetition extends Failure {}

const POLL = { min: 0, max: 17 };
export const POOL_SOURCES = { min: 1, max: 16 };

const flag = (field: Switch, help: string): Option => ({
  help,
  read: (_, source) => Object.assign(source, { [field]: true }),
});

/** As in both daemons, a value out of range is brought into it. */
const poll = (field: "minpoll" | "maxpoll", help: string): Option => ({
  takes: "N",
  help,
  read(words, source) {
    const given = words.integer({ min: -64, max: 2 ** 31 });
    source[field] = Math.max(POLL.min, Math.min(POLL.max, given));
    if (source[field] !== given) {
      words.remarks.push({ level: "note", text: `${field} ${given} counts as ${source[field]}` });
    }
    const other = field === "minpoll" ? "maxpoll" : "minpoll";
    if (source.minpoll > source.maxpoll) source[other] = source[field];
  },
});

const SOURCE_OPTIONS: Keywords<SourceDraft> = {
  iburst: flag("iburst", "Ask several times in the first minute, and again after an outage"),
  burst: flag("burst", "Ask four times at each poll"),
  minpoll: poll("minpoll", "Poll at most every 2^N seconds, from 0 to 17 (default: 6)"),
  maxpoll: poll("maxpoll", "Poll at least every 2^N seconds (default: 10)"),
  prefer: flag(
    "prefer",
    "While it answers and agrees with the majority, let only sources that have this say where the time is",
  ),
  noselect: flag("noselect", "Watch it, and never use it"),
  true: flag("alwaysTrue", "Believe it even against the majority"),
  trust: flag("trusted", "Let the majority of the sources that have this decide, and use others only if they agree"),
  require: flag("required", "Leave the clock alone unless one of the sources that have this is in the majority"),
  offline: flag("offline", "Don't ask it until chronyc says online"),
  maxsources: wholeField("maxSources", POOL_SOURCES, "For a pool, use this many servers, whatever tos says"),
  maxdelay: secondsField("maxDelay", {}, "Take no sample from a reply whose round trip took longer"),
  preempt: flag("preempt", "Drop it once it has stopped answering"),
  key: wholeField("key", { max: MAX_KEY_ID }, "Authenticate with this trusted key; without that key, it isn't used"),
  ...NTS_SOURCE_OPTIONS,
  ...AUTOKEY_SOURCE_OPTIONS,
  version: wholeField("version", { min: 1, max: 4 }, "Send this protocol version (default: 4)"),
  xleave: flag("xleave", "Use interleaved mode where the server has it; best with a short poll"),
  bias: secondsField("bias", ANY_OFFSET, "Add this to its time, for a path that is known to be uneven"),
  ttl: wholeField("ttl", { max: 255 }, "For a multicast, how many hops it may go (default: 127)"),
  ...CLOCK_OPTIONS,
  xmtnonce: { ignored: "a request never shows the time" },
};

export function takeFamily(words: Words): Family | undefined {
  if (words.accept("-4")) return 4;
  return words.accept("-6") ? 6 : undefined;
}

function takeHost(words: Words): Host {
  const family = takeFamily(words);
  const host = parseHost(words.take("a host"));
  if (host.name.startsWith("127.127.") && !isRefclock(host.name)) {
    throw new Failure(`"${host.name}" is not 127.127.DRIVER.UNIT`);
  }
  return { name: canonicalAddress(host.name) ?? host.name, port: host.port, family };
}

/** `NAME [unit N]`, or as chrony has it, `SHM N` and `NAME PATH`. */
function takeRefclock(words: Words, config: ConfigDraft): SourceDraft {
  const driver = driverNamed(words.take("a driver"));
  const path = words.peek()?.startsWith("/") ? words.take("a path") : undefined;
  const prefix = `127.127.${driver.number}.`;
  const isTaken = (unit: number): boolean => config.sources.some(({ host }) => host.name === prefix + unit);
  let nextFree = 0;
  while ((driver.needsPath || path !== undefined) && isTaken(nextFree)) nextFree++;
  const unit = words.accept("unit") || /^\d/.test(words.peek() ?? "") ? words.integer({ max: 255 }) : nextFree;
  return { ...defaultSource("refclock", { name: prefix + unit, port: NTP_PORT }, words.place), path };
}

function checkSource(source: SourceDraft): void {
  const { kind, host, path } = source;
  if (kind === "manycastclient" && !isMulticast(host.name)) throw new Failure(`${host.name} is no multicast address`);
  if (kind === "broadcast" && !canonicalAddress(host.name)) throw new Failure(`"${host.name}" is no address`);
  if (kind !== "refclock") return;
  const { name, needsPath } = driverAt(host.name);
  if (needsPath && path === undefined) throw new Failure(`the ${name.toLowerCase()} driver needs a path`);
}

const isSame = (a: Host, b: Host): boolean => hostLabel(a) === hostLabel(b) && a.family === b.family;

function repetition(source: SourceDraft, earlier: SourceDraft): string {
  return `it repeats ${earlier.place}${keyOfSource(source) === keyOfSource(earlier) ? "" : ", whose options hold"}`;
}

function addSource(words: Words, config: ConfigDraft, source: SourceDraft): void {
  readKeywords(words, SOURCE_OPTIONS, "option of a source", source);
  Object.assign(source, config.devicePaths[source.host.name]);
  checkSource(source);
  checkNts(source);
  checkAutokey(source);
  if (config.sources.length >= LIMITS.sources) throw new Failure(`there are more than ${LIMITS.sources} sources`);
  source.key ||= undefined;
  const isAddress = canonicalAddress(source.host.name) !== undefined;
  const earlier = config.sources.find((other) =>
    isAddress && other.kind === source.kind && isSame(other.host, source.host)
  );
  if (!earlier) config.sources.push(source);
  else if (safetyOf(source) === safetyOf(earlier)) {
    words.remarks.push({ level: "note", text: repetition(source, earlier) });
  } else if (safetyOf(source) < safetyOf(earlier)) {
    throw new Repetition(`it repeats ${earlier.place}, with less authentication`);
  } else {
    config.sources[config.sources.indexOf(earlier)] = source;
    words.remarks.push({ level: "note", text: `it replaces ${earlier.place}, which has less authentication` });
  }
}

const sourceDirective = (kind: SourceDraft["kind"], help: string): Directive => ({
  takes: "[-4|-6] HOST [OPTION]...",
  help,
  read(words, config) {
    const host = takeHost(words);
    addSource(words, config, defaultSource(isRefclock(host.name) ? "refclock" : kind, host, words.place));
  },
});

function takeGroups(words: Words): string[] {
  const groups = words.takeAll("a multicast address").filter((word) => word !== "-4" && word !== "-6");
  return groups.map((word) => {
    const address = canonicalAddress(word);
    if (!address || !isMulticast(address)) throw new Failure(`"${word}" is no multicast address`);
    return address;
  });
}

export const SOURCE_DIRECTIVES: Directives = {
  server: {
    ...sourceDirective(
      "server",
      "Take time from this host, which may be HOST:PORT, or 127.127.DRIVER.UNIT for a reference clock",
    ),
    options: SOURCE_OPTIONS,
  },
  pool: sourceDirective("pool", "Take time from several of this name's addresses, and replace the dead and the false"),
  peer: sourceDirective(
    "peer",
    "As server. The other host's own symmetric requests are answered, so time flows both ways",
  ),
  refclock: {
    takes: "DRIVER [unit N] [OPTION]...",
    help:
      "Take time from a reference clock: local (driver 1), nmea (20), pps (22), shm (28), gpsd (46), phc, or sock, which speaks chrony's protocol",
    fileOnly: true,
    read: (words, config) => addSource(words, config, takeRefclock(words, config)),
  },
  fudge: {
    takes: "127.127.DRIVER.UNIT OPTION...",
    help: "Give these options to a reference clock of an earlier line. That line may have them too",
    options: FUDGE_OPTIONS,
    read(words, config) {
      const host = takeHost(words);
      if (isRefclock(host.name)) driverAt(host.name);
      const source = config.sources.find((each) => each.kind === "refclock" && isSame(each.host, host));
      if (!source) throw new Failure(`${host.name} is not a reference clock that an earlier line set up`);
      const draft = { ...source };
      readKeywords(words, FUDGE_OPTIONS, "option of fudge", draft);
      Object.assign(source, draft);
    },
  },
  ...alike<Directive>("unpeer unconfig", {
    takes: "HOST | ASSOCIATION | clock DRIVER [unit N]",
    help: "Remove a source",
    read(words, config) {
      const host = words.accept("clock") ? takeRefclock(words, config).host : takeHost(words);
      const kept = config.sources.filter((source) => hostLabel(source.host) !== hostLabel(host));
      if (kept.length === config.sources.length) throw new Failure(`${hostLabel(host)} is not a source`);
      config.sources = kept;
    },
  }),
  broadcast: sourceDirective(
    "broadcast",
    "Send the time to this broadcast or multicast address every 2^minpoll seconds",
  ),
  broadcastclient: {
    help: "Take time from broadcasts. They must be authenticated, unless auth is disabled",
    read(words, { enabled }) {
      words.accept("novolley");
      enabled.bclient = true;
    },
  },
  multicastclient: {
    takes: "[ADDRESS]...",
    help: "The same for these multicast groups (default: 224.0.1.1)",
    read: (words, config) => config.multicastGroups.push(...words.done ? ["224.0.1.1"] : takeGroups(words)),
  },
  broadcastdelay: secondsField(
    "broadcastDelay",
    { max: 10 },
    "Take this for a broadcast's time in flight, and don't measure it",
  ),
  manycastclient: sourceDirective(
    "manycastclient",
    "Find servers by asking this multicast group, and use them as a pool's",
  ),
  manycastserver: {
    takes: "ADDRESS...",
    help: "Answer those who ask these multicast groups",
    read: (words, config) => config.manycastGroups.push(...takeGroups(words)),
  },
  ttl: {
    takes: "HOPS...",
    help: "How far manycastclient asks, try after try",
    read(words, config) {
      const ttls = [words.integer({ max: 255 })];
      while (!words.done) ttls.push(words.integer({ max: 255 }));
      config.ttls = ttls;
    },
  },
  device: DEVICE_DIRECTIVE,
  phone: { takes: "NUMBER...", refused: "there is no modem driver; use servers, or gpsd" },
  mdnstries: { takes: "N", ignored: "nothing is announced by mDNS" },
  pollskewlist: { takes: "SKEW...", ignored: "polls are always a little irregular" },
};
