/** chronyd's list of clients, which has neither their ports, modes and versions, nor when each first came. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { fromSeconds, type Timestamp } from "../../base/time/timestamp.ts";
import type { ListedClient } from "../mode6/mru_page.ts";
import type { Asker } from "./client.ts";
import { isRefused, STATUS } from "./message.ts";
import { type Client, type ClientPage, CLIENTS, CLIENTS_PER_REPLY, OLD_CLIENTS, type PageWanted } from "./reports.ts";

export type ClientChoice = Pick<PageWanted, "leastCount" | "resets">;

function readPage(client: Asker, wanted: PageWanted): Promise<ClientPage> {
  return client.ask(CLIENTS, wanted).catch((error) => {
    if (!isRefused(error, STATUS.invalid)) throw error;
    return client.ask(OLD_CLIENTS, wanted);
  });
}

/** In the order of the daemon's table. */
export async function readAllClients(client: Asker, choice: ClientChoice): Promise<Client[]> {
  const all: Client[] = [];
  for (let first = 0, pages = 0; pages * CLIENTS_PER_REPLY < LIMITS.mruEntries; pages++) {
    const { end, next, clients } = await readPage(client, { first, most: CLIENTS_PER_REPLY, ...choice });
    all.push(...clients.filter(({ address }) => address !== undefined));
    if (next >= end || next <= first) return all;
    first = next;
  }
  throw new Failure(`the list of clients is over the limit of ${LIMITS.mruEntries}`);
}

/** Those that have asked for the time, newest first. */
export async function readChronyClients(client: Asker, now: Timestamp): Promise<ListedClient[]> {
  const all = await readAllClients(client, { leastCount: 0, resets: 0 });
  const asking = all.filter(({ ageSeconds }) => ageSeconds !== undefined).sort((a, b) => a.ageSeconds! - b.ageSeconds!);
  return asking.map(({ address, count, dropped, interval, ageSeconds }) => ({
    address: address!,
    count,
    dropped,
    intervalSeconds: interval === undefined ? undefined : 2 ** interval,
    last: BigInt.asUintN(64, now - fromSeconds(ageSeconds!)) as Timestamp,
  }));
}
