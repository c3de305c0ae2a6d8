/** PEM blocks (RFC 7468), with the headers that OpenSSL's traditional encryption adds (RFC 1421). */
import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import type { Line } from "../../base/text/lines.ts";
import { joinLines } from "../../base/text/printable.ts";

export interface Block {
  label: string;
  headers: Map<string, string>;
  bytes: Uint8Array;
}

/** `place` is the `FILE:LINE` of its first line. */
export type PlacedBlock = Block & { place: string };

export function formatPem({ label, headers, bytes }: Block): string {
  const head = [...headers].map(([name, value]) => `${name}: ${value}`);
  const body = bytes.toBase64().match(/.{1,64}/g) ?? [];
  return joinLines([
    `-----BEGIN ${label}-----`,
    ...head,
    ...head.length ? [""] : [],
    ...body,
    `-----END ${label}-----`,
  ]);
}

function parseBlock(label: string, place: string, lines: readonly Line[]): PlacedBlock {
  const headers = new Map<string, string>();
  let base64 = "";
  for (const line of lines) {
    const header = base64 ? null : /^([\w-]+): *(.*)$/.exec(line.text);
    if (header) headers.set(header[1], header[2]);
    else if (/[^A-Za-z0-9+/= ]/.test(line.text)) throw new Failure(`${line.place}: the line isn't base64`);
    else base64 += line.text.replaceAll(" ", "");
  }
  if (base64.length > Math.ceil(LIMITS.pemBytes / 3) * 4) {
    throw new Failure(`${place}: the block is larger than the limit of ${LIMITS.pemBytes} bytes`);
  }
  try {
    return { label, headers, bytes: Uint8Array.fromBase64(base64), place };
  } catch {
    throw new Failure(`${place}: the block's base64 is damaged`);
  }
}

/** Text outside the blocks is commentary. */
export function parsePem(lines: readonly Line[]): PlacedBlock[] {
  const blocks: PlacedBlock[] = [];
  for (let index = 0; index < lines.length; index++) {
    const { text, place } = lines[index];
    const label = /^-----BEGIN ([A-Z0-9 ]+)-----$/.exec(text)?.[1];
    if (label === undefined) continue;
    const first = ++index;
    while (index < lines.length && !lines[index].text.startsWith("-----")) index++;
    if (lines[index]?.text !== `-----END ${label}-----`) throw new Failure(`${place}: the block has no END line`);
    blocks.push(parseBlock(label, place, lines.slice(first, index)));
  }
  return blocks;
}
