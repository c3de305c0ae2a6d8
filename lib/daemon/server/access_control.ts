/** Keeps the access list in step with the configuration, the names in it, and the sources. */
import { Failure } from "../../base/failure.ts";
import type { Config } from "../config/config.ts";
import { isSameValue } from "../config/difference.ts";
import { NOT_SERVED } from "../config/restrict_flags.ts";
import { Alarm } from "../world/alarm.ts";
import { Lookup, type LookupStep } from "../world/lookup.ts";
import type { World } from "../world/world.ts";
import { AccessList, namesIn } from "./access.ts";
import type { AddressWords } from "./address_words.ts";

/** The addresses of one name in a `restrict` line. */
class RuleName {
  addresses: readonly string[] = [];
  readonly lookup: Lookup;
  #alarm: Alarm;
  #isStopped = false;

  constructor(name: string, private world: World, private onChange: () => void) {
    this.lookup = new Lookup(name, (step) => this.#carryOut(step));
    this.#alarm = new Alarm(world.after, () => this.lookup.start());
  }

  stop(): void {
    this.#isStopped = true;
    this.#alarm.clear();
  }

  #carryOut(step: LookupStep): void {
    if (this.#isStopped) return;
    if (step.kind === "set timer") this.#alarm.set(step.seconds);
    else if (step.kind === "lookup failed") this.world.log("dns", "warning", step.message);
    else this.world.resolve(step.name, undefined, (result) => this.#take(this.lookup.finish(result, false)));
  }

  #take(result: string[] | Failure): void {
    if (result instanceof Failure) return;
    this.addresses = result;
    this.onChange();
  }
}

export class AccessControl {
  list = new AccessList([], { named: () => [], sources: [] });
  #rules: Config["restrictions"] = [];
  #names = new Map<string, RuleName>();
  #sources: readonly string[] = [];

  constructor(private world: World) {}

  configure(rules: Config["restrictions"]): void {
    if (isSameValue(rules, this.#rules)) return;
    this.#rules = rules;
    const wanted = namesIn(rules);
    for (const name of new Set(this.#names.keys()).difference(wanted)) {
      this.#names.get(name)!.stop();
      this.#names.delete(name);
    }
    for (const name of wanted.difference(this.#names)) {
      const looked = new RuleName(name, this.world, () => this.#rebuild());
      this.#names.set(name, looked);
      looked.lookup.start();
    }
    this.#rebuild();
  }

  /** Whether a client there gets the time. */
  serves(client: AddressWords): boolean {
    return (this.list.match(client, 0).flags & NOT_SERVED) === 0;
  }

  /** The addresses that `restrict source` stands for. */
  setSources(addresses: readonly string[]): void {
    this.#sources = addresses;
    if (this.#rules.some(({ target }) => target === "source")) this.#rebuild();
  }

  resolverChanged(): void {
    for (const { lookup } of this.#names.values()) lookup.retrySoon(this.world.read().raw);
  }

  stop(): void {
    for (const name of this.#names.values()) name.stop();
  }

  #rebuild(): void {
    const named = (name: string): readonly string[] => this.#names.get(name)?.addresses ?? [];
    this.list = new AccessList(this.#rules, { named, sources: this.#sources }, this.list);
  }
}
