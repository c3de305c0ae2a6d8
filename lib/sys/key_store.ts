/** Writes key files and their links without losing an old key. */
import { utf8 } from "../text/bytes.ts";
import { attempt, unlessMissing } from "./errors.ts";
import { withFile } from "./files.ts";
import { writeAll } from "./stdio.ts";

export function createKeyFile(name: string, text: string): void {
  withFile(name, { write: true, createNew: true, mode: 0o640 }, (file) => {
    writeAll(file, utf8(text));
    file.syncSync();
  });
}

/** A regular file in the link's place is kept under the name that is returned. */
export function relink(link: string, target: string): string | undefined {
  const suffix = crypto.randomUUID().slice(0, 8);
  const backup = unlessMissing(link, () => Deno.lstatSync(link))?.isFile ? `${link}.${suffix}.bak` : undefined;
  attempt(link, () => {
    if (backup) Deno.linkSync(link, backup);
    Deno.symlinkSync(target, `${link}.${suffix}`);
    Deno.renameSync(`${link}.${suffix}`, link);
  });
  return backup;
}
