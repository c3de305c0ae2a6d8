/** A server without NTS: `server`, `peer`, or one that a pool found. It goes through the addresses of its name. */
import { Failure } from "../../base/failure.ts";
import { canonicalAddress, dualStackOf, plainAddress } from "../../base/net/address.ts";
import { FLASH, type Peer } from "../snapshot/peer.ts";
import { Lookup } from "../world/lookup.ts";
import { unheard } from "./association.ts";
import type { SourceEvent } from "./messages.ts";
import type { Reply } from "./on_wire.ts";
import { ServerSource } from "./server_source.ts";

export class NamedSource extends ServerSource {
  #lookup = new Lookup(this.config.host.name, (step) => this.act(step));
  /** All that its line stands for, and those of them that are yet to be tried. */
  #addresses: readonly string[] = [];
  #spareAddresses: readonly string[] = [];

  override variables(): Peer {
    return { ...super.variables(), shownName: this.peer.endpoint ? undefined : this.config.host.name };
  }

  protected start(): void {
    if (!this.#isName) return this.#useAddresses([plainAddress(this.config.host.name)]);
    this.peer.header = unheard("DNS");
    this.#lookup.start();
  }

  protected override on(event: SourceEvent): void {
    if (event.kind === "endpoint lost" || event.kind === "endpoint freed") this.#spareAddresses = this.#addresses;
    super.on(event);
    switch (event.kind) {
      case "timer":
        return event.timer === "lookup" ? this.#lookup.start() : undefined;
      case "resolved":
        return this.#onResolved(this.#lookup.finish(event.result, !this.isSynchronized));
      case "resolver changed":
        return this.#lookup.retrySoon(this.now);
      case "connectivity":
        return event.isOffline ? undefined : this.#lookup.retrySoon(this.now);
      case "endpoint freed":
        return this.peer.endpoint ? undefined : this.tryAnotherAddress();
      case "unreachable":
        return this.peer.reach === 0 && this.#spareAddresses.length > 0 ? this.tryAnotherAddress() : undefined;
    }
  }

  /** If none is left, the name is looked up again. */
  protected tryAnotherAddress(): void {
    const spare = this.#spareAddresses;
    const obstacle = spare.length > 0 ? this.moveToFirstFree(spare, this.config.host.port) : undefined;
    const hasMoved = spare.length > 0 && !obstacle;
    this.#spareAddresses = hasMoved ? spare.slice(spare.indexOf(this.peer.endpoint!.address) + 1) : [];
    if (obstacle && !this.peer.endpoint) this.peer.rejection = obstacle;
    if (!hasMoved && this.#isName) this.#lookup.retryInTime(!this.isSynchronized);
  }

  protected override onReply(reply: Reply): void {
    super.onReply(reply);
    if (!this.peer.rejection) this.#lookup.resetBackOff();
  }

  /** Only the system knows the number of a named zone. */
  get #isName(): boolean {
    const { name } = this.config.host;
    return canonicalAddress(name) === undefined || /%.*\D/.test(name);
  }

  #onResolved(result: string[] | Failure): void {
    if (result instanceof Failure) {
      if (!this.peer.endpoint) this.peer.rejection = { flash: FLASH.unreachable, reason: result.message };
      return;
    }
    this.peer.dualStack = dualStackOf(result);
    this.#useAddresses(result);
  }

  #useAddresses(addresses: readonly string[]): void {
    const { endpoint, reach, unreach, rejection, isDenied } = this.peer;
    this.#addresses = addresses;
    const hasRecovered = reach !== 0 && unreach <= 1 && !rejection;
    if (hasRecovered) return;
    this.#spareAddresses = addresses.filter((address) => address !== endpoint?.address);
    // With no other address, a silent server's name is looked up again once it has used up our patience.
    if (this.#spareAddresses.length > 0 || isDenied) this.tryAnotherAddress();
  }
}
