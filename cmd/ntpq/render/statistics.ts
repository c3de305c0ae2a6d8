import { parseUnsigned, unquote } from "../../../lib/control/variables.ts";
import { formatEndpoint, isRefclock, isUnspecified, parseEndpoint } from "../../../lib/net/address.ts";
import { joinLines, printable } from "../../../lib/text/printable.ts";
import type { Display } from "../commands/displays.ts";
import { hostText, refidHash, type Style } from "./style.ts";
import { cookedValue, type Reading, statusLine } from "./variables.ts";

const MODES = ["unspec", "sym_active", "sym_passive", "client", "server", "broadcast", "control", "private", "bclient"];

function endpointText(value: string, portValue: string | undefined, style: Style): string {
  const parsed = parseEndpoint(value);
  if (!parsed) return printable(value);
  const { address } = parsed;
  const port = parseUnsigned(portValue) ?? parsed.port;
  if (!style.names || isUnspecified(address)) return formatEndpoint({ address, port });
  return hostText(address, style) + (isRefclock(address) ? "" : `:${port}`);
}

function valueText(name: string, values: ReadonlyMap<string, string>, style: Style): string {
  const value = values.get(name)!;
  if (name.endsWith("adr")) return endpointText(value, values.get(name.replace(/adr$/, "port")), style);
  if (name === "peermode") return MODES[parseUnsigned(value) ?? 0] ?? `mode#${value}`;
  if (name !== "refid") return cookedValue([name, unquote(value)], "system", style);
  const address = parseEndpoint(value)?.address;
  return !address ? printable(value) : style.refid === "hash" ? `0x${refidHash(address)}` : address;
}

/** A row is shown only if the daemon has its variable. */
export function statisticsText({ rows, column, withStatus }: Display, reading: Reading, style: Style): string {
  const values = new Map(reading.variables);
  const lines = rows.filter(([name]) => values.has(name)).map(([name, label]) =>
    label.padEnd(column) + valueText(name, values, style)
  );
  return (withStatus ? statusLine(reading) : "") + joinLines(lines);
}
