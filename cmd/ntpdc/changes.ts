/** The commands that change the daemon. Each is a request of mode 7, and the same as lines of configuration. */
import { Failure } from "../../lib/base/failure.ts";
import { addressBytes, familyOf } from "../../lib/base/net/address.ts";
import { latin1 } from "../../lib/base/text/bytes.ts";
import { oneLine } from "../../lib/base/text/printable.ts";
import { BadArgument, said, wholeNumber } from "../../lib/cli/shell/command.ts";
import type { QueryCommand, Session } from "../../lib/cli/shell/session.ts";
import { OPCODE } from "../../lib/protocol/mode6/message.ts";
import type { PrivateRequest } from "../../lib/protocol/mode7/client.ts";
import type { Item } from "../../lib/protocol/mode7/items.ts";
import { PRIVATE_ERROR, PrivateRefusal } from "../../lib/protocol/mode7/message.ts";
import { MATCH_FLAG, RESTRICT_FLAG } from "../../lib/protocol/mode7/structures.ts";
import { MODE } from "../../lib/protocol/ntp/packet.ts";
import { carryOut, takeAddress, takeAddresses } from "./daemon.ts";

/** `lines` are left out where no configuration does the same. */
type Change = PrivateRequest & { lines?: string[] };
type Plan = (words: string[], session: Session) => Change | Promise<Change>;

const SOURCE_FLAG = { prefer: 2, burst: 4, iburst: 8 };
const AUTHENTICATED = 1;
const SYSTEM_FLAG = { bclient: 1, pps: 2, ntp: 4, kernel: 8, monitor: 0x10, stats: 0x20, auth: 0x40, calibrate: 0x80 };
const COUNTER_FLAG = { allpeers: 1, io: 2, sys: 4, mem: 8, timer: 0x10, auth: 0x20, ctl: 0x40 };
const FUDGES = ["time1", "time2", "val1", "val2", "flags"];
const TRAP_PORT = 18_447;
const NO_PEER_LIMIT = 0xffff;

async function configure(session: Session, lines: readonly string[]): Promise<Item[]> {
  for (const line of lines) {
    const answer = (await session.askWithKey({ opcode: OPCODE.configure, data: line })).data.split("\0")[0].trim();
    if (!answer.startsWith("Config Succeeded")) {
      throw new Failure(`${session.label} rejects "${line}": ${oneLine(answer)}`);
    }
  }
  return [];
}

const change = (name: string, usage: string | undefined, help: string, plan: Plan): QueryCommand => ({
  names: [name],
  usage,
  help,
  async run(session, words) {
    const { lines, ...request } = await plan(words, session);
    const operation = { ...request, needsKey: true as const, byMode6: lines && (() => configure(session, lines)) };
    await carryOut(session, operation).catch((error) => {
      const wantsOldForm = error instanceof PrivateRefusal && error.code === PRIVATE_ERROR.format &&
        request.sends === "newPeer";
      if (!wantsOldForm) throw error;
      return carryOut(session, { ...operation, sends: "oldNewPeer" });
    });
    return said("done!");
  },
});

function bitsOf(words: readonly string[], table: Readonly<Record<string, number>>): number {
  const unknown = words.find((word) => !Object.hasOwn(table, word));
  if (unknown !== undefined) throw new BadArgument(`Unknown flag ${unknown}`);
  return words.reduce((bits, word) => bits | table[word], 0);
}

/** A bare number is the next of `positional`; any may also follow its name. */
function sourceOptions(words: string[], positional: string[]): { numbers: Record<string, number>; flags: string[] } {
  const [numbers, flags] = [{} as Record<string, number>, [] as string[]];
  const names = [...positional, "minpoll", "maxpoll"];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const name = /^\d+$/.test(word) ? positional.find((each) => !(each in numbers)) : undefined;
    if (Object.hasOwn(SOURCE_FLAG, word)) flags.push(word);
    else if (names.includes(word)) numbers[word] = wholeNumber(words.shift() ?? "");
    else if (name) numbers[name] = wholeNumber(word);
    else throw new BadArgument(` '${word}' not understood`);
  }
  return { numbers, flags };
}

