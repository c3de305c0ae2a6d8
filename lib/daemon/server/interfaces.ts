/** The machine's addresses, what `interface` says of each, and their counts. */
import { familyOf, formatAddress, isLinkLocal, isLoopback, isUnspecified, WILDCARD } from "../../base/net/address.ts";
import { contains, prefixLengthOf } from "../../base/net/subnet.ts";
import { refidOfAddress } from "../../protocol/ntp/refid.ts";
import type { InterfaceRule } from "../config/config.ts";
import type { LocalAddress } from "../world/world.ts";
import { type AddressWords, hashWords, isIpv4, wordsOf } from "./address_words.ts";

export interface Interface extends LocalAddress {
  /** Its place in ntpq's list, which is never given to another. */
  number: number;
  words: AddressWords;
  action: InterfaceRule["action"];
  /** In raw time. */
  since: number;
  received: number;
  sent: number;
  unsent: number;
}

export interface InterfacePolicy {
  rules: readonly InterfaceRule[];
  /** `-L` */
  skipsVirtual: boolean;
  /** `-4` or `-6` */
  family?: 4 | 6;
}

const ADDRESS_BITS = 128;

const WILDCARDS: LocalAddress[] = [
  { address: WILDCARD[6], name: "v6wildcard", index: 0 },
  { address: WILDCARD[4], name: "v4wildcard", index: 0 },
];

export function matches({ match }: InterfaceRule, { address, name }: LocalAddress): boolean {
  if (typeof match !== "string") return contains(match, address);
  if (match === "wildcard") return isUnspecified(address);
  if (match === "all") return !isUnspecified(address) && !isLoopback(address);
  if (match === "ipv4" || match === "ipv6") return match === `ipv${familyOf(address)}`;
  return match === name || (match.endsWith("*") && name.startsWith(match.slice(0, -1)));
}

/** The last rule that matches decides. With any rule at all, an address that none matches is left alone. */
function actionFor(local: LocalAddress, { rules, skipsVirtual, family }: InterfacePolicy): Interface["action"] {
  if (family && familyOf(local.address) !== family) return "ignore";
  const rule = rules.findLast((each) => matches(each, local));
  if (rule) return rule.action;
  if (isLoopback(local.address)) return "listen";
  const isChoosy = isUnspecified(local.address) || local.name.includes(":") ? skipsVirtual : false;
  return rules.length > 0 || isChoosy ? "ignore" : "listen";
}

/** All of 127.0.0.0/8 is this machine's, though only one address of it is listed. */
function unlistedLoopbacks(addresses: readonly LocalAddress[], rules: readonly InterfaceRule[]): LocalAddress[] {
  const loopback = addresses.find(({ address }) => address.startsWith("127."));
  const named = rules.flatMap(({ action, match }) =>
    action === "listen" && typeof match !== "string" && prefixLengthOf(match) === 32 ? formatAddress(match.address) : []
  );
  const isUnlisted = (address: string): boolean =>
    isLoopback(address) && !addresses.some((each) => each.address === address);
  return loopback ? [...new Set(named)].filter(isUnlisted).map((address) => ({ ...loopback, address })) : [];
}

function sharedPrefixBits(a: AddressWords, b: AddressWords): number {
  const word = a.findIndex((value, index) => value !== b[index]);
  return word < 0 ? ADDRESS_BITS : 32 * word + Math.clz32(a[word] ^ b[word]);
}

const hashOf = (words: AddressWords): number => hashWords(words[0], words[1], words[2], words[3], 0);

export class Interfaces {
  all: Interface[] = [];
  #byHash = new Map<number, Interface[]>();
  #byRefid = new Map<number, string>();
  #nextNumber = 0;

  update(addresses: readonly LocalAddress[], policy: InterfacePolicy, now: number): void {
    const keyOf = ({ address, index }: LocalAddress): string => `${address} ${index}`;
    const known = new Map(this.all.map((each) => [keyOf(each), each]));
    const fresh = (local: LocalAddress): Interface => {
      const counts = { received: 0, sent: 0, unsent: 0 };
      return {
        ...local,
        ...counts,
        number: this.#nextNumber++,
        words: wordsOf(local.address),
        action: "ignore",
        since: now,
      };
    };
    const locals = [...WILDCARDS, ...addresses, ...unlistedLoopbacks(addresses, policy.rules)];
    this.all = locals.map((local) => known.get(keyOf(local)) ?? fresh(local));
    for (const each of this.all) each.action = actionFor(each, policy);
    this.#byHash = Map.groupBy(this.all, ({ words }) => hashOf(words));
    this.#byRefid = new Map(addresses.map(({ address }) => [refidOfAddress(address), address]));
  }

  addressWithRefid(refid: number): string | undefined {
    return this.#byRefid.get(refid);
  }

  /** Undefined for an address that isn't listed, such as a group's, or 127.0.0.2. Several links may have the same. */
  find(words: AddressWords, linkIndex = 0): Interface | undefined {
    const candidates = this.#byHash.get(hashOf(words));
    if (candidates === undefined) return undefined;
    let found: Interface | undefined;
    for (const each of candidates) {
      const own = each.words;
      if (own[3] !== words[3] || own[2] !== words[2] || own[1] !== words[1] || own[0] !== words[0]) continue;
      if (each.index === linkIndex) return each;
      found ??= each;
    }
    return found;
  }

  /** Whether that address is this machine's, and served. */
  listensOn(address: string): boolean {
    const words = wordsOf(address);
    const local = this.find(words) ?? (isLoopback(address) ? this.wildcardFor(words) : undefined);
    return local?.action === "listen";
  }

  /** If the kernel would send from `routed` and that isn't served: the served address that is most like it, if any. */
  listeningAddressLike(routed: string): string | undefined {
    const own = this.find(wordsOf(routed));
    if (!own || own.action === "listen" || isLinkLocal(routed)) return undefined;
    const candidates = this.all.filter(({ address, action }) =>
      action === "listen" && !isUnspecified(address) && !isLinkLocal(address) &&
      familyOf(address) === familyOf(routed) && isLoopback(address) === isLoopback(routed)
    );
    const likeness = ({ index, words }: Interface): number =>
      (index === own.index ? ADDRESS_BITS : 0) + sharedPrefixBits(words, own.words);
    const [best] = candidates.sort((a, b) => likeness(b) - likeness(a));
    return best?.address;
  }

  wildcardFor(words: AddressWords): Interface {
    return this.all[isIpv4(words) ? 1 : 0];
  }

  /** The first address of that family on the interface with this index. */
  onLink(index: number, like: AddressWords): Interface | undefined {
    const onIt = this.all.filter((each) => each.index === index && isIpv4(each.words) === isIpv4(like));
    return onIt.find(({ action }) => action === "listen") ?? onIt[0];
  }
}
