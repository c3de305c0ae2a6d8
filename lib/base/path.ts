/** Paths on Linux. Nothing here folds `..` away, as `join` does, since a link before it would then lead elsewhere. */
import { format } from "npm:deno-std@1.4.0/path/posix/format.js";
import { parse } from "npm:deno-std@1.4.0/path/posix/parse.js";

/** The file of that name in the same folder. */
export function beside(path: string, name: string): string {
  return format({ ...parse(path), base: name });
}

export function inFolder(folder: string, name: string): string {
  return folder.endsWith("/") ? folder + name : `${folder}/${name}`;
}
