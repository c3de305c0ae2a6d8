import { orElse } from "../../lib/base/failure.ts";
import { addressBytes } from "../../lib/base/net/address.ts";
import { type HostArgument, hostLabel, parseHostArgument, resolveHost } from "../../lib/base/net/host.ts";
import type { RunContext } from "../../lib/cli/shell/session.ts";

/** With several hosts, a billboard's first column is as wide as the longest of them, the way that it would be shown. */
export async function serverWidth(
  hosts: readonly HostArgument[],
  { network, family, names, preferences }: RunContext,
): Promise<number> {
  const labelOf = async (argument: HostArgument): Promise<string> => {
    const host = parseHostArgument(argument);
    const [{ address }] = await resolveHost(host, network.resolver, family);
    return hostLabel({ ...host, name: address });
  };
  const shown = await Promise.all(hosts.map((host) => labelOf(host).catch(orElse(""))));
  const named = preferences.hostnames ? await names.lookUp(shown.filter(addressBytes)) : undefined;
  return shown.reduce((width, label) => Math.max(width, (named?.get(label) ?? label).length), 0);
}
