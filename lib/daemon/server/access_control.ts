/** Keeps the access list in step with the configuration, the names in it, and the sources. */
import { Failure } from "../../base/failure.ts";
import { type Endpoint, isRefclock } from "../../base/net/address.ts";
import type { Config } from "../config/config.ts";
import { RESTRICT } from "../config/restrict_flags.ts";
import type { Association } from "../sources/association.ts";
import { Lookup } from "../world/lookup.ts";
import type { World } from "../world/world.ts";
import { AccessList } from "./access.ts";
import { wordsOf } from "./address_words.ts";

/** As in NTPsec, `restrict default ignore` is for strangers, and not for the servers that the same file names. */
export function restrictionsOnReplies(access: AccessList, { address, port }: Endpoint): number {
  const { flags, isDefault } = access.match(wordsOf(address), port);
  return isDefault ? flags & ~(RESTRICT.ignore | RESTRICT.noserve) : flags;
}

export class Gate {
  access: AccessList;
  #names = new Map<string, { lookup: Lookup; addresses: string[] }>([]);

  constructor(private config: Config, private world: World, private sources: () => readonly Association[]) {
    this.access = new AccessList(config.restrictions, { named: () => [], sources: [] });
  }

  /** After the configuration has changed. */
  reconcile(): void {
    for (const { target } of this.config.restrictions) {
      if (typeof target === "object" && "name" in target && !this.#names.has(target.name)) this.#resolve(target.name);
    }
    this.#rebuild();
  }

  sourcesChanged(): void {
    if (this.config.restrictions.some(({ target }) => target === "source")) this.#rebuild();
  }

  resolverChanged(): void {
    for (const { lookup } of this.#names.values()) lookup.retrySoon();
  }

  stop(): void {
    for (const { lookup } of this.#names.values()) lookup.stop();
  }

  #resolve(name: string): void {
    const entry = {
      addresses: [] as string[],
      lookup: new Lookup({ world: this.world }, { name }, (result) => {
        if (result instanceof Failure) return;
        entry.addresses = result;
        this.#rebuild();
      }),
    };
    this.#names.set(name, entry);
    entry.lookup.start();
  }

  #rebuild(): void {
    const sources = this.sources().flatMap(({ endpoint, measures }) =>
      endpoint && measures && !isRefclock(endpoint.address) ? endpoint.address : []
    );
    const named = (name: string): string[] => this.#names.get(name)?.addresses ?? [];
    this.access = new AccessList(this.config.restrictions, { named, sources }, this.access);
  }
}