const addSource = (directive: string, hmode: number, positional: string[]): Plan => async (words, session) => {
  const addr = await takeAddress(session, words);
  const { numbers, flags } = sourceOptions(words, positional);
  const { keyid = 0, version = 3, minpoll = 6, maxpoll = 10, mode: ttl = 0 } = numbers;
  if (version < 1 || version > 4) throw new BadArgument(`invalid version number: ${version}`);
  if (minpoll < 3 || maxpoll > 17 || minpoll > maxpoll) throw new BadArgument("min/max-poll must be within 3..17");
  const item = {
    addr,
    hmode,
    keyid,
    version,
    minpoll,
    maxpoll,
    ttl,
    flags: bitsOf(flags, SOURCE_FLAG) | (keyid ? AUTHENTICATED : 0),
  };
  const given = Object.entries(numbers).filter(([, value]) => value > 0).map(([name, value]) =>
    `${name === "keyid" ? "key" : name} ${value}`
  );
  return { code: 10, sends: "newPeer", items: [item], lines: [[directive, addr, ...given, ...flags].join(" ")] };
};

const forPeers = (code: number, directive?: string): Plan => async (words, session) => {
  const addresses = await takeAddresses(session, words);
  const lines = directive === undefined ? undefined : addresses.map((addr) => `${directive} ${addr}`);
  return { code, sends: "peerAddress", items: addresses.map((addr) => ({ addr })), lines };
};

const withFlags = (code: number, directive: string, table: Record<string, number>): Plan => (words) => (
  { code, sends: "flags", items: [{ flags: bitsOf(words, table) }], lines: [`${directive} ${words.join(" ")}`] }
);

const restriction =
  (code: number, directive: string, allowed: Record<string, number>): Plan => async (words, session) => {
    const [addr, mask] = [await takeAddress(session, words), await takeAddress(session, words)];
    const bits = Array.from(addressBytes(mask)!, (byte) => byte.toString(2).padStart(8, "0")).join("");
    if (familyOf(addr) !== familyOf(mask) || bits.includes("01")) throw new BadArgument(`Invalid mask ${mask}`);
    const flags = bitsOf(words.filter((word) => word !== "ntpport"), allowed);
    const matchFlags = words.includes("ntpport") ? MATCH_FLAG.ntpport : 0;
    const line = [directive, addr, "mask", mask, ...words.map((word) => word === "lptrap" ? "lowpriotrap" : word)].join(
      " ",
    );
    return {
      code,
      sends: "newRestriction",
      items: [{ addr, mask, peerLimit: NO_PEER_LIMIT, flags, matchFlags }],
      lines: [line],
    };
  };

const forKeys = (code: number, sends: "keyId" | "trustedKey", directive?: string): Plan => (words) => (
  {
    code,
    sends,
    items: words.map((word) => ({ id: wholeNumber(word) })),
    lines: directive === undefined ? undefined : [`${directive} ${words.join(" ")}`],
  }
);

const trap = (code: number, isAdded: boolean): Plan => async (words, session) => {
  const addr = await takeAddress(session, words);
  const port = wholeNumber(words.shift() ?? String(TRAP_PORT));
  const local = words.length > 0 ? await takeAddress(session, words) : undefined;
  if (local && familyOf(local) !== familyOf(addr)) throw new BadArgument("Cannot mix IPv4 and IPv6 addresses");
  const line = `trap ${addr} port ${port}${local ? ` interface ${local}` : ""}`;
  return { code, sends: "newTrap", items: [{ addr, port, local }], lines: isAdded ? [line] : undefined };
};

function fudgeOptions(which: string, value: number): string {
  if (which === "flags") return [1, 2, 3, 4].map((flag) => `flag${flag} ${value >> flag - 1 & 1}`).join(" ");
  if (which !== "val2") return `${which === "val1" ? "stratum" : which} ${value}`;
  return `refid ${latin1(Uint8Array.of(value >> 24, value >> 16, value >> 8, value)).replace(/\W/g, "")}`;
}

