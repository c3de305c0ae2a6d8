/** Commands that show a setting, or change it if given a value. */
import { KEY_TYPE_NAMES, KEY_TYPES, keyTypeNamed } from "../../keys/crypto/key_types.ts";
import { Mistake, said, wholeNumber } from "./command.ts";
import type { QueryCommand, Session } from "./session.ts";

interface Setting extends Omit<QueryCommand, "run"> {
  data(session: Session): unknown;
  show(session: Session): string;
  /** Returns what classic says about the change, if anything. */
  change(session: Session, word: string): string | void;
}

function choice<const Word extends string>(word: string, ...words: Word[]): Word {
  if (!words.includes(word as Word)) throw new Mistake(`What? Expected ${words.join(" or ")}`);
  return word as Word;
}

const MAX_TIMEOUT_MS = 2 ** 31 - 1;

const SETTINGS: Setting[] = [{
  names: ["timeout"],
  usage: "[MILLISECONDS]",
  help: "How long to wait for an answer; each request is tried twice",
  data: ({ settings }) => ({ timeout_ms: settings.timeoutMs }),
  show: ({ settings }) => `primary timeout ${Math.round(settings.timeoutMs)} ms`,
  change({ settings }, word) {
    settings.timeoutMs = Math.min(wholeNumber(word), MAX_TIMEOUT_MS);
  },
}, {
  names: ["delay"],
  usage: "[MILLISECONDS]",
  help: "What ntpdc adds to the time in a request with a key; ntpq doesn't use it",
  data: ({ settings }) => ({ delay_ms: settings.delayMs }),
  show: ({ settings }) => `delay ${settings.delayMs} ms`,
  change({ settings }, word) {
    if (!/^[-+]?\d{1,10}$/.test(word)) throw new Mistake(`Illegal integer value ${word}`);
    settings.delayMs = +word;
  },
}, {
  names: ["hostnames"],
  usage: "[yes|no]",
  help: "Whether to show names instead of addresses",
  data: ({ settings }) => ({ hostnames: settings.hostnames }),
  show: ({ settings }) => `hostnames ${settings.hostnames ? "" : "not "}being shown`,
  change({ settings }, word) {
    settings.hostnames = choice(word, "yes", "no") === "yes";
  },
}, {
  names: ["drefid"],
  usage: "[hash|ipv4]",
  help: "How to show reference IDs",
  data: ({ settings }) => ({ drefid: settings.refid }),
  show: ({ settings }) => `drefid value is ${settings.refid}`,
  change({ settings }, word) {
    settings.refid = choice(word, "hash", "ipv4");
    return `drefid value set to ${settings.refid}`;
  },
}, {
  names: ["ntpversion"],
  usage: "[VERSION]",
  help: "The protocol version that requests claim",
  data: ({ settings }) => ({ ntpversion: settings.version }),
  show: ({ settings }) => `NTP version being claimed is ${settings.version}`,
  change({ settings }, word) {
    if (wholeNumber(word) < 1 || +word > 4) throw new Mistake("versions 1 to 4, please");
    settings.version = +word;
  },
}, {
  names: ["debug"],
  usage: "[no|more|less]",
  help: "How much to log on standard error",
  data: ({ context }) => ({ debug: context.log.debugLevel }),
  show: ({ context }) => `debug level is ${context.log.debugLevel}`,
  change({ context: { log } }, word) {
    log.debugLevel = { no: 0, more: log.debugLevel + 1, less: log.debugLevel - 1 }[choice(word, "no", "more", "less")];
    return `debug level set to ${log.debugLevel}`;
  },
}, {
  names: ["authenticate"],
  usage: "[yes|no]",
  help: "Whether to authenticate even the requests that need no key",
  data: ({ settings }) => ({ authenticate: settings.alwaysAuthenticate }),
  show: ({ settings }) => `${settings.alwaysAuthenticate ? "" : "un"}authenticated requests being sent`,
  change({ settings }, word) {
    settings.alwaysAuthenticate = choice(word, "yes", "no") === "yes";
  },
}, {
  names: ["keyid"],
  usage: "[ID]",
  help: "The key for authenticated requests",
  data: ({ credentials }) => ({ keyid: credentials.id ?? null }),
  show: ({ credentials }) => credentials.id === undefined ? "no keyid defined" : `keyid is ${credentials.id}`,
  change({ credentials, context }, word) {
    if (wholeNumber(word) > 0xffff) throw new Mistake("Invalid key identifier");
    credentials.isWaived = +word === 0 && context.language.program === "ntpdc";
    credentials.id = +word || undefined;
  },
}, {
  names: ["keytype"],
  usage: "[TYPE]",
  help: `The type of a key that is given by password: ${KEY_TYPE_NAMES.join(", ")}`,
  data: ({ credentials }) => ({ keytype: credentials.type }),
  show: ({ credentials: { type } }) => `keytype is ${type} with ${KEY_TYPES[type].digestBytes} octet digests`,
  change({ credentials }, word) {
    const type = keyTypeNamed(word);
    if (!type) throw new Mistake('keytype is not valid. Type "help keytype" for the available digest types.');
    credentials.type = type;
  },
}];

export const settingCommands: QueryCommand[] = SETTINGS.map(({ data, show, change, ...row }) => ({
  ...row,
  run: (session, [word]) => said(word === undefined ? show(session) : change(session, word) ?? "", data(session)),
}));
