import { formatEndpoint } from "../../../lib/base/net/address.ts";
import { joinLines, printable } from "../../../lib/base/text/printable.ts";
import { RULE } from "../../../lib/cli/shell/style.ts";
import type { Interface, Restriction } from "../../../lib/protocol/mode6/ordered_lists.ts";

/** A dash stands for a figure that this daemon doesn't keep. */
function figure(value: number | undefined, width: number, radix = 10): string {
  return (value?.toString(radix) ?? "-").padStart(width);
}

function interfaceLines(row: Interface): string[] {
  const columns = [
    figure(row.index, 3),
    printable(row.name).slice(0, 24).padEnd(24),
    row.enabled ? "." : "D",
    figure(row.flags, 4, 16),
    figure(row.ttl, 3),
    figure(row.multicastGroups, 2),
    ...[row.received, row.sent, row.sendFailures].map((count) => figure(count, 6)),
    figure(row.peers, 5),
    figure(row.uptimeSeconds, 8),
  ];
  const addresses = [row.endpoint, ...row.broadcast ? [row.broadcast] : []];
  return [columns.join(" "), ...addresses.map((endpoint) => `    ${formatEndpoint(endpoint)}`)];
}

export function interfaceTable(rows: readonly Interface[]): string {
  return joinLines([
    "    interface name                                        send",
    " #  address/broadcast     drop flag ttl mc received sent failed peers   uptime",
    RULE,
    ...rows.flatMap(interfaceLines),
  ]);
}

export function interfaceRecord(row: Interface): unknown {
  return {
    index: row.index,
    name: row.name,
    address: row.endpoint.address,
    port: row.endpoint.port,
    broadcast: row.broadcast?.address ?? null,
    enabled: row.enabled,
    flags: row.flags ?? null,
    ttl: row.ttl ?? null,
    multicast_groups: row.multicastGroups ?? null,
    received: row.received ?? null,
    sent: row.sent ?? null,
    send_failures: row.sendFailures ?? null,
    peers: row.peers ?? null,
    uptime_seconds: row.uptimeSeconds ?? null,
  };
}

export function restrictionTable(rows: readonly Restriction[]): string {
  return joinLines([
    "   hits    addr/prefix or addr mask",
    "           restrictions",
    RULE,
    ...rows.flatMap(({ hits, address, mask, prefixLength, flags }) => [
      `${figure(hits, 10)} ${address}${prefixLength === undefined ? ` ${mask}` : `/${prefixLength}`}`,
      `           ${printable(flags)}`,
    ]),
  ]);
}

export function restrictionRecord({ address, mask, prefixLength, hits, flags }: Restriction): unknown {
  return { address, mask, prefix_length: prefixLength ?? null, hits: hits ?? null, flags: flags.match(/\S+/g) ?? [] };
}
