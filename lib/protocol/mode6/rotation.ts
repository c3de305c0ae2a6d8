import { type Endpoint, formatEndpoint } from "../../base/net/address.ts";
import { Unreachable } from "../../base/net/network.ts";

/** Which of a host's addresses to try, until one has answered. */
export class Rotation {
  /** The first is in use. */
  #candidates: Endpoint[];
  #unreachable: { endpoint: Endpoint; cause: string }[] = [];

  constructor(endpoints: readonly Endpoint[]) {
    this.#candidates = [...endpoints];
  }

  get candidates(): readonly Endpoint[] {
    return this.#candidates;
  }

  /** After silence: it may only have been a lost datagram, so the address goes to the back. */
  postpone(): void {
    this.#candidates.push(this.#candidates.shift()!);
  }

  /** After the system's own word. Once none is left, returns the failure, and all are candidates again. */
  drop({ message: cause }: Unreachable): Unreachable | undefined {
    this.#unreachable.push({ endpoint: this.#candidates.shift()!, cause });
    if (this.#candidates.length > 0) return undefined;
    const all = this.#unreachable.splice(0);
    this.#candidates = all.map(({ endpoint }) => endpoint);
    // A closed port says more than another family's missing route, and "read:" is what scripts look for.
    const refused = all.find(({ cause }) => cause === "Connection refused");
    return new Unreachable(
      refused
        ? `read: Connection refused (no daemon at ${formatEndpoint(refused.endpoint)})`
        : `${formatEndpoint(all[0].endpoint)}: ${all[0].cause}`,
    );
  }

  /** The address in use has answered, so it is the host from now on. */
  keepCurrent(): void {
    this.#candidates.length = 1;
    this.#unreachable.length = 0;
  }
}