const fudge: Plan = async (words, session) => {
  const addr = await takeAddress(session, words);
  const [which, text = ""] = words;
  if (!FUDGES.includes(which)) throw new BadArgument(`What fudge is ${which}?`);
  const isTime = which.startsWith("time");
  const value = Number(which === "flags" ? text.replace(/^(0x)?/i, "0x") : text || NaN);
  if (!(Math.abs(value) < 2 ** 31) || (!isTime && !Number.isInteger(value))) {
    throw new BadArgument(`Unknown fudge parameter ${text}`);
  }
  const item = { addr, which: FUDGES.indexOf(which) + 1, [isTime ? "time" : "value"]: value };
  return { code: 37, sends: "fudge", items: [item], lines: [`fudge ${addr} ${fudgeOptions(which, value)}`] };
};

const SOURCE_USAGE = "ADDRESS [KEYID] [VERSION] [prefer|burst|iburst|minpoll|maxpoll|keyid|version...]";
const KEY_AND_VERSION = ["keyid", "version"];

export const changeCommands: QueryCommand[] = [
  change(
    "addserver",
    SOURCE_USAGE,
    "Add a server; each of the last four words takes a number",
    addSource("server", MODE.client, KEY_AND_VERSION),
  ),
  change("addpeer", SOURCE_USAGE, "Add a symmetric peer", addSource("peer", MODE.active, KEY_AND_VERSION)),
  change(
    "broadcast",
    SOURCE_USAGE,
    "Send the time to this address",
    addSource("broadcast", MODE.broadcast, KEY_AND_VERSION),
  ),
  change(
    "addrefclock",
    "ADDRESS [MODE] [prefer|minpoll|maxpoll...]",
    "Add a reference clock",
    addSource("server", MODE.client, ["mode"]),
  ),
  change("unconfig", "ADDRESS...", "Remove these peers", forPeers(11, "unpeer")),
  change(
    "fudge",
    `ADDRESS ${FUDGES.join("|")} VALUE`,
    "Set a reference clock's offset, stratum (val1), reference ID as a 32-bit number (val2) or flags",
    fudge,
  ),
  change("enable", "FLAG...", `Turn on ${Object.keys(SYSTEM_FLAG).join(", ")}`, withFlags(12, "enable", SYSTEM_FLAG)),
  change("disable", "FLAG...", "Turn them off", withFlags(13, "disable", SYSTEM_FLAG)),
  change(
    "restrict",
    "ADDRESS MASK FLAG...",
    "Add an access rule, or flags to one",
    restriction(17, "restrict", RESTRICT_FLAG),
  ),
  change("unrestrict", "ADDRESS MASK FLAG...", "Take flags off a rule", restriction(18, "unrestrict", RESTRICT_FLAG)),
  change("delrestrict", "ADDRESS MASK [ntpport]", "Remove a rule", restriction(19, "unrestrict", {})),
  change(
    "reset",
    "COUNTERS...",
    `Clear the counts of ${Object.keys(COUNTER_FLAG).join(", ")}`,
    withFlags(21, "reset", COUNTER_FLAG),
  ),
  change("preset", "ADDRESS...", "Clear these peers' counts; needs mode 7", forPeers(22)),
  change("readkeys", undefined, "Read the key file again; needs mode 7, so send others SIGHUP", () => ({ code: 23 })),
  change("trustedkey", "ID...", "Trust these keys", forKeys(26, "trustedKey", "trustedkey")),
  change("untrustedkey", "ID...", "Trust them no more; needs mode 7", forKeys(27, "trustedKey")),
  change("requestkey", "ID", "Choose the key for mode 7", forKeys(32, "keyId", "requestkey")),
  change("controlkey", "ID", "Choose the key for mode 6", forKeys(33, "keyId", "controlkey")),
  change("addtrap", "ADDRESS [PORT] [INTERFACE]", "Have classic ntpd send events to this address", trap(30, true)),
  change("clrtrap", "ADDRESS [PORT] [INTERFACE]", "Send them no more; needs mode 7", trap(31, false)),
];
