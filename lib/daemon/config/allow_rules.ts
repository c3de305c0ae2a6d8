/** chrony's way of saying who may ask: `allow` and `deny`, and the same with `cmd` in front. */
import { Failure } from "../../base/failure.ts";
import { formatAddress, WILDCARD } from "../../base/net/address.ts";
import { contains, formatSubnet, parseSubnet, prefixLengthOf, type Subnet } from "../../base/net/subnet.ts";
import type { AllowRule } from "./config.ts";
import type { Words } from "./words.ts";

export const ALLOW_ARGUMENTS = "[all] [ADDRESS[/LENGTH]]";
/** chronyd keeps a table for each four bits of an address. Within one, a later line overrides a narrower one too. */
const BITS_PER_TABLE = 4;

const tableOf = (subnet: Subnet): number => Math.ceil(prefixLengthOf(subnet) / BITS_PER_TABLE);

/** An IPv4 network may be shortened, as `10.1` for 10.1.0.0/16. Undefined for a name. */
function subnetsIn(word: string): Subnet[] | undefined {
  if (word === "localhost") return subnetsIn("127.0.0.1");
  const [, short, length] = /^(\d{1,3}(?:\.\d{1,3}){0,2})(\/\d+)?$/.exec(word) ?? [];
  const bytes = short?.split(".");
  const whole = bytes && [...bytes, 0, 0, 0].slice(0, 4).join(".") + (length ?? `/${8 * bytes.length}`);
  const subnet = parseSubnet(whole ?? word);
  if (!subnet && /^[\d.]+$|[/:]/.test(word)) throw new Failure(`"${word}" is no address or subnet`);
  return subnet && [subnet];
}

function withoutOverridden(rules: AllowRule[], wider: Subnet, overridesAll: boolean): AllowRule[] {
  if (!overridesAll && prefixLengthOf(wider) % BITS_PER_TABLE === 0) return rules;
  const isOverridden = ({ subnet }: AllowRule): boolean =>
    prefixLengthOf(subnet) > prefixLengthOf(wider) && contains(wider, formatAddress(subnet.address)) &&
    (overridesAll || tableOf(subnet) === tableOf(wider));
  return rules.filter((rule) => !isOverridden(rule));
}

/** Adds the line's rules to the list. Where the line has a host's name, it returns that instead. */
export function readAllowLine(words: Words, list: { rules: AllowRule[] }, allows: boolean): string | undefined {
  const overridesAll = words.accept("all");
  const word = words.done ? undefined : words.take("a subnet");
  if (!words.done) throw new Failure(`"${words.peek()}" is one word too many`);
  const subnets = word === undefined ? Object.values(WILDCARD).map((any) => parseSubnet(`${any}/0`)!) : subnetsIn(word);
  for (const subnet of subnets ?? []) {
    list.rules = withoutOverridden(list.rules, subnet, overridesAll);
    list.rules.push({ subnet, allows, place: words.place });
  }
  return subnets ? undefined : word;
}

export function nameRefusal(name: string): Failure {
  return new Failure(`"${name}" may not resolve in time; give its address`);
}

/** The last for each subnet. */
export function rulesInForce(rules: readonly AllowRule[]): AllowRule[] {
  return [...new Map(rules.map((rule) => [formatSubnet(rule.subnet), rule])).values()];
}

/** The narrowest rule that matches decides, and of several the last. */
export function isAllowed(rules: readonly AllowRule[], address: string): boolean {
  const matching = rules.filter(({ subnet }) => contains(subnet, address));
  return matching.sort((a, b) => prefixLengthOf(a.subnet) - prefixLengthOf(b.subnet)).at(-1)?.allows ?? false;
}
