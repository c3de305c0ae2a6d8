/** Which source asks which address and port. However many lines lead to a server, one asks it, and it has one vote. */
import { type Endpoint, formatEndpoint, isDualStackHost } from "../../base/net/address.ts";
import { safetyOf } from "../config/source_directives.ts";
import { type Association, FLASH, type Objection } from "./association.ts";

export interface Claimant extends Association {
  /** A source with a better right has taken its endpoint. */
  loseEndpoint(): void;
  /** An endpoint has become free, and it has none. */
  claimAgain(): void;
}

/** A pool has no end of addresses. */
const DENIALS_KEPT = 4096;

/** The higher holds an endpoint that two lead to: the one that is harder to fool, and then the one that is meant more. */
function precedenceOf({ config, finder }: Association): number {
  const merits = [finder === undefined, !config.noselect, config.trusted, config.prefer];
  return merits.reduce((rank, hasIt) => 2 * rank + Number(hasIt), safetyOf(config));
}

export class Endpoints {
  #holders = new Map<string, Claimant>();
  #held = new Map<Association, Endpoint>();
  #waiting = new Set<Claimant>();
  /** Each with the line that was told to go away. It is forgotten only with that line. */
  #denials = new Map<string, { line: Association; objection: Objection }>();
  /** The IPv4 address and the IPv6 address of each line whose name is one host's. */
  #dualStackHosts = new Map<Association, readonly string[]>();

  /** Why the source may not ask there. */
  obstacleTo(source: Association, endpoint: Endpoint): Objection | undefined {
    const key = formatEndpoint(endpoint);
    const denial = this.#denials.get(key);
    // Whoever is on the path can forge a plain denial.
    if (denial && (denial.line.isAuthenticated || !source.isAuthenticated)) return denial.objection;
    const holder = this.#holders.get(key);
    if (!holder || holder === source || precedenceOf(source) > precedenceOf(holder)) return undefined;
    return {
      flash: FLASH.unreachable,
      isDuplicate: true,
      reason: `${key} is asked already, by ${holder.config.place}`,
    };
  }

  /** There must be no obstacle. */
  take(source: Claimant, endpoint: Endpoint): void {
    const key = formatEndpoint(endpoint);
    const rival = this.#holders.get(key);
    if (rival === source) return;
    const hasFreed = this.#letGo(source);
    if (rival) this.#letGo(rival);
    this.#holders.set(key, source);
    this.#held.set(source, endpoint);
    this.#identify(source, endpoint);
    rival?.loseEndpoint();
    if (hasFreed) this.#offerToWaiting();
  }

  /** For a source that has found all of its addresses taken. */
  wait(source: Claimant): void {
    this.#waiting.add(source);
  }

  /** The source's server has told it to go away. */
  deny(source: Claimant, objection: Objection): void {
    const line = typeof source.finder === "object" ? source.finder : source;
    this.#denials.set(formatEndpoint(source.endpoint!), { line, objection });
    if (this.#denials.size > DENIALS_KEPT) this.#denials.delete(this.#denials.keys().next().value!);
    this.#letGo(source);
  }

  /** The addresses that a line's name has now. */
  learnName(line: Association, addresses: readonly string[]): void {
    const wasDualStack = this.#dualStackHosts.delete(line);
    if (isDualStackHost(addresses)) this.#dualStackHosts.set(line, addresses.toSorted());
    else if (!wasDualStack) return;
    for (const [source, endpoint] of this.#held) this.#identify(source, endpoint);
  }

  forget(association: Association): void {
    for (const [key, { line }] of this.#denials) if (line === association) this.#denials.delete(key);
    this.learnName(association, []);
    if (this.#letGo(association)) this.#offerToWaiting();
  }

  /** Says whether it held one. */
  #letGo(source: Association): boolean {
    this.#waiting.delete(source as Claimant);
    const endpoint = this.#held.get(source);
    this.#held.delete(source);
    return endpoint !== undefined && this.#holders.delete(formatEndpoint(endpoint));
  }

  #offerToWaiting(): void {
    for (const source of [...this.#waiting]) if (this.#waiting.delete(source)) source.claimAgain();
  }

  /** Both addresses of a host may be asked, since either may be filtered, but the vote counts them as one. */
  #identify(source: Association, { address, port }: Endpoint): void {
    const pair = this.#dualStackHosts.values().find((addresses) => addresses.includes(address));
    source.track.host = formatEndpoint({ address: pair?.[0] ?? address, port });
    source.track.precedence = precedenceOf(source);
  }
}
