/** A ustar archive whose bytes depend on nothing but its entries. */
import { concat, utf8 } from "../../lib/base/text/bytes.ts";

export type FileEntry = { path: string; content: Uint8Array; mode: number };
/** A folder's path ends in a slash. */
export type Entry = FileEntry | { path: string; linkTo: string } | { path: string; mode: number; owner?: number };

const BLOCK = 512;
const FIELD = { mode: 100, uid: 108, gid: 116, size: 124, time: 136, checksum: 148, typeAndLink: 156, magic: 257 };

function header(entry: Entry, unixSeconds: number): Uint8Array {
  if (entry.path.length > FIELD.mode) throw new Error(`${entry.path} is too long for a tar header`);
  const block = new Uint8Array(BLOCK);
  const text = (at: number, value: string): void => block.set(utf8(value), at);
  const octal = (at: number, digits: number, value: number): void =>
    text(at, value.toString(8).padStart(digits, "0") + "\0");
  const isLink = "linkTo" in entry;
  const kind = "content" in entry ? "0" : "5";
  text(0, entry.path);
  octal(FIELD.mode, 7, isLink ? 0o777 : entry.mode);
  for (const field of [FIELD.uid, FIELD.gid]) octal(field, 7, "owner" in entry ? entry.owner! : 0);
  octal(FIELD.size, 11, "content" in entry ? entry.content.length : 0);
  octal(FIELD.time, 11, unixSeconds);
  text(FIELD.typeAndLink, isLink ? `2${entry.linkTo}` : kind);
  text(FIELD.magic, "ustar\x0000");
  // The checksum counts its own field as spaces.
  text(FIELD.checksum, " ".repeat(8));
  octal(FIELD.checksum, 6, block.reduce((sum, byte) => sum + byte, 0));
  return block;
}

export function tar(entries: readonly Entry[], unixSeconds: number): Uint8Array {
  const parts = entries.flatMap((entry) => [
    header(entry, unixSeconds),
    ..."content" in entry ? [entry.content, new Uint8Array(-entry.content.length & (BLOCK - 1))] : [],
  ]);
  return concat(...parts, new Uint8Array(2 * BLOCK));
}

export function gzip(bytes: Uint8Array): Promise<Uint8Array> {
  return new Response(new Blob([bytes as Uint8Array<ArrayBuffer>]).stream().pipeThrough(new CompressionStream("gzip")))
    .bytes();
}

export async function sha256(bytes: Uint8Array): Promise<string> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as Uint8Array<ArrayBuffer>)).toHex();
}

export const textFile = (path: string, text: string, mode = 0o644): FileEntry => ({ path, content: utf8(text), mode });

/** Sorted, with an entry for each folder that has none. */
export function withFolders(entries: readonly Entry[]): Entry[] {
  const byPath = new Map<string, Entry>();
  for (const { path } of entries) {
    for (const { index } of path.matchAll(/\//g)) {
      byPath.set(path.slice(0, index + 1), { path: path.slice(0, index + 1), mode: 0o755 });
    }
  }
  for (const entry of entries) byPath.set(entry.path, entry);
  return [...byPath.keys()].sort().map((path) => byPath.get(path)!);
}
