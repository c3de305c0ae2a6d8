/** The files that a pattern, or a list of folders, stands for. */
import { globToRegExp } from "npm:deno-std@1.4.0/path/posix/glob_to_regexp.js";
import { Failure } from "../../base/failure.ts";
import { inFolder } from "../../base/path.ts";
import type { ConfigFiles } from "../config/reader.ts";

const hasWildcard = (text: string): boolean => /[*?[]/.test(text);
const isHidden = (name: string): boolean => name.startsWith(".");

function formOf(pattern: string): RegExp {
  try {
    return globToRegExp(pattern, { extended: false, globstar: false });
  } catch {
    throw new Failure(`the pattern "${pattern}" is malformed, as by a range that runs backward`);
  }
}

/** In the order of their names. Of files with one name, only the first folder's counts. */
export function filesIn(files: ConfigFiles, folders: readonly string[], suffix: string): string[] {
  const paths = new Map<string, string>();
  for (const folder of folders.toReversed()) {
    const names = files.namesIn?.(folder)?.filter((name) => name.endsWith(suffix) && !isHidden(name));
    for (const name of names ?? []) paths.set(name, inFolder(folder, name));
  }
  return [...paths.keys()].sort().map((name) => paths.get(name)!);
}

/** As a shell would expand it. A path without wildcards stands for itself, whether or not it is there. */
export function filesMatching(files: ConfigFiles, pattern: string): string[] {
  if (!hasWildcard(pattern)) return [pattern];
  const start = pattern.lastIndexOf("/") + 1;
  const last = pattern.slice(start);
  const form = formOf(last);
  const folders = start > 0 ? filesMatching(files, pattern.slice(0, start - 1)).map((folder) => `${folder}/`) : [""];
  return folders.flatMap((folder) =>
    (files.namesIn?.(folder || ".") ?? [])
      .filter((name) => form.test(name) && isHidden(name) === isHidden(last))
      .map((name) => folder + name)
  );
}
