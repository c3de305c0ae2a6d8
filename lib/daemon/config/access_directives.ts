/** Who is served, where, and with what keys. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { addressBytes } from "../../base/net/address.ts";
import { parseHost } from "../../base/net/host.ts";
import { parseSubnet, type Subnet, subnetOf } from "../../base/net/subnet.ts";
import { MAX_KEY_ID } from "../../keys/crypto/key_types.ts";
import type { ConfigDraft, RestrictRule } from "./config.ts";
import { type Directive, type Directives, secondsField, settings, wholeField } from "./directive.ts";
import { alike, type Keyword, type Keywords, readKeywords } from "./keyword.ts";
import { RESTRICT } from "./restrict_flags.ts";
import { takeFamily } from "./source_directives.ts";
import { PORT, type Words } from "./words.ts";

/** What one entry of the list of clients takes. */
export const CLIENT_BYTES = 80;

const flag = (name: keyof typeof RESTRICT, help: string): Keywords<RestrictRule> => ({
  [name]: { help, read: (_, rule) => Object.assign(rule, { flags: rule.flags | RESTRICT[name] }) },
});

const RESTRICT_FLAGS: Keywords<RestrictRule> = {
  ...flag("ignore", "Answer nothing"),
  ...flag("noserve", "Answer no time request"),
  ...flag("noclient", "The same, but still take its replies as a server. Other daemons have no such flag"),
  ...flag("notrust", "Serve and believe only authenticated packets"),
  ...flag("version", "Answer only NTPv4"),
  ...flag("limited", "Drop requests over the rate of limit or discard"),
  ...flag("kod", "With limited, answer some of them with a RATE kiss code"),
  ...flag("noquery", "Answer no ntpq"),
  ...flag("nomodify", "Take no change from ntpq, even with the control key"),
  ...flag("nomrulist", "Show no list of clients"),
  ...flag("nopeer", "Take no source that isn't authenticated from broadcasts or manycasts"),
  ...flag("noepeer", "Answer no keyed symmetric request, but from a configured peer or under nopeer"),
  ...flag("notrap", "Set no traps, which is so for everyone"),
  ...flag("lowpriotrap", "The same"),
  ...flag("mssntp", "Have Samba sign the replies to members of its Windows domain"),
  ...flag("flake", "Drop a tenth of the packets, for testing"),
  epeer: { help: "The opposite of noepeer, and the default", read: () => {} },
  ntpport: { help: "Match only packets from port 123", read: (_, rule) => Object.assign(rule, { ntpPortOnly: true }) },
  serverresponse: {
    takes: "fuzz",
    help: "Blur the reference time in replies",
    read(words, rule) {
      words.oneOf("option of serverresponse", ["fuzz"]);
      rule.flags |= RESTRICT.fuzz;
    },
  },
  ippeerlimit: { takes: "N", ignored: "no peer makes itself a source by asking" },
};

/** An IPv4 client never comes by its mapped address, so a rule for that is meant for the plain one. */
function unmapped(subnet: Subnet): Subnet {
  const { address, mask } = subnet;
  const isMapped = address.length === 16 && /^0{20}ffff/.test(address.toHex());
  return isMapped ? subnetOf(address.slice(12), mask.slice(12)) : subnet;
}

