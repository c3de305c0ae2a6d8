/** `mrulist`: its arguments, and what happens on Ctrl-C. */
import { Failure } from "../../../lib/base/failure.ts";
import { addressBytes, parseEndpoint } from "../../../lib/base/net/address.ts";
import { hex } from "../../../lib/base/text/bytes.ts";
import { printableLines } from "../../../lib/base/text/printable.ts";
import { between, toSeconds } from "../../../lib/base/time/timestamp.ts";
import { Mistake, type Report } from "../../../lib/cli/shell/command.ts";
import { Interrupted, type QueryCommand, type Session } from "../../../lib/cli/shell/session.ts";
import { USES_AUTOKEY } from "../../../lib/daemon/config/restrict_flags.ts";
import { readChronyClients } from "../../../lib/protocol/cmdmon/clients.ts";
import { MruList } from "../../../lib/protocol/mode6/mru.ts";
import { averageInterval, type ListedClient } from "../../../lib/protocol/mode6/mru_page.ts";
import { isNtpsec, readSystem } from "../../../lib/protocol/mode6/system.ts";
import { parseUnsigned } from "../../../lib/protocol/mode6/variables.ts";
import { onSignal } from "../../../lib/sys/process/process.ts";
import { clientRecord, clientTable, type RateFlags } from "../render/clients.ts";

const RATE_FLAGS = { classic: { limited: 0x40, kod: 0x800 }, ntpsec: { limited: 0x20, kod: 0x400 } };

/** Ascending. The list starts out newest first, and that breaks ties. */
const SORT_KEYS = new Map<string, (client: ListedClient, position: number) => number | string>([
  ["lstint", (_, position) => position],
  ["avgint", (client) => averageInterval(client) ?? Infinity],
  ["addr", ({ address }) => addressBytes(address)!.toHex().replace(/^(?=.{32})/, "v")],
  ["count", ({ count }) => count],
  ["score", ({ score = 0 }) => score],
  ["drop", ({ dropped = 0 }) => dropped],
]);

const whole = (value: string): string | undefined => parseUnsigned(value)?.toString();
const bits = (value: string): string | undefined => {
  const mask = parseUnsigned(value);
  return mask === undefined ? undefined : `0x${hex(mask)}`;
};

/** Each gives the value as the daemon wants it. A daemon meets one that it cannot read with silence. */
const FILTERS = new Map<string, (value: string) => string | undefined>([
  ["mincount", whole],
  ["maxlstint", whole],
  ["resall", bits],
  ["resany", bits],
  ["laddr", (value) => parseEndpoint(value) && value],
  ["minlstint", whole],
  ["mindrop", whole],
  ["minscore", (value) => /^\d+(\.\d+)?$/.test(value) ? value : undefined],
  ["recent", whole],
]);
const NTPSEC_FILTERS = ["minlstint", "mindrop", "minscore", "recent"];

interface Wishes {
  filters: Map<string, string>;
  flags: (keyof RateFlags)[];
  sort?: string;
  onlyAutokey?: boolean;
}

function complaintAbout(arg: string, name: string): string {
  if (name === "sort") return `mrulist sorts by ${[...SORT_KEYS.keys()].join(", ")}, with "-" to reverse`;
  return FILTERS.has(name) ? `Bad value in mrulist parameter: ${arg}` : `Unrecognized mrulist parameter: ${arg}`;
}

function parseWishes(args: string[]): Wishes {
  const wishes: Wishes = { filters: new Map(), flags: [] };
  for (const arg of args) {
    const [, name, value = ""] = /^([^=]*)(?:=(.*))?$/s.exec(arg)!;
    const filter = FILTERS.get(name)?.(value);
    if (arg === "limited" || arg === "kod") wishes.flags.push(arg);
    else if (arg === "autokey") wishes.onlyAutokey = true;
    else if (name === "sort" && SORT_KEYS.has(value.replace(/^-/, ""))) wishes.sort = value;
    else if (filter !== undefined) wishes.filters.set(name, filter);
    else throw new Mistake(complaintAbout(arg, name));
  }
  return wishes;
}

