/** Names for addresses, looked up side by side and under one deadline. */
import { orElse } from "../failure.ts";
import { printable } from "../text/printable.ts";
import { within } from "../time/clock.ts";
import { familyOf, isRefclock, isUnspecified } from "./address.ts";
import type { Network } from "./network.ts";

/** Safe to print. An address with no name, or whose lookup was too slow, is left out. */
export type Names = ReadonlyMap<string, string>;

const DEADLINE_MS = 2000;
const LOOKUPS_AT_ONCE = 20;

export class NameCache {
  #lookups = new Map<string, Promise<void>>();
  #names = new Map<string, string>();

  constructor(private network: Network) {}

  async lookUp(addresses: Iterable<string | undefined>): Promise<Names> {
    const wanted = new Set(addresses).values();
    let late = false;
    const worker = async (): Promise<void> => {
      for (const address of wanted) {
        if (late) return;
        if (address === undefined || isUnspecified(address) || isRefclock(address)) continue;
        if (!this.#lookups.has(address)) this.#lookups.set(address, this.#confirm(address));
        await this.#lookups.get(address);
      }
    };
    await within(this.network.clock, DEADLINE_MS, Promise.all(Array.from({ length: LOOKUPS_AT_ONCE }, worker)));
    late = true;
    return this.#names;
  }

  /** Whoever owns an address can claim any name, so one that doesn't lead back is shown beside the address. */
  async #confirm(address: string): Promise<void> {
    const { resolver } = this.network;
    const name = await resolver.name(address);
    if (name === undefined) return;
    const forward = await resolver.addresses(name, familyOf(address)).catch(orElse<string[]>([]));
    this.#names.set(address, printable(forward.includes(address) ? name : `${address} (${name})`));
  }
}