function takeTarget(words: Words): RestrictRule["target"] {
  const word = words.take("an address");
  if (word === "default" || word === "source") return word;
  const subnet = parseSubnet(word);
  if (!subnet && Object.hasOwn(RESTRICT_FLAGS, word)) {
    throw new Failure(`an address or "default" must come before "${word}"`);
  }
  const maskText = words.accept("mask") ? words.take("a mask") : undefined;
  if (!subnet && /^(\d+\.){3}[^.]*$|\//.test(word)) throw new Failure(`"${word}" is no address or subnet`);
  if (!subnet && maskText) {
    words.remarks.push({
      level: "note",
      text: "as in classic, a name stands for its own addresses, whatever the mask",
    });
  }
  if (!subnet) return { name: parseHost(word).name };
  if (maskText === undefined) return unmapped(subnet);
  const mask = addressBytes(maskText);
  if (mask?.length !== subnet.address.length) throw new Failure(`"${maskText}" is no mask for ${word}`);
  return unmapped(subnetOf(subnet.address, mask));
}

const restriction = (removes: boolean, help: string): Directive => ({
  takes: "[-4|-6] default | source | HOST | ADDRESS[/LENGTH] [mask MASK] [FLAG]...",
  help,
  read(words, config) {
    const family = takeFamily(words);
    const rule: RestrictRule = { target: takeTarget(words), family, flags: 0, ntpPortOnly: false, removes };
    // Classic's way of taking a source's own rule away.
    if (removes && rule.target === "source" && parseSubnet(words.peek() ?? "")) rule.target = takeTarget(words);
    readKeywords(words, RESTRICT_FLAGS, "restrict flag", rule);
    if (config.restrictions.length >= LIMITS.restrictions) {
      throw new Failure(`there are more than ${LIMITS.restrictions} restrict lines`);
    }
    config.restrictions.push(rule);
  },
});

const rate = (field: keyof ConfigDraft["limit"], takes: string, help: string): Keyword<ConfigDraft["limit"]> => ({
  ...secondsField<ConfigDraft["limit"]>(field, { min: field === "kod" ? 0 : 1e-6 }, help),
  takes,
});

const DEPTH = { min: 1, max: LIMITS.clients };

const MRU: Keywords<ConfigDraft["mru"]> = {
  maxdepth: wholeField("maxdepth", DEPTH, "Keep at most this many clients (default: 13000)"),
  maxmem: {
    takes: "KILOBYTES",
    help: `The same by size, at ${CLIENT_BYTES} bytes a client`,
    read(words, mru) {
      mru.maxdepth = Math.min(LIMITS.clients, Math.floor(words.integer({ min: 1 }) * 1024 / CLIENT_BYTES));
    },
  },
  mindepth: wholeField("mindepth", {}, "Below this many, forget nobody (default: 600)"),
  maxage: wholeField("maxage", {}, "Above it, a newcomer replaces one not heard for this many seconds (default: 64)"),
  minage: wholeField("minage", {}, "When full, replace nobody heard within this many seconds (default: 0)"),
  ...alike("initalloc initmem incalloc incmem", { takes: "N", ignored: "the list doubles as needed" }),
};

function takeKeyRange(words: Words): [first: number, last: number] {
  const takeId = (): number => words.integer({ min: 1, max: MAX_KEY_ID });
  if (!words.accept("(")) {
    const id = takeId();
    return [id, id];
  }
  const first = takeId();
  words.oneOf('"..."', ["..."]);
  const last = takeId();
  words.oneOf('")"', [")"]);
  return [first, last];
}

export const ACCESS_DIRECTIVES: Directives = {
  restrict: {
    ...restriction(false, "Limit what these addresses may do; the narrowest rule that matches holds"),
    options: RESTRICT_FLAGS,
    vital: true,
  },
  ...alike("unrestrict delrestrict", restriction(true, "Take these flags off a rule, or with none remove it")),
  limit: settings("limit", "The rate limit, in NTPsec's form, which holds unless discard is given", {
    average: rate("average", "RATE", "Requests a second (default: 1)"),
    burst: rate("burst", "SECONDS", "The time over which that is averaged (default: 20)"),
    kod: rate("kod", "RATE", "Send kiss codes up to this far over the rate, and nothing beyond (default: 0.5)"),
  }),
  discard: settings("discard", "The rate limit, in classic's form", {
    average: wholeField("average", { max: 17 }, "2^N seconds between requests, over eight of them (default: 3)"),
    minimum: wholeField("minimum", {}, "Seconds between any two (default: 2)"),
    monitor: { takes: "N", ignored: "mru minage says who is forgotten when the list is full" },
  }, { average: 3, minimum: 2 }),
  mru: settings("mru", "Size the list of recent clients", MRU),
  ...alike<Directive>("interface nic", {
    takes: "listen|ignore|drop all | ipv4 | ipv6 | wildcard | NAME | ADDRESS[/LENGTH]",
    help:
      "Choose the addresses to serve on. Without such lines, all are served. With them, the last line that matches " +
      "an address decides, and an address that none matches is not served, unless it is loopback",
    read(words, config) {
      const action = words.oneOf("action", ["listen", "ignore", "drop"]);
      const word = words.take("an interface or an address");
      config.interfaces.push({ action, match: parseSubnet(word) ?? word, place: words.place });
    },
  }),
  extra: {
    takes: "port N",
    help: "Serve on this port too, and send NTS clients there",
    fileOnly: true,
    read(words, config) {
      words.oneOf("option of extra", ["port"]);
      config.extraPort = words.integer(PORT);
    },
  },
  dscp: {
    ...wholeField<ConfigDraft>("dscp", { max: 63 }, "Mark packets with this class of service (default: 46)"),
    fileOnly: true,
  },
  keys: {
    takes: "PATH [chrony]",
    help: "Read symmetric keys from this file, in any daemon's dialect; as chronyd would if that is given",
    fileOnly: true,
    read(words, { paths, isChronys }) {
      paths.keys = words.take("a path");
      isChronys.keys = words.accept("chrony");
    },
  },
  trustedkey: {
    takes: "ID | (FIRST ... LAST)...",
    help: "Use these keys; no other is",
    read(words, config) {
      const ranges = [takeKeyRange(words)];
      while (!words.done) ranges.push(takeKeyRange(words));
      config.trustedKeys.push(...ranges);
    },
  },
  controlkey: {
    ...wholeField<ConfigDraft>("controlKey", {}, "The trusted key with which ntpq may make changes"),
    takes: "ID",
  },
  requestkey: { takes: "ID", ignored: "mode 7 is never answered; give ntpdc the control key" },
  ntpsigndsocket: {
    takes: "FOLDER",
    help: "For mssntp, where Samba has its socket (default: /var/lib/samba/ntp_signd)",
    fileOnly: true,
    read: (words, config) => Object.assign(config, { sambaFolder: words.take("a folder") }),
  },
  trap: {
    takes: "ADDRESS [port N] [interface ADDRESS]",
    refused: "there are no traps; use protostats, or ntpq --prometheus",
  },
};