function sorted(clients: ListedClient[], order?: string): ListedClient[] {
  if (order === undefined) return clients;
  const sign = order.startsWith("-") ? -1 : 1;
  const keys = clients.map(SORT_KEYS.get(order.replace(/^-/, ""))!);
  // Classic reverses the ties of this one order too.
  const tieSign = order === "-avgint" ? -1 : 1;
  const compare = (a: number, b: number): number => {
    if (keys[a] === keys[b]) return (a - b) * tieSign;
    return keys[a] < keys[b] ? -sign : sign;
  };
  return [...clients.keys()].sort(compare).map((index) => clients[index]);
}

function daemonFilters(
  dialect: keyof typeof RATE_FLAGS,
  { filters, flags, onlyAutokey }: Wishes,
): [string[], RateFlags] {
  const unsupported = dialect === "ntpsec" ? undefined : NTPSEC_FILTERS.find((name) => filters.has(name));
  if (unsupported) throw new Mistake(`Only NTPsec can filter by ${unsupported}`);
  const rateFlags = RATE_FLAGS[dialect];
  const anyOf = flags.reduce((mask, flag) => mask | rateFlags[flag], Number(filters.get("resany") ?? 0));
  if (onlyAutokey) filters.set("resall", `0x${hex(Number(filters.get("resall") ?? 0) | USES_AUTOKEY)}`);
  if (anyOf) filters.set("resany", `0x${hex(anyOf)}`);
  return [[...filters].map((pair) => pair.join("=")), rateFlags];
}

/** chronyd filters nothing itself, and keeps too little for the other filters. */
async function chronyList(session: Session, { filters, flags, sort }: Wishes): Promise<Report> {
  const unsupported = flags[0] ??
    [...filters.keys()].find((name) => !["mincount", "maxlstint", "mindrop"].includes(name));
  if (unsupported) throw new Mistake(`chronyd has no equivalent of the filter ${unsupported}`);
  const now = session.context.network.clock.now();
  const bound = (name: string, otherwise: number): number => Number(filters.get(name) ?? otherwise);
  const isWanted = ({ count, dropped, last }: ListedClient): boolean =>
    count >= bound("mincount", 0) && dropped! >= bound("mindrop", 0) &&
    toSeconds(between(last, now)) <= bound("maxlstint", Infinity);
  const clients = sorted((await readChronyClients(session.chronyd!, now)).filter(isWanted), sort);
  const view = {
    now,
    rateFlags: RATE_FLAGS.classic,
    style: await session.style(clients.map(({ address }) => address)),
  };
  return { text: () => clientTable(clients, view), json: () => clients.map((client) => clientRecord(client, view)) };
}

async function mrulist(session: Session, args: string[]): Promise<Report> {
  const { context, settings } = session;
  const wishes = parseWishes(args);
  const dialect = await isNtpsec(session.ask) ? "ntpsec" : "classic";
  // Only ours gives reasons. The others would ignore the filter, and list everyone.
  if (wishes.onlyAutokey && (await readSystem(session.ask)).reason === undefined) {
    throw new Mistake("Only ntpbox's ntpd can filter by autokey");
  }
  if (session.chronyd) return await chronyList(session, wishes);
  const [filters, rateFlags] = daemonFilters(dialect, wishes);
  const list = new MruList();
  const pages: string[] = [];
  let failure: Failure | undefined;
  const stopListening = onSignal("SIGINT", () => {
    context.stopped ||= session.batch;
    session.interrupt();
  });
  try {
    await list.fetch(session.ask, filters, (page) => {
      if (settings.raw) pages.push(page);
      context.progress.show(`${list.size} clients so far; Ctrl-C stops and shows them`);
    });
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
    failure = new Failure(`mrulist was interrupted: the list is partial, with ${list.size} clients`);
  } finally {
    stopListening();
  }
  const clients = sorted(list.clients, wishes.sort);
  const style = await session.style(settings.raw ? [] : clients.values().map(({ address }) => address));
  const view = { now: list.now, rateFlags, style };
  return {
    text: () => settings.raw ? pages.map(printableLines).join("") : clientTable(clients, view),
    json: () => clients.map((client) => clientRecord(client, view)),
    failure,
  };
}

export const clientCommands: QueryCommand[] = [{
  names: ["mrulist"],
  usage: "[FILTER...]",
  help: "List recent clients. Filters: limited, kod, mincount=N, maxlstint=SECONDS, laddr=ADDRESS, resany=MASK, " +
    "resall=MASK; on NTPsec also minlstint, mindrop, minscore, recent; on ntpbox also autokey. " +
    "sort=[-]lstint|avgint|addr|count|score|drop",
  run: mrulist,
}];
