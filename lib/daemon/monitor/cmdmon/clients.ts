/** Who has asked for the time, for keys or for reports, and how often, as chronyd would tell it. */
import { Refused, STATUS } from "../../../protocol/cmdmon/message.ts";
import {
  type Client,
  type ClientPage,
  CLIENTS_PER_REPLY,
  type PageWanted,
  type ServerStats,
} from "../../../protocol/cmdmon/reports.ts";
import { addressOfWords, type AddressWords } from "../../server/address_words.ts";
import { type ClientList, FIELD, FIGURE, NONE } from "../../server/clients.ts";
import type { Visitors } from "../../server/visitors.ts";
import type { Commanded } from "./commanded.ts";

interface Use {
  count: number;
  dropped: number;
  interval?: number;
  age?: number;
}

function useOf(list: ClientList | undefined, address: AddressWords, now: number): Use {
  const entry = list?.find(address) ?? NONE;
  if (!list || entry === NONE) return { count: 0, dropped: 0 };
  const [count, last] = [list.field(entry, FIELD.count), list.figure(entry, FIGURE.last)];
  const interval = count > 1 ? Math.log2((last - list.figure(entry, FIGURE.first)) / (count - 1)) : undefined;
  return { count, dropped: list.field(entry, FIELD.dropped), interval, age: Math.floor(now - last) };
}

function clientOf(address: AddressWords, [time, keys, reports]: readonly Use[]): Client {
  return {
    address: addressOfWords(address),
    count: time.count,
    dropped: time.dropped,
    interval: time.interval,
    droppedInterval: undefined,
    ageSeconds: time.age,
    exchanges: keys.count,
    exchangesDropped: keys.dropped,
    exchangeInterval: keys.interval,
    exchangeAge: keys.age,
    commands: reports.count,
    commandsDropped: reports.dropped,
    commandInterval: reports.interval,
    commandAge: reports.age,
  };
}

/** The lists count as one, end to end. Undefined for an address that an earlier list has too. */
function addressAt(lists: readonly ClientList[], index: number): AddressWords | undefined {
  const [list, ...later] = lists;
  if (index < list.size) return list.addressOf(index);
  const address = addressAt(later, index - list.size);
  return address && list.find(address) === NONE ? address : undefined;
}

export function clientPage(daemon: Commanded, commands: Visitors, wanted: PageWanted): ClientPage {
  if (!daemon.snapshot().config.enabled.monitor) throw new Refused(STATUS.inactive);
  const now = daemon.world.read().raw;
  const byService = [daemon.server.clients, daemon.keyExchanges?.list, commands.list];
  const lists = byService.filter((list) => list !== undefined);
  const end = lists.reduce((sum, { size }) => sum + size, 0);
  const clients: Client[] = [];
  let next = wanted.first;
  for (; next < end && clients.length < Math.min(wanted.most, CLIENTS_PER_REPLY); next++) {
    const address = addressAt(lists, next);
    if (!address) continue;
    const uses = byService.map((list) => useOf(list, address, now));
    if (uses.some(({ count }) => count >= wanted.leastCount)) clients.push(clientOf(address, uses));
    if (wanted.resets) { for (const list of lists) list.clearCounts(address); }
  }
  return { end, next, clients };
}

export function serverStatsOf(
  { server: { counts, clients }, keyExchanges }: Commanded,
  commands: Visitors,
): ServerStats {
  return {
    received: counts.processed + counts.limited,
    dropped: counts.limited,
    exchanges: keyExchanges?.counts.received,
    exchangesDropped: keyExchanges?.counts.dropped,
    commands: commands.counts.received,
    commandsDropped: commands.counts.dropped,
    recordsDropped: clients.counts.replacedFull + clients.counts.refused,
    authenticated: counts.authenticated,
    interleaved: counts.interleaved,
    kernelReceived: counts.processed,
    daemonSent: counts.processed - counts.interleaved,
    kernelSent: counts.interleaved,
  };
}
