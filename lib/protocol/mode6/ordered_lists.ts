/** A daemon's interfaces and access rules. Reading either needs a key. */
import { Failure } from "../../base/failure.ts";
import { addressBytes, type Endpoint, isUnspecified } from "../../base/net/address.ts";
import type { Ask } from "./client.ts";
import { endpointIn } from "./meanings.ts";
import { OPCODE } from "./message.ts";
import { indexedRows, parseNumber, type Row, unquote } from "./variables.ts";

/** A number that this daemon doesn't keep is left out. */
export interface Interface {
  index: number;
  name: string;
  enabled: boolean;
  endpoint: Endpoint;
  broadcast?: Endpoint;
  flags?: number;
  ttl?: number;
  multicastGroups?: number;
  received?: number;
  sent?: number;
  sendFailures?: number;
  peers?: number;
  uptimeSeconds?: number;
}

export interface Restriction {
  address: string;
  mask: string;
  /** Left out if the mask has gaps. */
  prefixLength?: number;
  hits?: number;
  flags: string;
}

async function readRows(ask: Ask, data: string, fields: string): Promise<[number, Row][]> {
  const reply = await ask({ opcode: OPCODE.readOrderedList, data });
  return indexedRows(reply.data, fields.split(" "));
}

function requireEndpoint(row: Row, name: string): Endpoint {
  const endpoint = endpointIn(row[name]);
  if (!endpoint) throw new Failure(`the daemon sent a row without a valid "${name}"`);
  return endpoint;
}

export async function readInterfaces(ask: Ask): Promise<Interface[]> {
  return (await readRows(ask, "ifstats", "addr bcast en flags mc name pc rx tl tx txerr up")).map(([index, row]) => {
    const number = (name: string): number | undefined => parseNumber(row[name]);
    const broadcast = endpointIn(row.bcast);
    return {
      index,
      name: unquote(row.name ?? ""),
      enabled: number("en") !== 0,
      endpoint: requireEndpoint(row, "addr"),
      broadcast: broadcast && !isUnspecified(broadcast.address) ? broadcast : undefined,
      flags: number("flags"),
      ttl: number("tl"),
      multicastGroups: number("mc"),
      received: number("rx"),
      sent: number("tx"),
      sendFailures: number("txerr"),
      peers: number("pc"),
      uptimeSeconds: number("up"),
    };
  });
}

export async function readRestrictions(ask: Ask): Promise<Restriction[]> {
  return (await readRows(ask, "addr_restrictions", "addr mask hits flags")).map(([, row]) => {
    const mask = requireEndpoint(row, "mask").address;
    const bits = Array.from(addressBytes(mask)!, (byte) => byte.toString(2).padStart(8, "0")).join("");
    return {
      address: requireEndpoint(row, "addr").address,
      mask,
      prefixLength: /^(1*)0*$/.exec(bits)?.[1].length,
      hits: parseNumber(row.hits),
      flags: unquote(row.flags ?? ""),
    };
  });
}
