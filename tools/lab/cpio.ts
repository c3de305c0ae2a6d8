/** An archive in the "newc" format, which is what Linux unpacks as its first root. */

export type RootFile = { content: Uint8Array | string; mode?: number } | { linkTo: string };

const TYPE = { folder: 0o040000, file: 0o100000, link: 0o120000 };
const encoder = new TextEncoder();

function entry(inode: number, path: string, mode: number, content: Uint8Array | string = ""): Uint8Array[] {
  const data = typeof content === "string" ? encoder.encode(content) : content;
  const name = encoder.encode(`${path}\0`);
  const fields = [inode, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length, 0];
  const header = encoder.encode("070701" + fields.map((field) => field.toString(16).padStart(8, "0")).join(""));
  const padding = (length: number): Uint8Array => new Uint8Array(-length & 3);
  return [header, name, padding(header.length + name.length), data, padding(data.length)];
}

/** Folders are made as needed. */
export function cpioArchive(files: Readonly<Record<string, RootFile>>): Blob {
  const parts: Uint8Array[] = [];
  const folders = new Set<string>();
  for (const [absolute, file] of Object.entries(files)) {
    const path = absolute.slice(1);
    for (const { index } of path.matchAll(/\//g)) {
      const folder = path.slice(0, index);
      if (!folders.has(folder)) parts.push(...entry(parts.length, folder, TYPE.folder | 0o755));
      folders.add(folder);
    }
    if ("linkTo" in file) parts.push(...entry(parts.length, path, TYPE.link | 0o777, file.linkTo));
    else parts.push(...entry(parts.length, path, TYPE.file | (file.mode ?? 0o644), file.content));
  }
  return new Blob([...parts, ...entry(0, "TRAILER!!!", 0)] as Uint8Array<ArrayBuffer>[]);
}
