/** The addresses that the daemon's port is bound to. */
import { familyOf, isUnspecified, withoutZone } from "../../base/net/address.ts";
import type { Config } from "../config/config.ts";
import type { Interface } from "./interfaces.ts";

export interface Binding {
  address: string;
  /** The broadcast addresses that are reached from it. */
  broadcasts: string[];
  /** The multicast groups to join on it, each with an interface's index. */
  groups: [group: string, index: number][];
}

const ALL_HOSTS = "255.255.255.255";
const isLinkScoped = (group: string): boolean => /^ff.[12]:/.test(group);

function ofFamily(wildcard: Interface, locals: readonly Interface[], config: Config, isCrowded: boolean): Binding[] {
  const family = familyOf(wildcard.address);
  const heard = locals.filter(({ address, action }) => familyOf(address) === family && action === "listen");
  const indexes = [...new Set(heard.map(({ index }) => index))];
  const broadcasts = heard.flatMap(({ broadcast }) => broadcast ?? []);
  const groups = [...config.multicastGroups, ...config.manycastGroups].map(withoutZone)
    .filter((group) => familyOf(group) === family)
    .flatMap((group) => indexes.map((index): Binding["groups"][number] => [group, index]));
  if (wildcard.action === "listen" || (isCrowded && heard.length > 0)) {
    return [{ address: wildcard.address, broadcasts, groups }];
  }

  // A socket on one address hears nothing that is sent to many.
  const shared = config.enabled.bclient && broadcasts.length > 0 ? new Set([...broadcasts, ALL_HOSTS]) : [];
  const byAddress = Map.groupBy(groups, ([group, index]) => isLinkScoped(group) ? `${group}%${index}` : group);
  return [
    ...heard.map(({ address, broadcast }) => ({ address, broadcasts: broadcast ? [broadcast] : [], groups: [] })),
    ...[...shared].map((address) => ({ address, broadcasts: [], groups: [] })),
    ...[...byAddress].map(([address, groups]) => ({ address, broadcasts: [], groups })),
  ];
}

/**
 * One socket for each family, unless `interface` rules the wildcard out, which leaves the port free on other addresses.
 * Where that takes more than `mostSockets`, the wildcard is bound after all, and the server drops what isn't for it.
 */
export function bindingsFor(interfaces: readonly Interface[], config: Config, mostSockets: number): Binding[] {
  const { wildcards = [], locals = [] } = Object.groupBy(
    interfaces,
    ({ address }) => isUnspecified(address) ? "wildcards" : "locals",
  );
  const bindings = wildcards.flatMap((wildcard) => ofFamily(wildcard, locals, config, false));
  return bindings.length <= mostSockets ? bindings : wildcards.flatMap((each) => ofFamily(each, locals, config, true));
}
