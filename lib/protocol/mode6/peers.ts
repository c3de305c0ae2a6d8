/** A daemon's associations, and the record of each that billboards and metrics are made from. */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { isMulticast, isRefclock, isUnspecified } from "../../base/net/address.ts";
import { between, type Timestamp, toSeconds } from "../../base/time/timestamp.ts";
import { BROADCAST_CLIENT_MODE, MODE } from "../ntp/packet.ts";
import type { Ask } from "./client.ts";
import { ERROR_CODE, unlessRefused } from "./errors.ts";
import { Meanings } from "./meanings.ts";
import { OPCODE } from "./message.ts";
import type { Reply } from "./reassembly.ts";
import { peerStatus } from "./status.ts";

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
  /** It has a variable that only NTPsec sends. */
  fromNtpsec: boolean;
  /** From chronyd: a figure that is left out is unknown. */
  isTranslated?: true;
  /** Left out unless it has NTS. */
  ntsCookies?: number;
  /** Why it is or isn't used, where the daemon says so. */
  reason?: string;
}

const FLASH_LOOP = 0x800;
const DEFAULT_POLL = 4;

type AddressTypes = readonly (readonly [type: string, fits: (address: string) => boolean])[];

const TYPE_BY_MODE = new Map<number | undefined, string>([
  [MODE.active, "s"],
  [MODE.passive, "S"],
  [BROADCAST_CLIENT_MODE, "b"],
]);
const CLIENT_TYPES: AddressTypes = [["l", isRefclock], ["p", isUnspecified], ["a", isMulticast]];
const TYPES_BY_LOCAL_ADDRESS: AddressTypes = [
  ["m", isMulticast],
  ["b", (address) => address.endsWith(".255")],
  ["l", (address) => address === "127.0.0.1"],
  ["-", (address) => address === "0.0.0.0"],
];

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

/** From the daemon's own mode toward the peer, or on an old daemon from the address on which it hears it. */
function typeOf(mode: number | undefined, address = "0.0.0.0", local?: string): string {
  if (mode === MODE.client) return CLIENT_TYPES.find(([, fits]) => fits(address))?.[0] ?? "u";
  if (mode === MODE.broadcast) return isMulticast(address) ? "M" : "B";
  const byMode = TYPE_BY_MODE.get(mode);
  if (byMode || local === undefined) return byMode ?? "?";
  return TYPES_BY_LOCAL_ADDRESS.find(([, fits]) => fits(local))?.[0] ?? "u";
}

/** Between whole seconds, as classic counts. */
function ageSeconds(then: Timestamp, now: Timestamp): number {
  const whole = (timestamp: Timestamp): Timestamp => timestamp >> 32n << 32n as Timestamp;
  return toSeconds(between(whole(then), whole(now)));
}

export function parsePeer(id: number, { status, data, isTranslated }: Reply, now: Timestamp): Peer {
  const values = new Meanings("peer", data);
  if (values.isEmpty) throw new Failure(`No information returned for association ${id}`);
  const poll = (name: string): number => {
    const exponent = values.number(name) ?? 0;
    return exponent < 0 ? DEFAULT_POLL : exponent;
  };
  const address = values.address("srcadr");
  const localAddress = values.address("dstadr");
  const cookies = values.number("ntscookies") ?? -1;
  const heard = values.time("rec") ?? values.time("reftime");
  return {
    id,
    status,
    address,
    configuredName: values.text("srchost") || undefined,
    localAddress,
    refid: values.refid,
    stratum: values.unsigned("stratum") ?? 0,
    isTranslated,
    type: isTranslated && !address ? "l" : typeOf(values.unsigned("hmode"), address, localAddress),
    ageSeconds: heard === undefined ? undefined : ageSeconds(heard, now),
    pollSeconds: 2 ** Math.min(isTranslated ? values.number("hpoll")! : Math.min(poll("hpoll"), poll("ppoll")), 30),
    reach: values.unsigned("reach") ?? 0,
    delay: values.number("delay"),
    offset: values.number("offset"),
    jitter: values.number("jitter"),
    dispersion: values.number("dispersion") ?? values.number("rootdisp"),
    loops: Boolean((values.unsigned("flash") ?? 0) & FLASH_LOOP),
    fromNtpsec: values.raw("ntscookies") !== undefined,
    ntsCookies: cookies >= 0 ? cookies : undefined,
    reason: values.text("reason"),
  };
}

/** A daemon reports zeros for a peer that it has never heard, or whose figures it has thrown away. */
export function isMeasured({ reach, ageSeconds, delay }: Peer): boolean {
  return reach > 0 || (ageSeconds !== undefined && Boolean(delay));
}

/** It has both a name of the daemon's and an address worth showing, unlike a pool or a reference clock. */
export function isNamedServer({ configuredName, address }: Peer): boolean {
  return Boolean(configuredName && address && !isUnspecified(address) && !isRefclock(address));
}

/** Undefined if the daemon has dropped it since it was listed. */
function readVariablesOf(ask: Ask, id: number): Promise<Reply | undefined> {
  return ask({ opcode: OPCODE.readVariables, association: id }).catch(unlessRefused(ERROR_CODE.badAssociation));
}

export async function readPeer(ask: Ask, id: number, now: () => Timestamp): Promise<Peer | undefined> {
  const reply = await readVariablesOf(ask, id);
  return reply && parsePeer(id, reply, now());
}

/** All are asked for at once. */
export async function readPeers(
  ask: Ask,
  associations: readonly Association[],
  now: () => Timestamp,
): Promise<Peer[]> {
  const peers = await Promise.all(associations.map(({ id }) => readPeer(ask, id, now)));
  return peers.filter((peer) => peer !== undefined);
}

/** With all that the daemon has said of it. */
export type DetailedPeer = Peer & { values: Meanings };

export async function readDetailedPeers(ask: Ask, now: () => Timestamp): Promise<DetailedPeer[]> {
  const peers = (await readAssociations(ask)).map(async ({ id }) => {
    const reply = await readVariablesOf(ask, id);
    return reply ? [{ ...parsePeer(id, reply, now()), values: new Meanings("peer", reply.data) }] : [];
  });
  return (await Promise.all(peers)).flat();
}
