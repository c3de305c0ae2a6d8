/** A gzipped ustar archive whose bytes depend on nothing but its entries. */
import { utf8 } from "../../lib/text/bytes.ts";

export type Entry = { path: string } & ({ content: Uint8Array; mode: number } | { linkTo: string });

const BLOCK = 512;
const FIELD = { mode: 100, uid: 108, gid: 116, size: 124, time: 136, checksum: 148, typeAndLink: 156, magic: 257 };

function header(entry: Entry, unixSeconds: number): Uint8Array {
  if (entry.path.length > FIELD.mode) throw new Error(`${entry.path} is too long for a tar header`);
  const block = new Uint8Array(BLOCK);
  const text = (at: number, value: string): void => block.set(utf8(value), at);
  const octal = (at: number, digits: number, value: number): void =>
    text(at, value.toString(8).padStart(digits, "0") + "\0");
  const isLink = "linkTo" in entry;
  text(0, entry.path);
  octal(FIELD.mode, 7, isLink ? 0o777 : entry.mode);
  octal(FIELD.uid, 7, 0);
  octal(FIELD.gid, 7, 0);
  octal(FIELD.size, 11, isLink ? 0 : entry.content.length);
  octal(FIELD.time, 11, unixSeconds);
  text(FIELD.typeAndLink, isLink ? `2${entry.linkTo}` : "0");
  text(FIELD.magic, "ustar\x0000");
  // The checksum counts its own field as spaces.
  text(FIELD.checksum, " ".repeat(8));
  octal(FIELD.checksum, 6, block.reduce((sum, byte) => sum + byte, 0));
  return block;
}

export function tarGzip(entries: readonly Entry[], unixSeconds: number): Promise<Uint8Array<ArrayBuffer>> {
  const parts = entries.flatMap((entry) => [
    header(entry, unixSeconds),
    ..."content" in entry ? [entry.content, new Uint8Array(-entry.content.length & (BLOCK - 1))] : [],
  ]);
  const archive = new Blob([...parts, new Uint8Array(2 * BLOCK)] as Uint8Array<ArrayBuffer>[]);
  return new Response(archive.stream().pipeThrough(new CompressionStream("gzip"))).bytes();
}
