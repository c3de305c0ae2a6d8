/** `manycastclient`: asks a multicast group, a little further each time, and offers those that answer. */
import { isMulticast } from "../../base/net/address.ts";
import { NEVER } from "../../base/time/timestamp.ts";
import { withTimeMac } from "../../protocol/ntp/authentication.ts";
import { encodeRequest, MODE, type Request } from "../../protocol/ntp/packet.ts";
import { judge } from "../../protocol/ntp/verdict.ts";
import { type Route, routeText } from "../world/world.ts";
import { Association, type Origin, unheard } from "./association.ts";
import type { SourceEvent } from "./messages.ts";
import { randomTimestamp } from "./on_wire.ts";
import { sendingFault } from "./reject_reasons.ts";

export class ManycastClient extends Association {
  #request?: Request;
  /** The place in the list of `ttl`. */
  #ring = 0;
  /** As it was at the last request. */
  #route?: Route;

  constructor(origin: Origin) {
    super(origin, "finder", MODE.client);
  }

  protected start(): void {
    this.peer.header = unheard("ACST");
    this.peer.endpoint = { address: this.config.host.name, port: this.config.host.port };
    this.pollIn(1);
  }

  protected override on(event: SourceEvent): void {
    super.on(event);
    switch (event.kind) {
      case "sent to group":
        this.peer.rejection = sendingFault(event.fault);
        return;
      case "manycast answer":
        return this.#hear(event.bytes, event.address);
      case "search":
        return this.#search();
      case "routes changed":
        if (routeText(this.#routeNow()) === routeText(this.#route)) return;
        this.#ring = 0;
        return this.#search();
    }
  }

  protected poll(): void {
    const { host, snapshot: { config: { ttls, tos, enabled } } } = this.situation;
    const signer = this.signerFor();
    this.pollIn(tos.beacon);
    if (signer === null || (!signer && enabled.auth)) {
      this.peer.rejection = { flash: 0, reason: "it needs a trusted key, unless auth is disabled" };
      return;
    }
    this.#request = { version: this.config.version, origin: NEVER, receive: NEVER, transmit: randomTimestamp(host) };
    this.#route = this.#routeNow();
    this.#ring %= ttls.length;
    const hops = Math.min(ttls[this.#ring++], this.config.ttl ?? 255);
    this.peer.counts.sent++;
    this.act({
      kind: "send to group",
      to: this.peer.endpoint!,
      bytes: withTimeMac(encodeRequest(this.#request), signer),
      hops,
    });
    this.act({ kind: "offer", addresses: [] });
  }

  #routeNow(): Route | undefined {
    return this.situation.host.routeTo(this.config.host.name);
  }

  #search(): void {
    const { pollSeconds, nextPollAt } = this.peer;
    const goesOn = this.#ring < this.situation.snapshot.config.ttls.length || !this.isSynchronized;
    if (goesOn && this.now + pollSeconds < nextPollAt) this.pollIn(pollSeconds);
  }

  #hear(bytes: Uint8Array, address: string): void {
    const { key } = this.config;
    const signer = key === undefined ? undefined : this.situation.host.signer(key, address);
    if (!this.#request || (key !== undefined && !signer) || isMulticast(address)) return;
    if (judge(bytes, { request: this.#request, signer }).kind !== "reply") return;
    this.peer.counts.received++;
    this.act({ kind: "offer", addresses: [address] });
  }
}
