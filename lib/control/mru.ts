/** Fetches a daemon's list of recent clients, oldest first, a page at a time while the list moves. */
import { Failure } from "../failure.ts";
import { LIMITS } from "../limits.ts";
import { type Endpoint, formatEndpoint, parseEndpoint } from "../net/address.ts";
import { hexTimestamp, NEVER, parseTimestamp, type Timestamp } from "../time/timestamp.ts";
import type { Ask } from "./client.ts";
import { ERROR_CODE, isRefusal, Timeout } from "./errors.ts";
import { MAX_DATA_BYTES, OPCODE } from "./message.ts";
import { indexedRows, parseNumber, parseUnsigned, parseVariables } from "./variables.ts";

export interface Client extends Endpoint {
  first: Timestamp;
  last: Timestamp;
  count: number;
  mode: number;
  version: number;
  restrictions: number;
  /** NTPsec only. */
  score?: number;
  dropped?: number;
}

const MAX_FRAGMENTS = 128;
const FIRST_FRAGMENTS = 32;
const MIN_FRAGMENTS = 2;
const MAX_ANCHORS = 16;
const MAX_TIMEOUTS_IN_A_ROW = 8;

function parseClient(row: Map<string, string>): Client {
  const endpoint = parseEndpoint(row.get("addr") ?? "");
  const first = parseTimestamp(row.get("first") ?? "");
  const last = parseTimestamp(row.get("last") ?? "");
  const count = parseUnsigned(row.get("ct"));
  const modeAndVersion = parseUnsigned(row.get("mv"));
  const restrictions = parseUnsigned(row.get("rs"));
  if (!endpoint || first === undefined || last === undefined || count === undefined) throw garbled();
  if (modeAndVersion === undefined || restrictions === undefined) throw garbled();
  return {
    address: endpoint.address,
    port: endpoint.port,
    first,
    last,
    count,
    mode: modeAndVersion & 7,
    version: modeAndVersion >> 3 & 7,
    restrictions,
    score: parseNumber(row.get("sc")),
    dropped: parseUnsigned(row.get("dr")),
  };
}

function garbled(): Failure {
  return new Failure("the daemon sent an incomplete entry in its list of clients");
}

export interface Page {
  clients: Client[];
  nonce?: string;
  /** The last time of the entry after which the daemon went on. */
  resumedAfter?: Timestamp;
  /** Sent with the last page only. */
  now?: Timestamp;
}

export function parsePage(data: string): Page {
  const variables = parseVariables(data);
  const value = (wanted: string): string | undefined => variables.find(([name]) => name === wanted)?.[1];
  // Daemons slip in a made-up name now and then, which may stand alone in its row.
  const rows = indexedRows(variables).filter(([, row]) => row.size > 1 || row.has("addr"));
  return {
    clients: rows.map(([, row]) => parseClient(row)),
    nonce: value("nonce"),
    resumedAfter: parseTimestamp(value("last.older") ?? ""),
    now: parseTimestamp(value("now") ?? ""),
  };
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
    let nonce = await readNonce(ask);
    let fragments = FIRST_FRAGMENTS;
    let [timeouts, stalls, longest] = [0, 0, 0];
    while (true) {
      const { data, anchors } = this.#request([`nonce=${nonce}`, `frags=${fragments}`, ...filters].join(", "));
      let page: Page | undefined;
      try {
        const reply = await ask({ opcode: OPCODE.readMru, data }, 1);
        page = parsePage(reply.data);
        onPage(reply.data);
      } catch (error) {
        if (error instanceof Timeout && ++timeouts <= MAX_TIMEOUTS_IN_A_ROW) {
          // A shorter reply has better odds, and an expired nonce is met with silence too.
          fragments = Math.max(MIN_FRAGMENTS, fragments >> 1);
          nonce = await readNonce(ask);
          continue;
        }
        if (!isRefusal(error, ERROR_CODE.unknownVariable) || anchors.length === 0) throw error;
      }
      fragments = Math.min(MAX_FRAGMENTS, timeouts > 0 ? fragments : fragments * 2);
      timeouts = 0;
      nonce = page?.nonce ?? await readNonce(ask);
      const resumedAfter = page?.resumedAfter;
      // NTPsec may go on after an anchor that has moved, which would skip the entries between.
      if (!page || (resumedAfter !== undefined && !anchors.some(({ last }) => last === resumedAfter))) {
        // Each has been heard from again, and so will come again at the end, or has left the list.
        for (const { address } of anchors) this.#current.delete(address);
      } else {
        this.#add(page);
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

  #add({ clients, now }: Page): void {
    for (const client of clients) {
      this.#arrivals.push(client);
      this.#current.set(client.address, client);
    }
    this.now = now ?? clients.at(-1)?.last ?? this.now;
    if (this.#arrivals.length > LIMITS.mruEntries) {
      throw new Failure(`the list of clients is over the limit of ${LIMITS.mruEntries}`);
    }
  }

  /** The newest entries are sent back as anchors: the daemon goes on after the first that hasn't moved. */
  #request(data: string): { data: string; anchors: Client[] } {
    const anchors: Client[] = [];
    for (let index = this.#arrivals.length - 1; index >= 0 && anchors.length < MAX_ANCHORS; index--) {
      const client = this.#arrivals[index];
      if (!this.#isCurrent(client)) continue;
      const anchor = `, addr.${anchors.length}=${formatEndpoint(client)}, last.${anchors.length}=0x${
        hexTimestamp(client.last)
      }`;
      if (data.length + anchor.length > MAX_DATA_BYTES) break;
      data += anchor;
      anchors.push(client);
    }
    return { data, anchors };
  }
}

async function readNonce(ask: Ask): Promise<string> {
  const nonce = /^nonce=([0-9a-z]{1,64})\s*$/i.exec((await ask({ opcode: OPCODE.requestNonce })).data)?.[1];
  if (!nonce) throw new Failure("the daemon's nonce is not in the expected form");
  return nonce;
}
