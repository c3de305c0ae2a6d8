/** A logging channel and its text form, `N DESTINATION [TAG[=LEVEL]...]`. */
import { Failure } from "../failure.ts";

/** Most severe first. */
const LEVELS = ["error", "warning", "notice", "info", "debug", "trace"] as const;
const TAGS = ["general", "clock", "net", "dns", "auth", "keys"] as const;

/** Syslog's numbers (RFC 5424, section 6.2.1). */
export const FACILITIES: ReadonlyMap<string, number> = new Map([
  ...Object.entries({ user: 1, daemon: 3, auth: 4, authpriv: 10, ntp: 12, console: 14 }),
  ...Array.from({ length: 8 }, (_, index) => [`local${index}`, 16 + index] as const),
]);

export type Level = typeof LEVELS[number];
export type Tag = typeof TAGS[number];

export interface FileDestination {
  kind: "file";
  path: string;
  /** How many full files to keep. */
  versions?: number;
  /** Bytes at which a file is full. */
  size?: number;
}

export type Destination = { kind: "stderr" } | { kind: "syslog"; facility: string } | FileDestination;

export interface Channel {
  number: number;
  destination: Destination;
  /** The least severe level that passes. With no entry at all, every tag passes at the default level. */
  levels: Partial<Record<Tag | "all", Level>>;
}

const DEFAULT_LEVEL = "debug";

function oneOf<Word extends string>(noun: string, word: string | undefined, words: readonly Word[]): Word {
  const found = words.find((known) => known === word?.toLowerCase());
  if (!found) throw new Failure(`needs a ${noun} from: ${words.join(", ")}`);
  return found;
}

function parseSize(word = ""): number {
  const match = /^([1-9]\d{0,11})([kmg]?)b?$/i.exec(word);
  if (!match) throw new Failure("needs a size such as 4096, 100k, 5m or 1g");
  return +match[1] * 1024 ** ["", "k", "m", "g"].indexOf(match[2].toLowerCase());
}

function parseVersions(word = ""): number {
  if (!/^(\d{1,4}|unlimited)$/i.test(word)) throw new Failure('needs a number of versions up to 9999, or "unlimited"');
  return /^\d/.test(word) ? +word : Infinity;
}

/** Takes its words off the front of the list. */
function takeDestination(words: string[]): Destination {
  const kind = oneOf("destination", words.shift(), ["stderr", "syslog", "file"]);
  if (kind === "stderr") return { kind };
  if (kind === "syslog") return { kind, facility: oneOf("facility", words.shift(), [...FACILITIES.keys()]) };
  const path = words.shift();
  if (!path) throw new Failure('needs a path after "file"');
  const file: FileDestination = { kind, path };
  while (/^(versions|size)$/i.test(words[0] ?? "")) {
    if (words.shift()!.toLowerCase() === "size") file.size = parseSize(words.shift());
    else file.versions = parseVersions(words.shift());
  }
  return file;
}

export function parseChannelNumber(word = ""): number {
  if (!/^\d{1,4}$/.test(word)) throw new Failure("needs a channel number from 0 to 9999");
  return +word;
}

export function parseChannel(text: string): Channel {
  const words = (text.match(/"[^"]*"|\S+/g) ?? []).map((word) => word.replace(/^"(.*)"$/s, "$1"));
  const channel: Channel = {
    number: parseChannelNumber(words.shift()),
    destination: takeDestination(words),
    levels: {},
  };
  for (const word of words) {
    const [, tag, level = DEFAULT_LEVEL] = /^([^=]*)(?:=(.*))?$/s.exec(word)!;
    channel.levels[oneOf("tag", tag, [...TAGS, "all"])] = oneOf("level", level, LEVELS);
  }
  return channel;
}

function destinationWords(destination: Destination): string[] {
  if (destination.kind === "stderr") return ["stderr"];
  if (destination.kind === "syslog") return ["syslog", destination.facility];
  const { path, versions, size } = destination;
  return [
    `file ${/\s/.test(path) ? `"${path}"` : path}`,
    ...versions === undefined ? [] : [`versions ${versions === Infinity ? "unlimited" : versions}`],
    ...size === undefined ? [] : [`size ${size}`],
  ];
}

export function formatChannel({ number, destination, levels }: Channel): string {
  const tags = Object.entries(levels).map(([tag, level]) => `${tag}=${level}`);
  return [number, ...destinationWords(destination), ...tags].join(" ");
}

export function passes({ levels }: Channel, tag: Tag, level: Level): boolean {
  const least = levels[tag] ?? levels.all ?? (Object.keys(levels).length === 0 ? DEFAULT_LEVEL : undefined);
  return least !== undefined && LEVELS.indexOf(level) <= LEVELS.indexOf(least);
}
