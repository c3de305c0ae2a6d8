/** Options that several commands share. */
import { parseChannel } from "../../base/log/channel.ts";
import type { Family } from "../../base/net/address.ts";
import { MAX_KEY_ID } from "../../keys/crypto/key_types.ts";
import { DEFAULT_MAX_DISTANCE } from "../../protocol/ntp/packet.ts";
import { type Definition, namesOf, type OptionTable } from "./table.ts";
import { file, integer, keyword, seconds } from "./values.ts";

/** Every command has these. */
export const standardOptions = {
  "debug-level": { short: "d", aliases: ["debug"], repeat: true, help: "Log what is going on; twice for packets too" },
  "set-debug-level": { short: "D", value: integer(), help: "The same as giving --debug-level N times" },
  "logfile": { short: "l", value: file, help: "Log to this file" },
  "log": {
    value: { label: "CHANNEL", parse: parseChannel },
    repeat: true,
    help: "Add a logging channel: 'N DESTINATION [TAG[=LEVEL]...]'",
  },
  "save-opts": {
    short: ">",
    value: file,
    implied: ".ntprc",
    greedy: true,
    commandLineOnly: true,
    help: "Save the other options to FILE, or to ./.ntprc, and exit",
  },
  "load-opts": { short: "<", value: file, repeat: true, commandLineOnly: true, help: "Read options from this file" },
  "no-load-opts": { commandLineOnly: true, help: "Read no .ntprc" },
  "help": { short: "?", aliases: ["h"], commandLineOnly: true, help: "Show the options and exit" },
  "more-help": { short: "!", commandLineOnly: true, help: "Show the options, a description and examples, and exit" },
  "version": {
    aliases: ["V"],
    value: keyword("DETAIL", ["version", "copyright", "notice"]),
    implied: "version",
    commandLineOnly: true,
    help: "Show the version and exit; =c adds the copyright",
  },
} as const satisfies OptionTable;

export const familyOptions = {
  ipv4: { short: "4", conflicts: ["ipv6"], positional: true, help: "Use IPv4 only" },
  ipv6: { short: "6", positional: true, help: "Use IPv6 only" },
} as const satisfies OptionTable;

export const keyOptions = {
  authentication: {
    short: "a",
    value: integer({ label: "ID", min: 1, max: MAX_KEY_ID }),
    help: "Authenticate with this key",
  },
  keyfile: { short: "k", value: file, help: "Take the key from this file instead of /etc/ntp.keys" },
} as const satisfies OptionTable;

export const distanceOptions = {
  "max-distance": {
    value: seconds({ min: 0.001 }),
    default: DEFAULT_MAX_DISTANCE,
    yields: true,
    help: "Refuse a server that admits to this much error",
  },
} as const satisfies OptionTable;

export const fleetOptions = {
  "hosts-file": { value: file, help: "Also ask the hosts in this file, one a line; - is standard input" },
  "parallel": { value: integer({ min: 1, max: 900 }), default: 64, help: "Ask this many hosts at a time" },
} as const satisfies OptionTable;

export const FAMILY_BY_OPTION: ReadonlyMap<string | undefined, Family> = new Map([["ipv4", 4], ["ipv6", 6]]);

export function chosenFamily({ ipv4, ipv6 }: { ipv4: boolean; ipv6: boolean }): Family | undefined {
  if (ipv4) return 4;
  return ipv6 ? 6 : undefined;
}

/** A command's own options and then the standard ones, which give up any name that the command uses itself. */
export function allOptions({ options }: Definition): OptionTable {
  const taken = new Set(Object.entries(options).flatMap(([name, option]) => namesOf(name, option)));
  const standard = Object.entries<OptionTable[string]>(standardOptions).map(([name, option]) => [name, {
    ...option,
    short: taken.has(option.short ?? "") ? undefined : option.short,
    aliases: option.aliases?.filter((alias) => !taken.has(alias)),
  }]);
  return { ...options, ...Object.fromEntries(standard) };
}
