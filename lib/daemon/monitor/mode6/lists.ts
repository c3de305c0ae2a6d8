/** `ifstats` and `reslist`. */
import { formatAddress, formatEndpoint, isLoopback, isUnspecified } from "../../../base/net/address.ts";
import { hex } from "../../../base/text/bytes.ts";
import { type Answer, formatVariables, quoted } from "../../../protocol/mode6/answers.ts";
import { ERROR_CODE } from "../../../protocol/mode6/errors.ts";
import type { Variable } from "../../../protocol/mode6/variables.ts";
import { flagNames } from "../../config/restrict_flags.ts";
import type { Rule } from "../../server/access.ts";
import type { Interface } from "../../server/interfaces.ts";
import type { Monitored } from "./monitored.ts";

type Row = Record<string, string | number>;

/** Classic's bits. */
const INTERFACE_FLAG = { up: 0x1, loopback: 0x4, broadcast: 0x8, wildcard: 0x80 };
/** Classic's ntpq takes no more fragments than this holds. */
const MOST_BYTES = 32 * 468;

function interfaceRow(each: Interface, { snapshot, world }: Monitored): Row {
  const { config, sources } = snapshot();
  const { address, broadcast } = each;
  const { up, loopback, broadcast: canBroadcast, wildcard } = INTERFACE_FLAG;
  const flags = up | (isLoopback(address) ? loopback : 0) | (broadcast ? canBroadcast : 0) |
    (isUnspecified(address) ? wildcard : 0);
  return {
    addr: formatEndpoint({ address, port: config.port }),
    bcast: broadcast ? formatEndpoint({ address: broadcast, port: config.port }) : "",
    en: Number(each.action === "listen"),
    flags: `0x${hex(flags)}`,
    mc: isUnspecified(address) || isLoopback(address)
      ? 0
      : config.multicastGroups.length + config.manycastGroups.length,
    name: quoted(each.name),
    pc: sources.filter(({ peer }) => peer.localAddress === address).length,
    rx: each.received,
    tl: 0,
    tx: each.sent,
    txerr: each.unsent,
    up: Math.floor(world.read().raw - each.since),
  };
}

function ruleRow({ subnet, hits, flags, ntpPortOnly, isForSource }: Rule): Row {
  const words = [...ntpPortOnly ? ["ntpport"] : [], ...isForSource ? ["source"] : [], ...flagNames(flags)];
  return { addr: formatAddress(subnet.address), mask: formatAddress(subnet.mask), hits, flags: words.join(" ") };
}

/** A list that is too long for a reply is cut at a row. */
function listText<Item>(items: readonly Item[], rowOf: (item: Item) => Row): string {
  let text = "";
  for (const [index, item] of items.entries()) {
    const variables = Object.entries(rowOf(item)).map(([name, value]): Variable => [`${name}.${index}`, String(value)]);
    const row = formatVariables(variables).trimEnd();
    if (text.length + row.length + 5 > MOST_BYTES) break;
    text += (text && ",\r\n") + row;
  }
  return `${text}\r\n`;
}

export function readOrderedList(daemon: Monitored, which: string): Answer {
  if (which === "" || which === "ifstats") {
    return { status: 0, data: listText(daemon.server.interfaces.all, (each) => interfaceRow(each, daemon)) };
  }
  if (which !== "addr_restrictions") return { error: ERROR_CODE.unknownVariable };
  return { status: 0, data: listText(daemon.server.access.list.rules, ruleRow) };
}
