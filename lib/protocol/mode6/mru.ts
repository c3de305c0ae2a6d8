/** Fetches a daemon's list of recent clients, oldest first, a page at a time while the list moves. */
import { asFailure, Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { formatEndpoint } from "../../base/net/address.ts";
import { hexTimestamp, NEVER, type Timestamp } from "../../base/time/timestamp.ts";
import type { Ask } from "./client.ts";
import { ERROR_CODE, isRefusal, Timeout } from "./errors.ts";
import { MAX_DATA_BYTES, OPCODE } from "./message.ts";
import { type Client, type Page, parsePage } from "./mru_page.ts";
import type { Reply } from "./reassembly.ts";

const MAX_FRAGMENTS = 128;
const FIRST_FRAGMENTS = 32;
const MIN_FRAGMENTS = 2;
const MAX_ANCHORS = 16;
const MAX_TIMEOUTS_IN_A_ROW = 8;

interface PageRequest {
  /** Entries that we have, newest first. The daemon goes on after the first of them that hasn't moved. */
  anchors: Client[];
  outcome: Promise<Reply | Failure>;
}

async function readNonce(ask: Ask): Promise<string> {
  const nonce = /^nonce=([0-9a-z]{1,64})\s*$/i.exec((await ask({ opcode: OPCODE.requestNonce })).data)?.[1];
  if (!nonce) throw new Failure("the daemon's nonce is not in the expected form");
  return nonce;
}

function requestPage(ask: Ask, parameters: string[], newest: Iterable<Client>): PageRequest {
  let data = parameters.join(", ");
  const anchors: Client[] = [];
  for (const client of newest) {
    const index = anchors.length;
    const anchor = `, addr.${index}=${formatEndpoint(client)}, last.${index}=0x${hexTimestamp(client.last)}`;
    if (index === MAX_ANCHORS || data.length + anchor.length > MAX_DATA_BYTES) break;
    data += anchor;
    anchors.push(client);
  }
  return { anchors, outcome: ask({ opcode: OPCODE.readMru, data }, 1).catch(asFailure) };
}

/** Undefined if every anchor has moved. NTPsec may then go on after one anyway, and skip the entries between. */
function pageAfter(anchors: readonly Client[], outcome: Reply | Failure): Page | undefined {
  if (isRefusal(outcome, ERROR_CODE.unknownVariable) && anchors.length > 0) return undefined;
  if (outcome instanceof Failure) throw outcome;
  const page = parsePage(outcome.data);
  return page.resumedAfter === undefined || anchors.some(({ last }) => last === page.resumedAfter) ? page : undefined;
}

/** What has been fetched so far stays readable if fetching is cut short. */
export class MruList {
  /** The daemon's time; until the last page, the latest that is known. */
  now: Timestamp = NEVER;
  /** In order of arrival, with entries that a later one has replaced. */
  #arrivals: Client[] = [];
  #current = new Map<string, Client>();

  get size(): number {
    return this.#current.size;
  }

  /** Each once, newest first. */
  get clients(): Client[] {
    return this.#arrivals.filter((client) => this.#isCurrent(client)).reverse();
  }

  /** `filters` are `name=value` parameters for the daemon. */
  async fetch(ask: Ask, filters: readonly string[], onPage: (data: string) => void): Promise<void> {
    let fragments = FIRST_FRAGMENTS;
    let [timeouts, stalls, longest] = [0, 0, 0];
    const request = (nonce: string, tail: Client[] = []): PageRequest => {
      // NTPsec counts "recent" down across requests, so that a page asked for twice would end the list early.
      const inForce = filters.filter((filter) => this.size + tail.length === 0 || !filter.startsWith("recent="));
      return requestPage(ask, [`nonce=${nonce}`, `frags=${fragments}`, ...inForce], this.#newest(tail));
    };
    let pending = request(await readNonce(ask));
    while (true) {
      const outcome = await pending.outcome;
      if (outcome instanceof Timeout && ++timeouts <= MAX_TIMEOUTS_IN_A_ROW) {
        // A shorter reply has better odds, and an expired nonce is met with silence too.
        fragments = Math.max(MIN_FRAGMENTS, fragments >> 1);
        pending = request(await readNonce(ask));
        continue;
      }
      if (timeouts === 0) fragments = Math.min(MAX_FRAGMENTS, fragments * 2);
      timeouts = 0;
      const page = pageAfter(pending.anchors, outcome);
      // Each has been heard from again, and so will come again at the end, or has left the list.
      if (!page) { for (const { address } of pending.anchors) this.#current.delete(address); }
      // The daemon writes the next page while this one is read.
      if (page?.now === undefined) pending = request(page?.nonce ?? await readNonce(ask), page?.tail);
      if (page) {
        this.#add(page);
        onPage((outcome as Reply).data);
        if (page.now !== undefined) return;
      }
      stalls = this.size > longest ? 0 : stalls + 1;
      longest = Math.max(longest, this.size);
      if (stalls > LIMITS.mruStalls) {
        throw new Failure(`the list of clients hasn't grown in ${LIMITS.mruStalls} replies, and doesn't end`);
      }
    }
  }

  #isCurrent(client: Client): boolean {
    return this.#current.get(client.address) === client;
  }

  /** `tail` is the end of a page that is yet to be added. */
  *#newest(tail: readonly Client[]): Generator<Client> {
    if (tail.length > 0) return yield* tail.toReversed();
    for (let index = this.#arrivals.length - 1; index >= 0; index--) {
      if (this.#isCurrent(this.#arrivals[index])) yield this.#arrivals[index];
    }
  }

  #add({ clients, now, tail }: Page): void {
    for (const client of clients()) {
      this.#arrivals.push(client);
      this.#current.set(client.address, client);
    }
    this.now = now ?? tail.at(-1)?.last ?? this.now;
    if (this.#arrivals.length > LIMITS.mruEntries) {
      throw new Failure(`the list of clients is over the limit of ${LIMITS.mruEntries}`);
    }
  }
}
