/** systemd's timesyncd.conf -> ntp.conf's directives. */
import { asFailure, Failure, orFailure } from "../../base/failure.ts";
import { isRefclock } from "../../base/net/address.ts";
import { clamp } from "../../base/statistics.ts";
import { type Line, requireKnownEncoding } from "../../base/text/lines.ts";
import { CHRONY_PORT } from "../../protocol/cmdmon/message.ts";
import { MAX_DISTANCE } from "../config/clock_directives.ts";
import { alike, applyKeyword, type Keyword, type Keywords, lookUp } from "../config/keyword.ts";
import type { ConfigReader } from "../config/reader.ts";
import { Words } from "../config/words.ts";
import { filesIn } from "./file_search.ts";
import type { Placed } from "./translation.ts";

interface Settings {
  servers: Placed[];
  /** Left out where timesyncd would use those that were built into it. */
  fallbacks?: Placed[];
  maxDistance: number;
  minPoll: number;
  maxPoll: number;
}

/** The first that has the file decides, and all may have drop-ins. */
const SYSTEMD_FOLDERS = ["/etc/systemd", "/run/systemd", "/usr/local/lib/systemd", "/usr/lib/systemd"];
/** Where networkd lists the servers that links have, by DHCP or by their own files. */
const NETWORK_STATE = "/run/systemd/netif/state";

/** timesyncd steps any error over 0.4 s, whenever it comes, and opens no port. */
const BEHAVIOUR = [
  "tinker panic 0",
  "makestep 0.4 -1",
  "interface ignore ipv4",
  "interface ignore ipv6",
  "restrict default ignore",
  "restrict 127.0.0.1 nomodify nomrulist noclient",
  "restrict ::1 nomodify nomrulist noclient",
  `cmdport ${CHRONY_PORT}`,
];

const SECONDS_BY_UNIT = {
  ...alike("usec us", 1e-6),
  ...alike("msec ms", 1e-3),
  ...alike("seconds second sec s", 1),
  ...alike("minutes minute min m", 60),
  ...alike("hours hour hr h", 3600),
  ...alike("days day d", 86_400),
  ...alike("weeks week w", 604_800),
};

/** As `34min 8s`. */
function secondsIn(text: string): number {
  if (text === "infinity") return Infinity;
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?) *([a-z]*) */gy)];
  const isWhole = parts.map(([part]) => part).join("") === text;
  if (!isWhole || parts.some(([, , unit]) => unit && !Object.hasOwn(SECONDS_BY_UNIT, unit))) {
    throw new Failure(`"${text}" is no span of time`);
  }
  return parts.reduce((sum, [, count, unit]) => sum + Number(count) * SECONDS_BY_UNIT[unit || "s"], 0);
}

const DEFAULT_SPANS = { maxDistance: 5, minPoll: 32, maxPoll: 2048 };

const span = (field: keyof typeof DEFAULT_SPANS, help: string): Keyword<Settings> => ({
  takes: "SPAN",
  help: `${help} (default: ${DEFAULT_SPANS[field]} s)`,
  read(words, settings) {
    settings[field] = words.done ? DEFAULT_SPANS[field] : secondsIn(words.takeRest().join(" "));
  },
});

/** A line adds to the list, and an empty one clears it. */
const hosts = (field: "servers" | "fallbacks", help: string): Keyword<Settings> => ({
  takes: "HOST...",
  help,
  read(words, settings) {
    const added = words.takeRest().map((value) => ({ value, place: words.place }));
    settings[field] = added.length > 0 ? [...settings[field] ?? [], ...added] : [];
  },
});

export const TIMESYNCD_KEYS: Keywords<Settings> = {
  NTP: hosts("servers", "Take time from these hosts, and those that networkd knows of. All are asked, and vote"),
  Servers: hosts("servers", "The same, by its old name"),
  FallbackNTP: hosts("fallbacks", "Or else from these (default: those in the file's own #FallbackNTP= comment)"),
  RootDistanceMaxSec: span("maxDistance", "Use no source whose root distance is over this"),
  PollIntervalMinSec: span("minPoll", "Poll at most this often, to the nearest power of two"),
  PollIntervalMaxSec: span("maxPoll", "Poll at least this often"),
  ConnectionRetrySec: { takes: "SPAN", ignored: "a silent server is asked again at each poll" },
  SaveIntervalSec: { takes: "SPAN", ignored: "the time is not saved to disk" },
};

