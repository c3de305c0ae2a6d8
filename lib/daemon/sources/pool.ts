/** `pool`: offers its name's addresses as servers. It is listed among the peers, and gives no time itself. */
import { Failure } from "../../base/failure.ts";
import { MODE } from "../../protocol/ntp/packet.ts";
import { Lookup } from "../world/lookup.ts";
import { Association, type Origin, unheard } from "./association.ts";
import type { SourceEvent } from "./messages.ts";

export class Pool extends Association {
  #lookup = new Lookup(this.config.host.name, (step) => this.act(step));

  constructor(origin: Origin) {
    super(origin, "finder", MODE.client);
    this.peer.shownName = origin.config.host.name;
    this.peer.header = unheard("POOL");
  }

  protected start(): void {
    this.#lookup.start();
  }

  protected poll(): void {}

  protected override on(event: SourceEvent): void {
    super.on(event);
    switch (event.kind) {
      case "timer":
        return this.#lookup.start();
      case "resolved":
        return this.#offer(this.#lookup.finish(event.result, !this.isSynchronized));
      case "search":
        return this.#lookup.retryInTime(!this.isSynchronized);
      case "connectivity":
        this.peer.isOffline = event.isOffline;
        return event.isOffline ? undefined : this.#lookup.retrySoon(this.now);
      case "resolver changed":
        return this.#lookup.retrySoon(this.now);
    }
  }

  #offer(result: string[] | Failure): void {
    this.peer.rejection = result instanceof Failure ? { flash: 0, reason: result.message } : undefined;
    if (!(result instanceof Failure)) this.act({ kind: "offer", addresses: result });
  }
}
