/** The displays of peers and reference clocks. */
import { familyOf, NTP_PORT } from "../../lib/base/net/address.ts";
import { signed } from "../../lib/base/text/printable.ts";
import { type Duration, hexTimestamp, type Timestamp, toSeconds } from "../../lib/base/time/timestamp.ts";
import { familyArgument } from "../../lib/cli/shell/command.ts";
import type { QueryCommand, Session } from "../../lib/cli/shell/session.ts";
import { refclockName, type Style } from "../../lib/cli/shell/style.ts";
import type { Item, Value } from "../../lib/protocol/mode7/items.ts";
import { flagNames, PEER_FLAG } from "../../lib/protocol/mode7/structures.ts";
import { carryOut, type Operation, reportOn, takeAddresses } from "./daemon.ts";
import {
  apart,
  fixed,
  host,
  labelled,
  left,
  mode,
  plain,
  radix,
  refid,
  right,
  type Row,
  time,
  withSign,
  withUnit,
} from "./forms.ts";
import { readClocks, readPeers, readVariables } from "./from_mode6.ts";

const FLAG_ORDER = "system_peer config refclock auth prefer iburst burst candidate shortlist".split(" ");
/** By the daemon's mode toward the peer. */
const MODE_MARKS = " +-= ^  ~";
const POLL = { least: 3, most: 17 };

const has = ({ flags }: Item, flag: keyof typeof PEER_FLAG): boolean => (Number(flags) & PEER_FLAG[flag]) !== 0;

function flagsText({ flags }: Item): string {
  const names = flagNames(Number(flags), PEER_FLAG);
  return FLAG_ORDER.filter((name) => names.includes(name)).join(", ") || "none";
}

export function ofFamily(items: readonly Item[], field: string, word?: string): Item[] {
  const family = familyArgument(word);
  return items.filter((item) => !family || familyOf(item[field] as string) === family);
}

function summary(name: string, help: string, markOf: (peer: Item) => string): QueryCommand {
  const line = (peer: Item, style: Style): string => {
    const polls = [peer.ppoll, peer.hpoll].filter((each) => each !== undefined).map(Number);
    const poll = 2 ** Math.max(POLL.least, Math.min(POLL.most, ...polls));
    const cut = (text: string, width: number): string => text.slice(0, width).padStart(width);
    return `${has(peer, "system_peer") ? "*" : markOf(peer)}${left(host(peer.srcadr, peer, style), 15)} ` +
      `${left(plain(peer.dstadr), 15)} ${right(peer.stratum, 2)} ${right(poll, 4)}  ${
        right(radix(8)(peer.reach), 3)
      } ` +
      `${cut(fixed(5)(peer.delay), 7)} ${cut(withSign(6)(peer.offset), 9)} ${cut(fixed(5)(peer.dispersion), 7)}`;
  };
  return {
    names: [name],
    usage: "[-4|-6]",
    help,
    async run(session, [word]) {
      const peers = await carryOut(session, { code: 1, gets: "peerSummary", byMode6: readPeers });
      const heading = ["     remote           local      st poll reach  delay   offset    disp", "=".repeat(71)];
      return reportOn(
        session,
        peers,
        (style) => [...heading, ...ofFamily(peers, "srcadr", word).map((peer) => line(peer, style))],
        ["srcadr"],
      );
    },
  };
}

function filterLines(label: string, values: Value | undefined, form: (value?: Value) => string): string[] {
  if (!Array.isArray(values)) return [];
  const cells = values.map((value) => ` ${left(form(value), 8)}`);
  return [label.padEnd(14) + cells.slice(0, 4).join(""), " ".repeat(14) + cells.slice(4).join("")];
}

const TIMES: Row[] = [["reftime", "reference time", time], ["org", "originate timestamp", time], [
  "rec",
  "receive timestamp",
  time,
], ["xmt", "transmit timestamp", time]];

function peerLines(peer: Item, style: Style): string[] {
  const seconds = (field: string): string => fixed(5)(peer[field]);
  const pairs = (...fields: string[]): string => fields.map((field) => `${field} ${plain(peer[field])}`).join(", ");
  const reference = refid(peer.refid, has(peer, "refclock") || Number(peer.stratum) <= 1);
  return [
    `remote ${plain(peer.srcadr)}, local ${plain(peer.dstadr)}`,
    `hmode ${mode(peer.hmode)}, pmode ${mode(peer.pmode)}, ${pairs("stratum", "precision")}`,
    `leap ${radix(2, 2)(peer.leap)}, refid [${reference}], rootdistance ${seconds("rootdelay")}, rootdispersion ${
      seconds("rootdisp")
    }`,
    `${pairs("ppoll", "hpoll", "keyid", "version")}, association ${plain(peer.associd)}`,
    `reach ${radix(8, 3)(peer.reach)}, ${pairs("unreach")}, flash 0x${radix(16, 4)(peer.flash)}, boffset ${
      seconds("bdelay")
    }, ttl/mode ${plain(peer.ttl)}`,
    `timer ${withUnit("s")(peer.timer, peer, style)}, flags ${flagsText(peer)}`,
    ...labelled(TIMES, 21, peer, style),
    ...filterLines("filter delay:", peer.filtdelay, fixed(5)),
    ...filterLines("filter offset:", peer.filtoffset, withSign(6)),
    ...filterLines("filter order:", peer.order, plain),
    `offset ${withSign(6)(peer.offset)}, delay ${seconds("delay")}, error bound ${
      seconds("dispersion")
    }, filter error ${seconds("jitter")}`,
  ];
}

