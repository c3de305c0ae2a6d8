import { formatEndpoint, isRefclock, isUnspecified } from "../../../lib/base/net/address.ts";
import { joinLines, printable } from "../../../lib/base/text/printable.ts";
import { hostText, modeName, refidHash, type Style } from "../../../lib/cli/shell/style.ts";
import { endpointIn, Meanings, refidIn } from "../../../lib/protocol/mode6/meanings.ts";
import { parseUnsigned, unquote } from "../../../lib/protocol/mode6/variables.ts";
import type { Display } from "../commands/displays.ts";
import { cookedValue, type Reading, statusLine } from "./variables.ts";

function endpointText(value: string, portValue: string | undefined, style: Style): string {
  const parsed = endpointIn(value);
  if (!parsed) return printable(value);
  const { address } = parsed;
  const port = parseUnsigned(portValue) ?? parsed.port;
  if (!style.names || isUnspecified(address)) return formatEndpoint({ address, port });
  return hostText(address, style) + (isRefclock(address) ? "" : `:${port}`);
}

function valueText(name: string, values: Meanings, style: Style): string {
  const value = values.raw(name)!;
  if (name.endsWith("adr")) return endpointText(value, values.raw(name.replace(/adr$/, "port")), style);
  if (name === "peermode") return modeName(parseUnsigned(value) ?? 0);
  if (name !== "refid") return cookedValue([name, unquote(value)], "system", style);
  const address = values.address(name);
  if (!address) return printable(refidIn(value));
  return style.refid === "hash" ? `0x${refidHash(address)}` : address;
}

/** A row is shown only if the daemon has its variable. */
export function statisticsText({ rows, column, withStatus }: Display, reading: Reading, style: Style): string {
  const values = new Meanings(reading.subject, reading.variables);
  const lines = rows.filter(([name]) => values.raw(name) !== undefined).map(([name, label]) =>
    label.padEnd(column) + valueText(name, values, style)
  );
  return (withStatus ? statusLine(reading) : "") + joinLines(lines);
}
