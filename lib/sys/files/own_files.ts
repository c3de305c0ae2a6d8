/** Files that are read without being named, and so must be the user's own. */
import { Failure } from "../../base/failure.ts";
import { attempt } from "../errors.ts";
import { readToEnd, withFile } from "./files.ts";

const WRITABLE_BY_OTHERS = 0o022;

function requireOwn(path: string, info: Deno.FileInfo): void {
  if (Deno.build.os === "windows") return;
  if (info.uid !== Deno.uid()) throw new Failure(`${path}: another user owns it`);
  if (info.isSymlink) return;
  if (!info.isFile) throw new Failure(`${path}: not a regular file`);
  if (info.mode! & WRITABLE_BY_OTHERS) throw new Failure(`${path}: other users can write to it`);
}

/** Undefined if no such file can be seen. `identity` is the same for two paths to one file. */
export function readOwnFile(path: string): { bytes: Uint8Array; identity: string } | undefined {
  let entry: Deno.FileInfo;
  try {
    entry = Deno.lstatSync(path);
  } catch {
    return undefined;
  }
  requireOwn(path, entry);
  // Once before opening, which would block on a pipe, and once after, in case the file was swapped.
  requireOwn(path, attempt(path, () => Deno.statSync(path)));
  return withFile(path, { read: true }, (file) => {
    const info = file.statSync();
    requireOwn(path, info);
    return { bytes: readToEnd(file, path), identity: `${info.dev}:${info.ino}` };
  });
}