const COUNTS: Row[] = [
  ["srcadr", "remote host", host],
  ["dstadr", "local interface"],
  ["timerec", "time last received", withUnit("s")],
  ["timer", "time until next send", withUnit("s")],
  ["timereach", "reachability change", withUnit("s")],
  ["sent", "packets sent"],
  ["received", "packets received"],
  ["badauth", "bad authentication"],
  ["bogusorg", "bogus origin"],
  ["oldpkt", "duplicate"],
  ["seldisp", "bad dispersion"],
  ["selbroken", "bad reference time"],
  ["candidate", "candidate order"],
];

async function readCounts(session: Session, addresses: readonly string[]): Promise<Item[]> {
  const names = COUNTS.map(([field]) => field);
  const peers = await readPeers(session, addresses);
  return await Promise.all(
    peers.map(async ({ associd, flags }) => ({ ...await readVariables(session, names, Number(associd)), flags })),
  );
}

const CLOCK_TYPES: Record<number, string> = {
  1: "Undisciplined local clock",
  20: "Generic NMEA GPS Receiver",
  22: "PPS Clock Discipline",
  28: "Clock attached thru shared Memory",
  46: "GPSD JSON socket",
};

const CLOCK: Row[] = [
  ["addr", "clock address"],
  [
    "type",
    "clock type",
    (type) =>
      `${CLOCK_TYPES[Number(type)] ?? refclockName(`127.127.${Number(type) & 0xff}.0`).split("(")[0]} (${type})`,
  ],
  ["lastEvent", "last event"],
  ["status", "current status"],
  ["poll", "number of polls"],
  ["noreply", "no response to poll"],
  ["badformat", "bad format responses"],
  ["baddata", "bad data responses"],
  ["running", "running time"],
  ["fudgetime1", "fudge time 1", withSign(6)],
  ["fudgetime2", "fudge time 2", withSign(6)],
  ["stratum", "stratum"],
  ["refid", "reference ID", (value) => refid(value, true)],
  ["flags", "fudge flags", (value) => `0x${radix(16)(value)}`],
];

function debuggingLines({ addr, valueCount, timeCount, signedValues, signedTimes, values, times }: Item): string[] {
  const inRows = (cells: string[], perRow: number): string[] =>
    Array.from(
      { length: Math.ceil(cells.length / perRow) },
      (_, row) => cells.slice(row * perRow, (row + 1) * perRow).join(""),
    );
  const number = (value: number, index: number): string =>
    right(Number(signedValues) & 1 << index ? value | 0 : value, 12);
  const moment = (value: Timestamp, index: number): string =>
    right(
      Number(signedTimes) & 1 << index
        ? signed(toSeconds(BigInt.asIntN(64, value) as Duration), 6)
        : hexTimestamp(value),
      19,
    );
  return [
    `clock address:        ${addr}`,
    `values: ${valueCount}`,
    ...inRows((values as number[]).slice(0, Number(valueCount)).map(number), 4),
    `times: ${timeCount}`,
    ...inRows((times as Timestamp[]).slice(0, Number(timeCount)).map(moment), 2),
  ];
}

type Read = (session: Session, addresses: readonly string[]) => Promise<Item[]>;

function detail(
  name: string,
  help: string,
  request: Operation,
  lines: (item: Item, style: Style) => string[],
  read?: Read,
): QueryCommand {
  return {
    names: [name],
    usage: "ADDRESS...",
    help,
    async run(session, words) {
      const addresses = await takeAddresses(session, words);
      const asked = addresses.map((addr) => ({ addr, port: NTP_PORT }));
      const items = await carryOut(session, {
        ...request,
        items: asked,
        byMode6: read && (() => read(session, addresses)),
      });
      return reportOn(session, items, (style) => apart(items.map((item) => lines(item, style))), ["srcadr"]);
    },
  };
}

const listPeers: QueryCommand = {
  names: ["listpeers"],
  usage: "[-4|-6]",
  help: "List the peers, and the daemon's mode toward each",
  async run(session, [word]) {
    const byMode6 = async (): Promise<Item[]> =>
      (await readPeers(session)).map(({ srcadr, hmode }) => ({ addr: srcadr, hmode }));
    const peers = await carryOut(session, { code: 0, gets: "peerList", byMode6 });
    const line = (peer: Item, style: Style): string => {
      const name = host(peer.addr, peer, style);
      return `${mode(peer.hmode).padEnd(12)} ${name}${name === peer.addr ? "" : ` (${peer.addr})`}`;
    };
    return reportOn(session, peers, (style) => ofFamily(peers, "addr", word).map((peer) => line(peer, style)), [
      "addr",
    ]);
  },
};

function standingMark(peer: Item): string {
  if (has(peer, "shortlist")) return "+";
  return has(peer, "candidate") ? "." : " ";
}

export const peerCommands: QueryCommand[] = [
  listPeers,
  summary(
    "peers",
    "Summarize the peers, each marked by its mode; figures are in seconds",
    ({ hmode }) => MODE_MARKS[Number(hmode)] ?? " ",
  ),
  summary("dmpeers", "The same, each marked by its standing", standingMark),
  detail("showpeer", "Show all about these peers", { code: 2, sends: "peerList", gets: "peer" }, peerLines, readPeers),
  detail(
    "pstats",
    "Show these peers' packet counts",
    { code: 3, sends: "peerList", gets: "peerCounts" },
    (peer, style) => [...labelled(COUNTS, 22, peer, style), `flags:\t ${flagsText(peer)}`],
    readCounts,
  ),
  detail(
    "clockstat",
    "Show these reference clocks' state",
    { code: 36, sends: "clockAddress", gets: "clock" },
    (clock, style) => labelled(CLOCK, 22, clock, style),
    readClocks,
  ),
  detail("clkbug", "Show their drivers' own values; needs mode 7", {
    code: 39,
    sends: "clockAddress",
    gets: "clockDebugging",
  }, debuggingLines),
];
