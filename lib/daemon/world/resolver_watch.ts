/** Tells the changes of the network that may mend a failing lookup from all the others. */
import { canonicalAddress } from "../../base/net/address.ts";
import { latin1 } from "../../base/text/bytes.ts";
import { readIfPossible, routeText, type World } from "./world.ts";

/** The second has the servers behind systemd's local stub. */
const RESOLVER_FILES = ["/etc/resolv.conf", "/run/systemd/resolve/resolv.conf"];
/** Addresses for documentation, which only a default route covers. A local resolver asks the whole Internet. */
const ELSEWHERE = ["203.0.113.1", "3fff::1"];

export class ResolverWatch {
  #seen: string;

  constructor(private world: Pick<World, "files" | "routeTo">) {
    this.#seen = this.#look();
  }

  /** Since the last call. */
  hasChanged(): boolean {
    const before = this.#seen;
    this.#seen = this.#look();
    return this.#seen !== before;
  }

  #look(): string {
    const addresses = [...RESOLVER_FILES.flatMap((path) => this.#nameServersIn(path)), ...ELSEWHERE];
    return addresses.map((address) => `${address} ${routeText(this.world.routeTo(address))}`).join();
  }

  #nameServersIn(path: string): string[] {
    const text = latin1(readIfPossible(this.world.files, path) ?? new Uint8Array());
    return [...text.matchAll(/^nameserver[ \t]+(\S+)/gm)].flatMap(([, word]) => canonicalAddress(word) ?? []);
  }
}
