/** Something that finds servers: `pool` and `manycastclient`. It is listed among the peers, and gives no time itself. */
import { Failure } from "../../base/failure.ts";
import { isMulticast } from "../../base/net/address.ts";
import { NEVER } from "../../base/time/timestamp.ts";
import { withTimeMac } from "../../protocol/ntp/authentication.ts";
import { encodeRequest, MODE, type Request } from "../../protocol/ntp/packet.ts";
import { judge } from "../../protocol/ntp/verdict.ts";
import type { SourceConfig } from "../config/config.ts";
import { Lookup } from "../world/lookup.ts";
import { type Route, routeText } from "../world/world.ts";
import { Association, type Surroundings, unheard } from "./association.ts";
import { randomTimestamp } from "./on_wire.ts";

export abstract class Finder extends Association {
  readonly mode = MODE.client;

  constructor(
    config: SourceConfig,
    around: Surroundings,
    protected offer: (finder: Finder, addresses: string[]) => void,
  ) {
    super(config, around);
  }

  override get measures(): boolean {
    return false;
  }

  /** More servers are wanted. */
  abstract search(): void;
}

export class Pool extends Finder {
  #lookup = new Lookup(this.around, this.config.host, (result) => {
    this.objection = result instanceof Failure ? { flash: 0, reason: result.message } : undefined;
    if (result instanceof Failure) return;
    this.around.endpoints.learnName(this, result);
    this.offer(this, result);
  });

  override get shownName(): string {
    return this.config.host.name;
  }

  start(): void {
    this.claims = unheard("POOL");
    this.#lookup.start();
  }

  search(): void {
    this.#lookup.retryInTime();
  }

  override resolverChanged(): void {
    this.#lookup.retrySoon();
  }

  override stop(): void {
    this.#lookup.stop();
  }

  protected poll(): void {}
}

/** Asks a multicast group, a little further each time, and offers those that answer. */
export class ManycastClient extends Finder {
  #request?: Request;
  #ring = 0;
  /** As it was at the last request. */
  #route?: Route;

  start(): void {
    this.claims = unheard("ACST");
    this.endpoint = { address: this.config.host.name, port: this.config.host.port };
    this.pollIn(1);
  }

  search(): void {
    const seconds = this.pollSeconds;
    const goesOn = this.#ring < this.around.config.ttls.length || !this.around.isSynchronized();
    if (goesOn && this.now + seconds < this.nextPollAt) this.pollIn(seconds);
  }

  override routesChanged(): void {
    if (routeText(this.around.world.routeTo(this.endpoint!.address)) === routeText(this.#route)) return;
    this.#ring = 0;
    this.search();
  }

  /** Says whether it was an answer to this one's request. */
  hear(bytes: Uint8Array, address: string): boolean {
    const { key } = this.config;
    const signer = key === undefined ? undefined : this.around.signer(key, address);
    if (!this.#request || (key !== undefined && !signer) || isMulticast(address)) return false;
    if (judge(bytes, { request: this.#request, signer }).kind !== "reply") return false;
    this.counts.received++;
    this.offer(this, [address]);
    return true;
  }

  protected poll(): void {
    const { world, config: { ttls, tos, enabled } } = this.around;
    const { key, version, ttl } = this.config;
    const signer = key === undefined ? undefined : this.around.signer(key);
    this.pollIn(tos.beacon);
    if (!signer && (key !== undefined || enabled.auth)) {
      return this.object({ flash: 0, reason: "it needs a trusted key, unless auth is disabled" });
    }
    this.#request = { version, origin: NEVER, receive: NEVER, transmit: randomTimestamp(this.around) };
    this.#route = world.routeTo(this.endpoint!.address);
    this.#ring %= ttls.length;
    const hops = Math.min(ttls[this.#ring++], ttl ?? 255);
    const fault = world.send(this.endpoint!, withTimeMac(encodeRequest(this.#request), signer), hops);
    this.counts.sent++;
    this.object(fault === undefined ? undefined : { flash: 0, reason: `cannot send: ${fault}` });
    this.offer(this, []);
  }
}