/** A backslash at the end joins a line to the next. systemd takes no comment after a value, but what is meant is plain. */
function statementsOf(lines: readonly Line[]): Line[] {
  const joined: Line[] = [];
  for (const line of lines.filter(({ text }) => !/^[#;]/.test(text))) {
    const open = joined.at(-1)?.text.endsWith("\\") ? joined.pop() : undefined;
    joined.push(open ? { ...open, text: `${open.text.slice(0, -1)} ${line.text}` } : line);
  }
  return joined.map((line) => ({ ...line, text: line.text.replace(/ +[#;].*/, "") }));
}

function readSetting(line: Line, section: string | undefined, settings: Settings): Words["remarks"] {
  try {
    requireKnownEncoding({ ...line, place: "it cannot be read" });
    const [, key, value] = /^([^=]*?) *=(.*)$/.exec(line.text) ?? [];
    if (key === undefined) throw new Failure("it is not KEY=VALUE");
    if (section !== "Time") throw new Failure(`"${key}" is outside the section [Time]`);
    const words = new Words(value.match(/[^ "'\\]+/g) ?? [], line.place);
    applyKeyword(key, lookUp(TIMESYNCD_KEYS, key, "key of timesyncd.conf"), words, settings);
    return words.remarks;
  } catch (error) {
    return [{ level: "error", text: asFailure(error).message }];
  }
}

function readSettings(reader: ConfigReader, lines: readonly Line[], settings: Settings): void {
  let section: string | undefined;
  for (const line of statementsOf(lines)) {
    const heading = /^\[(.*)\]$/.exec(line.text)?.[1];
    section = heading ?? section;
    for (const remark of heading === undefined ? readSetting(line, section, settings) : []) {
      reader.findings.push({ place: line.place, ...remark });
      reader.draft.lines.push(`# ${line.text}: ${remark.text}`);
    }
  }
}

function hostsAfter(start: RegExp, lines: readonly Line[]): Placed[] {
  const line = lines.find(({ text }) => start.test(text));
  return line?.text.replace(start, "").match(/\S+/g)?.map((value) => ({ value, place: line.place })) ?? [];
}

function linkServers({ files }: ConfigReader): Placed[] {
  const state = orFailure(() => files.readLines(NETWORK_STATE));
  return state instanceof Failure ? [] : hostsAfter(/^NTP=/, state);
}

function emitSettings(reader: ConfigReader, servers: readonly Placed[], settings: Settings, path: string): void {
  const pollOf = (seconds: number): string => String(clamp(Math.round(Math.log2(seconds)), 4, 17));
  const polling = ["iburst", "maxpoll", pollOf(settings.maxPoll), "minpoll", pollOf(settings.minPoll)];
  for (const line of BEHAVIOUR) reader.readDirective(line.split(" "), path);
  reader.readDirective(["tos", "maxdist", String(Math.min(settings.maxDistance, MAX_DISTANCE))], path);
  const distinct = Map.groupBy(servers, ({ value }) => value).values().map(([first]) => first);
  for (const { value, place } of distinct) {
    if (isRefclock(value)) reader.findings.push({ place, level: "note", text: `to timesyncd, ${value} is no clock` });
    else reader.readDirective(["server", value, ...polling], place);
  }
}

export function readTimesyncd(reader: ConfigReader, path: string, lines: readonly Line[]): void {
  const isHostsOwn = SYSTEMD_FOLDERS.some((folder) => path === `${folder}/timesyncd.conf`);
  const dropInFolders = isHostsOwn ? SYSTEMD_FOLDERS.map((folder) => `${folder}/timesyncd.conf.d`) : [`${path}.d`];
  const settings: Settings = { servers: [], ...DEFAULT_SPANS };
  reader.draft.dialect = "timesyncd.conf";
  readSettings(reader, lines, settings);
  for (const dropIn of filesIn(reader.files, dropInFolders, ".conf")) {
    readSettings(reader, reader.linesOf(dropIn), settings);
  }
  const servers = [...settings.servers, ...isHostsOwn ? linkServers(reader) : []];
  // A distribution's file shows, as a comment, the servers that it has built into timesyncd.
  const fallbacks = settings.fallbacks ?? hostsAfter(/^#(FallbackNTP|Servers)=/, lines);
  emitSettings(reader, servers.length > 0 ? servers : fallbacks, settings, path);
}
