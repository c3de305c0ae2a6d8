/** The lists of access rules, clients, traps and interfaces. */
import { familyOf } from "../../lib/base/net/address.ts";
import { wholeNumber } from "../../lib/cli/shell/command.ts";
import type { QueryCommand } from "../../lib/cli/shell/session.ts";
import type { Style } from "../../lib/cli/shell/style.ts";
import type { Item } from "../../lib/protocol/mode7/items.ts";
import { PRIVATE_ERROR, PrivateRefusal } from "../../lib/protocol/mode7/message.ts";
import { flagNames, MATCH_FLAG, RESTRICT_FLAG } from "../../lib/protocol/mode7/structures.ts";
import { carryOut, type Operation, reportOn } from "./daemon.ts";
import { apart, host, left, plain, radix, right } from "./forms.ts";
import { readAddresses, readClients, readRules } from "./from_mode6.ts";
import { ofFamily } from "./peers.ts";

const TRAP_FLAG = { lowPriority: 2, configured: 4 };
const BROADCAST_OPEN = 0x20;

function ruleLine(rule: Item, style: Style): string {
  const names = rule.flagNames as string[] ??
    [...flagNames(Number(rule.matchFlags), MATCH_FLAG), ...flagNames(Number(rule.flags), RESTRICT_FLAG)];
  const isOneHost = rule.mask === "255.255.255.255" || familyOf(rule.addr as string) === 6;
  const address = isOneHost ? host(rule.addr, rule, style) : plain(rule.addr);
  return `${left(address, 15)} ${left(plain(rule.mask), 15)} ${right(rule.count, 9)}  ${
    plain(names.join(", ") || "none")
  }`;
}

const listRules: QueryCommand = {
  names: ["reslist"],
  usage: "[-4|-6]",
  help: "List the access rules; without mode 7 it needs a key",
  async run(session, [word]) {
    const rules = await carryOut(session, { code: 16, gets: "restriction", byMode6: readRules });
    const heading = ["   address          mask            count        flags", "=".repeat(69)];
    return reportOn(
      session,
      rules,
      (style) => [...heading, ...ofFamily(rules, "addr", word).map((rule) => ruleLine(rule, style))],
      ["addr"],
    );
  },
};

const CLIENT_FORMS = {
  client: {
    heading: "remote address          port local address      count m ver rstr avgint  lstint",
    line: (client: Item, name: string): string =>
      `${left(name, 22)} ${right(client.port, 5)} ${plain(client.local).padEnd(15)} ${
        right(client.count, 8)
      } ${client.mode} ${client.version} ` +
      `${right(radix(16)(client.restrictions), 6)} ${right(client.average, 6)} ${right(client.last, 7)}`,
  },
  oldClient: {
    heading: "     address               port     count mode ver rstr avgint  lstint",
    line: (client: Item, name: string): string =>
      `${left(name, 25)} ${right(client.port, 5)} ${right(client.count, 9)} ${right(client.mode, 4)} ${
        right(client.version, 2)
      } ` +
      `${right(radix(16)(client.restrictions), 9)} ${right(client.average, 9)} ${right(client.last, 9)}`,
  },
};

const listClients: QueryCommand = {
  names: ["monlist"],
  usage: "[VERSION]",
  help: "List the recent clients",
  async run(session, [word]) {
    let gets: keyof typeof CLIENT_FORMS = word === undefined || wholeNumber(word) === 1 ? "client" : "oldClient";
    const ask = (): Promise<Item[]> =>
      carryOut(session, { code: gets === "client" ? 42 : 20, gets, byMode6: readClients });
    const clients = await ask().catch((error) => {
      if (!(error instanceof PrivateRefusal)) throw error;
      // Since 4.2.7, classic has the list only in mode 6, and says here that there is none.
      if (error.code === PRIVATE_ERROR.noData) return readClients(session);
      if (error.code !== PRIVATE_ERROR.request || word !== undefined) throw error;
      gets = "oldClient";
      return ask();
    });
    const { heading, line } = CLIENT_FORMS[gets];
    return reportOn(
      session,
      clients,
      (style) => [heading, "=".repeat(79), ...clients.map((each) => line(each, host(each.addr, each, style)))],
      ["addr"],
    );
  },
};

function trapLines({ addr, port, local, flags, firstSet, lastSet, sequence, resets }: Item): string[] {
  const priority = Number(flags) & TRAP_FLAG.lowPriority ? "low priority" : "normal priority";
  return [
    `address ${addr}, port ${port}`,
    `interface: ${local === "0.0.0.0" || local === "::" ? "wildcard" : local}, ${
      Number(flags) & TRAP_FLAG.configured ? "configured" : priority
    }`,
    `set for ${firstSet} secs, last set ${lastSet} secs ago`,
    `sequence ${sequence}, number of resets ${resets}`,
  ];
}

const listTraps: QueryCommand = {
  names: ["traps"],
  help: "List the traps; needs mode 7",
  async run(session) {
    const traps = await carryOut(session, { code: 29, gets: "trap" });
    return reportOn(session, traps, () => apart(traps.map(trapLines)));
  },
};

const COLUMN_WIDTHS = [2, 1, 48, 1, 1, 12, 3, 3, 2, 5, 5, 5, 2, 3, 7];
const INTERFACE_HEADING = "#,A,Address/Mask/Broadcast,T,E,IF name,Flg,TL,#M,recv,sent,drop,S,PC,uptime".split(",");
const inColumns = (cells: readonly Item[string][]): string =>
  cells.map((cell, index) => right(cell, COLUMN_WIDTHS[index])).join(" ");

function interfaceLines(each: Item): string[] {
  const {
    number,
    action = 1,
    addr,
    mask,
    bcast,
    ignored,
    name,
    flags,
    ttl,
    groups,
    received,
    sent,
    unsent,
    scope,
    peers,
    uptime,
  } = each;
  const state = [
    "?.+-"[Number(action)] ?? "?",
    addr,
    "A",
    ignored ? "D" : "E",
    String(name).slice(0, 12),
    radix(16, 3)(flags),
  ];
  const broadcasts = bcast !== undefined && (mask === undefined || Number(flags) & BROADCAST_OPEN);
  return [
    inColumns([number, ...state, ttl, groups, received, sent, unsent, scope, peers, uptime]),
    ...mask === undefined ? [] : [inColumns(["", "", mask, "M"])],
    ...broadcasts ? [inColumns(["", "", bcast, "B"])] : [],
  ];
}

const listInterfaces = (name: string, help: string, operation: Operation): QueryCommand => ({
  names: [name],
  help,
  async run(session) {
    const all = await carryOut(session, { ...operation, gets: "interface", needsKey: true });
    return reportOn(
      session,
      all,
      () => [inColumns(INTERFACE_HEADING), "=".repeat(114), ...all.flatMap(interfaceLines)],
    );
  },
});

export const listCommands: QueryCommand[] = [
  listRules,
  listClients,
  listTraps,
  listInterfaces("ifstats", "List the addresses that the daemon listens on; needs a key", {
    code: 44,
    byMode6: readAddresses,
  }),
  listInterfaces("ifreload", "Have it look for them again; needs mode 7 and a key", { code: 45 }),
];
