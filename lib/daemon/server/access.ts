/** The `restrict` rules in force. A lookup costs one probe for each distinct mask, however many rules there are. */
import { addressBytes, type Endpoint, type Family, familyOf, WILDCARD } from "../../base/net/address.ts";
import { formatSubnet, parseSubnet, type Subnet, subnetOf } from "../../base/net/subnet.ts";
import type { RestrictRule } from "../config/config.ts";
import { RESTRICT } from "../config/restrict_flags.ts";
import { type AddressWords, hashWords, isIpv4, wordsOf, wordsOfBytes } from "./address_words.ts";

export interface Rule {
  subnet: Subnet;
  words: AddressWords;
  flags: number;
  ntpPortOnly: boolean;
  isDefault: boolean;
  /** It comes from `restrict source`. */
  isForSource: boolean;
  hits: number;
}

interface Level {
  mask: AddressWords;
  rules: Map<number, Rule[]>;
}

/** The addresses that the rules for names and for sources stand for by now. */
export interface Resolutions {
  named(name: string): readonly string[];
  sources: readonly string[];
}

const FAMILIES: readonly Family[] = [4, 6];
const LOOPBACK = { 4: "127.0.0.0/8", 6: "::1" };

const keyOf = (subnet: Subnet, ntpPortOnly: boolean): string => `${formatSubnet(subnet)} ${ntpPortOnly}`;
const everything = (family: Family): Subnet => parseSubnet(`${WILDCARD[family]}/0`)!;
const bitsIn = (mask: AddressWords): number =>
  mask.reduce((sum, word) => sum + (word >>> 0).toString(2).replaceAll("0", "").length, 0);

function subnetsOf({ target, family }: RestrictRule, resolutions: Resolutions): Subnet[] {
  if (target === "default") return FAMILIES.filter((each) => each === (family ?? each)).map(everything);
  if (target !== "source" && !("name" in target)) return [target];
  const addresses = target === "source" ? resolutions.sources : resolutions.named(target.name);
  return addresses.filter((address) => !family || familyOf(address) === family).map((each) =>
    subnetOf(addressBytes(each)!)
  );
}

/** The hosts that those lines give by name. */
export function namesIn(lines: readonly RestrictRule[]): Set<string> {
  return new Set(lines.flatMap(({ target }) => typeof target === "object" && "name" in target ? target.name : []));
}

export class AccessList {
  #rules = new Map<string, Rule>();
  /** For IPv4 and for IPv6, narrowest first. */
  #levels: [Level[], Level[]] = [[], []];

  /** Hits are carried over from the `previous` list. */
  constructor(lines: readonly RestrictRule[], resolutions: Resolutions, previous?: AccessList) {
    // As in classic, a source that has a rule of its own keeps that.
    for (const line of lines.toSorted((a, b) => Number(a.target === "source") - Number(b.target === "source"))) {
      for (const subnet of subnetsOf(line, resolutions)) this.#apply(line, subnet);
    }
    for (const family of FAMILIES) this.#ensureDefault(family);
    for (const [key, rule] of this.#rules) rule.hits = previous ? previous.#rules.get(key)?.hits ?? 0 : 0;
    this.#levels = [this.#levelsOf(4), this.#levelsOf(16)];
  }

  /** IPv4 first, and each family's widest last. */
  get rules(): Rule[] {
    return this.#levels.flat().flatMap(({ rules }) => [...rules.values()].flat());
  }

  match(from: AddressWords, port: number): Rule {
    const levels = this.#levels[isIpv4(from) ? 0 : 1];
    for (let index = 0;; index++) {
      const { mask, rules } = levels[index];
      const a = from[0] & mask[0], b = from[1] & mask[1], c = from[2] & mask[2], d = from[3] & mask[3];
      const candidates = rules.get(hashWords(a, b, c, d, 0));
      if (candidates === undefined) continue;
      for (const rule of candidates) {
        const { words } = rule;
        if (
          words[3] === d && words[2] === c && words[1] === b && words[0] === a && (port === 123 || !rule.ntpPortOnly)
        ) {
          return rule;
        }
      }
    }
  }

  /** For a packet whose source cannot be what it claims. */
  defaultFor(from: AddressWords): Rule {
    return this.#rules.get(keyOf(everything(isIpv4(from) ? 4 : 6), false))!;
  }

  #add(subnet: Subnet, flags: number, ntpPortOnly = false, isForSource = false): void {
    const isDefault = subnet.mask.every((byte) => byte === 0);
    const rule = { subnet, words: wordsOfBytes(subnet.address), flags, ntpPortOnly, isDefault, isForSource, hits: 0 };
    this.#rules.set(keyOf(subnet, ntpPortOnly), rule);
  }

  /** Lines for one subnet add up. */
  #apply({ target, flags, ntpPortOnly, removes }: RestrictRule, subnet: Subnet): void {
    const key = keyOf(subnet, ntpPortOnly);
    const rule = this.#rules.get(key);
    if (target === "source" && rule && !rule.isForSource) return;
    if (!removes) {
      if (rule) rule.flags |= flags;
      else this.#add(subnet, flags, ntpPortOnly, target === "source");
    } else if (flags === 0) this.#rules.delete(key);
    else if (rule) rule.flags &= ~flags;
  }

  /** Classic answers ntpq for anyone unless it is told not to, which made it an amplifier. */
  #ensureDefault(family: Family): void {
    if (this.#rules.has(keyOf(everything(family), false))) return;
    this.#add(everything(family), RESTRICT.noquery);
    const loopback = parseSubnet(LOOPBACK[family])!;
    if (!this.#rules.has(keyOf(loopback, false))) this.#add(loopback, 0);
  }

  #levelsOf(addressLength: number): Level[] {
    const ofFamily = [...this.#rules.values()].filter(({ subnet }) => subnet.address.length === addressLength);
    const byMask = Map.groupBy(
      ofFamily.sort((a, b) => Number(b.ntpPortOnly) - Number(a.ntpPortOnly)),
      ({ subnet }) => subnet.mask.toHex(),
    );
    const levels = [...byMask.values()].map((rules) => ({
      mask: wordsOfBytes(rules[0].subnet.mask),
      rules: Map.groupBy(rules, ({ words: [a, b, c, d] }) => hashWords(a, b, c, d, 0)),
    }));
    return levels.sort((a, b) => bitsIn(b.mask) - bitsIn(a.mask));
  }
}

/** As in NTPsec, `restrict default ignore` is for strangers, and not for the servers that the same file names. */
export function restrictionsOnReplies(access: AccessList, { address, port }: Endpoint): number {
  const { flags, isDefault } = access.match(wordsOf(address), port);
  return isDefault ? flags & ~(RESTRICT.ignore | RESTRICT.noserve) : flags;
}
