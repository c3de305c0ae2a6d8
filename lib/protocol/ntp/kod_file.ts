/** The record of servers that have told us to go away: lines of `TIME CODE HOST`, with Unix time in hexadecimal. */
import { canonicalAddress } from "../../base/net/address.ts";
import { hex } from "../../base/text/bytes.ts";
import { type Line, withoutComment } from "../../base/text/lines.ts";
import { isDenial } from "./query.ts";

export interface Denials {
  /** Kiss code by host, as `kodName` spells it. */
  codes: Map<string, string>;
  badLines: Line[];
}

export function kodName(host: string): string {
  return canonicalAddress(host) ?? host.toLowerCase();
}

export function parseKodFile(lines: readonly Line[]): Denials {
  const denials: Denials = { codes: new Map(), badLines: [] };
  for (const line of lines) {
    const text = withoutComment(line.text);
    const [, code, host] = /^[0-9a-f]{1,16} +([a-z]{4}) +([!-~]+)$/i.exec(text) ?? [];
    if (text && !code) denials.badLines.push(line);
    else if (code && isDenial(code.toUpperCase())) denials.codes.set(kodName(host), code.toUpperCase());
  }
  return denials;
}

export function kodLine(unixSeconds: number, code: string, address: string): string {
  return `${hex(unixSeconds, 16)} ${code} ${address}\n`;
}
