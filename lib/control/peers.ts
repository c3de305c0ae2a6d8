/** A daemon's associations, and the record of each that billboards and metrics are made from. */
import { Failure } from "../failure.ts";
import { LIMITS } from "../limits.ts";
import { isMulticast, isRefclock, isUnspecified, parseEndpoint } from "../net/address.ts";
import { between, parseTimestamp, type Timestamp, toSeconds, wholeSeconds } from "../time/timestamp.ts";
import type { Ask } from "./client.ts";
import { ERROR_CODE, unlessRefused } from "./errors.ts";
import { OPCODE } from "./message.ts";
import type { Reply } from "./reassembly.ts";
import { peerStatus } from "./status.ts";
import { parseNumber, parseUnsigned, parseVariables, unquote } from "./variables.ts";

export interface Association {
  id: number;
  status: number;
}

/** Times are in milliseconds, as daemons send them, unless the name says otherwise. */
export interface Peer extends Association {
  address?: string;
  /** The name that the daemon itself has for it: a pool's, say. */
  configuredName?: string;
  localAddress?: string;
  refid?: string;
  stratum: number;
  /** The billboard's `t` column. */
  type: string;
  /** Left out if it has never been heard. */
  ageSeconds?: number;
  pollSeconds: number;
  reach: number;
  delay?: number;
  offset?: number;
  jitter?: number;
  dispersion?: number;
  /** It takes its time from this daemon. */
  loops: boolean;
}

const FLASH_LOOP = 0x800;
const DEFAULT_POLL = 4;

export async function readAssociations(ask: Ask): Promise<Association[]> {
  const { data } = await ask({ opcode: OPCODE.readStatus });
  if (data.length % 4 !== 0) throw new Failure(`the list of associations is ${data.length} bytes, not a multiple of 4`);
  if (data.length / 4 > LIMITS.associations) {
    throw new Failure(`the daemon lists over ${LIMITS.associations} associations`);
  }
  const word = (at: number): number => data.charCodeAt(at) << 8 | data.charCodeAt(at + 1);
  return Array.from({ length: data.length / 4 }, (_, index) => ({ id: word(4 * index), status: word(4 * index + 2) }))
    .sort((a, b) => a.id - b.id);
}

/** The short lists leave out what is neither configured nor reachable. */
export function isListed({ status }: Association): boolean {
  const { configured, reachable } = peerStatus(status);
  return configured || reachable;
}

function typeOf(mode: number | undefined, address = "0.0.0.0", local?: string): string {
  if (mode === 3) return isRefclock(address) ? "l" : isUnspecified(address) ? "p" : isMulticast(address) ? "a" : "u";
  if (mode === 5) return isMulticast(address) ? "M" : "B";
  const byMode = mode === 1 ? "s" : mode === 2 ? "S" : mode === 6 ? "b" : undefined;
  if (byMode || local === undefined) return byMode ?? "?";
  if (isMulticast(local)) return "m";
  return local.endsWith(".255") ? "b" : local === "127.0.0.1" ? "l" : local === "0.0.0.0" ? "-" : "u";
}

/** Between whole seconds, as classic counts. */
function ageSeconds(then: Timestamp, now: Timestamp): number {
  const whole = (timestamp: Timestamp): Timestamp => timestamp >> 32n << 32n as Timestamp;
  return toSeconds(between(whole(then), whole(now)));
}

export function parsePeer(id: number, { status, data }: Reply, now: Timestamp): Peer {
  const values = new Map(parseVariables(data));
  if (values.size === 0) throw new Failure(`No information returned for association ${id}`);
  const number = (name: string): number | undefined => parseNumber(values.get(name));
  const unsigned = (name: string): number | undefined => parseUnsigned(values.get(name));
  const addressIn = (name: string): string | undefined => parseEndpoint(values.get(name) ?? "")?.address;
  const poll = (name: string): number => (number(name) ?? 0) < 0 ? DEFAULT_POLL : number(name) ?? 0;
  const address = addressIn("srcadr") ?? addressIn("peeradr");
  const localAddress = addressIn("dstadr");
  const heard = ["rec", "reftime"].map((name) => parseTimestamp(values.get(name) ?? ""))
    .find((time) => time && wholeSeconds(time) !== 0);
  return {
    id,
    status,
    address,
    configuredName: unquote(values.get("srchost") ?? "") || undefined,
    localAddress,
    refid: values.get("refid"),
    stratum: unsigned("stratum") ?? 0,
    type: typeOf(unsigned("hmode"), address, localAddress),
    ageSeconds: heard === undefined ? undefined : ageSeconds(heard, now),
    pollSeconds: 2 ** Math.min(poll("hpoll"), poll("ppoll"), 30),
    reach: unsigned("reach") ?? 0,
    delay: number("delay"),
    offset: number("offset"),
    jitter: number("jitter"),
    dispersion: number("dispersion") ?? number("rootdisp"),
    loops: Boolean((unsigned("flash") ?? 0) & FLASH_LOOP),
  };
}

/** All are asked for at once. One that the daemon has dropped since it was listed is left out. */
export async function readPeers(
  ask: Ask,
  associations: readonly Association[],
  now: () => Timestamp,
): Promise<Peer[]> {
  const peers = await Promise.all(associations.map(async ({ id }) => {
    const reply = await ask({ opcode: OPCODE.readVariables, association: id })
      .catch(unlessRefused(ERROR_CODE.badAssociation));
    return reply ? [parsePeer(id, reply, now())] : [];
  }));
  return peers.flat();
}
