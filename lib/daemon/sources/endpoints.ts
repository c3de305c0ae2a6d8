/** Which source asks which address and port. However many lines lead to a server, only one asks it. */
import { type Endpoint, formatEndpoint } from "../../base/net/address.ts";
import { isAuthenticated } from "../config/config.ts";
import { FLASH, type Peer, precedenceOf, type Rejection } from "../snapshot/peer.ts";

/** What follows from a change of one source. */
export interface Consequences {
  /** It, or the source that had its endpoint. */
  loser?: { id: number; rejection: Rejection };
  /** Its old endpoint is now free. */
  hasFreed: boolean;
}

/** A pool has no end of addresses. */
const DENIALS_KEPT = 4096;

function heldBy(peer?: Peer): Endpoint | undefined {
  if (peer?.role !== "server" || peer.isDenied) return undefined;
  const lacksItsKey = peer.config.key !== undefined && peer.rejection?.flash === FLASH.auth;
  return lacksItsKey ? undefined : peer.endpoint;
}

function takenBy({ config }: Peer, key: string): Rejection {
  return { flash: FLASH.unreachable, isDuplicate: true, reason: `${key} is asked already, by ${config.place}` };
}

export class Endpoints {
  #holders = new Map<string, Peer>();
  /** Each with the line that was told to go away. It is forgotten only with that line. */
  #denials = new Map<string, { line: number; isAuthentic: boolean; rejection: Rejection }>();

  /** Why that source may not ask there. */
  obstacleTo(asker: Pick<Peer, "id" | "config" | "foundBy">, endpoint: Endpoint): Rejection | undefined {
    const key = formatEndpoint(endpoint);
    const denial = this.#denials.get(key);
    // Whoever is on the path can forge a plain denial.
    if (denial && (denial.isAuthentic || !isAuthenticated(asker.config))) return denial.rejection;
    const holder = this.#holders.get(key);
    const isFree = !holder || holder.id === asker.id || precedenceOf(asker) > precedenceOf(holder);
    return isFree ? undefined : takenBy(holder, key);
  }

  /** After each event of a source. `peer` is left out once it has gone. */
  update(old: Peer, peer?: Peer): Consequences {
    if (!peer) { for (const [key, { line }] of this.#denials) if (line === old.id) this.#denials.delete(key); }
    if (peer?.isDenied && !old.isDenied) this.#recordDenial(peer);
    const [had, has] = [heldBy(old), heldBy(peer)];
    if (had === has) return { hasFreed: false };
    const oldKey = had && formatEndpoint(had);
    const hasFreed = oldKey !== undefined && this.#holders.get(oldKey)?.id === old.id && this.#holders.delete(oldKey);
    return { hasFreed, loser: has && this.#claim(peer!, has) };
  }

  #claim(peer: Peer, endpoint: Endpoint): Consequences["loser"] {
    const rejection = this.obstacleTo(peer, endpoint);
    if (rejection) return { id: peer.id, rejection };
    const key = formatEndpoint(endpoint);
    const rival = this.#holders.get(key);
    this.#holders.set(key, peer);
    return rival && { id: rival.id, rejection: takenBy(peer, key) };
  }

  #recordDenial({ id, foundBy, endpoint, isAuthentic, rejection }: Peer): void {
    const line = typeof foundBy === "number" ? foundBy : id;
    this.#denials.set(formatEndpoint(endpoint!), { line, isAuthentic, rejection: rejection! });
    if (this.#denials.size > DENIALS_KEPT) this.#denials.delete(this.#denials.keys().next().value!);
  }
}
