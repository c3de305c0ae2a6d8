/** chronyd's list of clients, which has neither their ports, modes and versions, nor when each first came. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { fromSeconds, type Timestamp } from "../../base/time/timestamp.ts";
import type { ListedClient } from "../mode6/mru_page.ts";
import type { ChronyClient } from "./client.ts";
import { Absent, type ClientPage, clientsBefore4From, clientsFrom, Unsupported } from "./reports.ts";

function asMissingList(error: unknown): never {
  throw error instanceof Absent ? new Failure('chronyd keeps no list of clients, under "noclientlog"') : error;
}

function readPage(client: ChronyClient, index: number): Promise<ClientPage> {
  return client.ask(clientsFrom(index)).catch((error) => {
    if (!(error instanceof Unsupported)) throw error;
    return client.ask(clientsBefore4From(index));
  });
}

/** Those that have asked for the time, newest first. */
export async function readChronyClients(client: ChronyClient, now: Timestamp): Promise<ListedClient[]> {
  const listed: (ListedClient & { ageSeconds: number })[] = [];
  for (let index = 0, pages = 0; pages * 8 < LIMITS.mruEntries; pages++) {
    const { end, next, clients } = await readPage(client, index).catch(asMissingList);
    for (const { address, count, dropped, intervalSeconds, ageSeconds } of clients) {
      if (address === undefined || ageSeconds === undefined) continue;
      const last = BigInt.asUintN(64, now - fromSeconds(ageSeconds)) as Timestamp;
      listed.push({ address, count, dropped, intervalSeconds, last, ageSeconds });
    }
    if (next >= end || next <= index) return listed.sort((a, b) => a.ageSeconds - b.ageSeconds);
    index = next;
  }
  throw new Failure(`the list of clients is over the limit of ${LIMITS.mruEntries}`);
}
