/** Whom a configuration serves, in a sentence: an operator must not have to guess that from the new file. */
import { familyOf, formatAddress, isLoopback } from "../../lib/base/net/address.ts";
import { contains, formatSubnet, parseSubnet, prefixLengthOf } from "../../lib/base/net/subnet.ts";
import type { Config, RestrictRule } from "../../lib/daemon/config/config.ts";
import { NOT_SERVED } from "../../lib/daemon/config/restrict_flags.ts";
import { AccessList, namesIn, type Rule } from "../../lib/daemon/server/access.ts";

const MOST_LISTED = 6;

const addressOf = ({ subnet }: Rule): string => formatAddress(subnet.address);
const isServed = ({ flags }: Rule | RestrictRule): boolean => (flags & NOT_SERVED) === 0;

function labelOf(rule: Rule): string {
  if (rule.isDefault) return `all of IPv${familyOf(addressOf(rule))}`;
  const [withLength, withMask] = [`${addressOf(rule)}/${prefixLengthOf(rule.subnet)}`, formatSubnet(rule.subnet)];
  const isPrefix = formatSubnet(parseSubnet(withLength)!) === withMask;
  return isPrefix ? withLength : withMask;
}

/** Those that rules give by name, which is not looked up here. */
function otherHostsIn(lines: readonly RestrictRule[]): string[] {
  return [...namesIn(lines.filter(({ removes }) => !removes))].filter((name) => name !== "localhost");
}

function listed(labels: readonly string[]): string {
  const rest = labels.length - MOST_LISTED;
  return labels.slice(0, MOST_LISTED).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

export function audienceOf({ restrictions }: Config): string {
  const access = new AccessList(restrictions, { named: () => [], sources: [] });
  const rules = access.rules.filter((rule) => !isLoopback(addressOf(rule)) && !rule.ntpPortOnly);
  const served = rules.filter(isServed);
  const isInsideServed = (rule: Rule): boolean => served.some(({ subnet }) => contains(subnet, addressOf(rule)));
  const exceptions = rules.filter((rule) => !isServed(rule) && !rule.isDefault && isInsideServed(rule));
  const isOpenToAll = rules.every((rule) => !rule.isDefault || isServed(rule));
  const allowed = isOpenToAll ? ["everyone"] : [...served.map(labelOf), ...otherHostsIn(restrictions.filter(isServed))];
  if (allowed.length === 0) return "Its restrict lines let no other host ask for the time.";
  const denied = [...exceptions.map(labelOf), ...otherHostsIn(restrictions.filter((line) => !isServed(line)))];
  const but = denied.length > 0 ? `, but not ${listed(denied)}` : "";
  return `Its restrict lines let ${listed(allowed)} ask for the time${but}.`;
}
