/** One reply to a request for the list of clients. */
import { Failure } from "../../base/failure.ts";
import type { Endpoint } from "../../base/net/address.ts";
import { between, parseTimestamp, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import { endpointIn } from "./meanings.ts";
import { indexedRows, parseNumber, parseUnsigned, type Row } from "./variables.ts";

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

/** Of any daemon's list. chronyd tells less of a client, and its interval in place of when it first came. */
export type ListedClient = Pick<Client, "address" | "last" | "count"> & Partial<Client> & { intervalSeconds?: number };

export function averageInterval({ first, last, count, intervalSeconds }: ListedClient): number | undefined {
  return first === undefined ? intervalSeconds : toSeconds(between(first, last)) / Math.max(1, count);
}

const FIELDS = ["addr", "first", "last", "ct", "mv", "rs", "sc", "dr"];
/** Holds more entries than fit in a request as anchors. */
const TAIL_LENGTH = 2000;

function parseClient(row: Row): Client {
  const endpoint = endpointIn(row.addr);
  const first = parseTimestamp(row.first ?? "");
  const last = parseTimestamp(row.last ?? "");
  const count = parseUnsigned(row.ct);
  const modeAndVersion = parseUnsigned(row.mv);
  const restrictions = parseUnsigned(row.rs);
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
    score: parseNumber(row.sc),
    dropped: parseUnsigned(row.dr),
  };
}

function garbled(): Failure {
  return new Failure("the daemon sent an incomplete entry in its list of clients");
}

export interface Page {
  nonce?: string;
  /** The last time of the entry after which the daemon went on. */
  resumedAfter?: Timestamp;
  /** Sent with the last page only. */
  now?: Timestamp;
  /** The last few clients, which are enough to ask for the next page before this one is read. */
  tail: Client[];
  clients(): Client[];
}

export function parsePage(data: string): Page {
  const value = (name: string): string => {
    const start = data.indexOf(`${name}=`);
    return start < 0 ? "" : /=([^,\s]*)/.exec(data.slice(start))![1];
  };
  const clientsIn = (text: string, skipped: number): Client[] =>
    indexedRows(text, FIELDS).slice(skipped).map(([, row]) => parseClient(row));
  return {
    nonce: value("nonce") || undefined,
    resumedAfter: parseTimestamp(value("last.older")),
    now: parseTimestamp(value("now")),
    // The cut falls inside some entry.
    tail: data.length > TAIL_LENGTH ? clientsIn(data.slice(-TAIL_LENGTH).replace(/^[^,]*/, ""), 1) : clientsIn(data, 0),
    clients: () => clientsIn(data, 0),
  };
}
