/** An existing file that several processes read and add to. It is held open, so no right is needed after setup. */
import { attempt, unlessMissing } from "../errors.ts";
import { writeAll } from "../process/stdio.ts";
import { readToEnd } from "./files.ts";

export interface SharedFile {
  read(): Uint8Array;
  /** `addition` sees the file as it is now, and no other process changes it until the result is written. */
  append(addition: (existing: Uint8Array) => Uint8Array): void;
}

/** Undefined if it is missing. A file that cannot be written can still be read. */
export function openSharedFile(path: string): SharedFile | undefined {
  let readOnlyBecause: unknown;
  const file = unlessMissing(path, () => {
    try {
      return Deno.openSync(path, { read: true, append: true });
    } catch (error) {
      readOnlyBecause = error;
      return Deno.openSync(path, { read: true });
    }
  });
  if (!file) return undefined;
  const locked = <T>(exclusive: boolean, use: (existing: Uint8Array) => T): T =>
    attempt(path, () => {
      file.lockSync(exclusive);
      try {
        file.seekSync(0, Deno.SeekMode.Start);
        return use(readToEnd(file, path));
      } finally {
        file.unlockSync();
      }
    });
  return {
    read: () => locked(false, (existing) => existing),
    append: (addition) =>
      locked(true, (existing) => {
        if (readOnlyBecause) throw readOnlyBecause;
        try {
          writeAll(file, addition(existing));
        } catch (error) {
          // A full disk may have taken half a line.
          file.truncateSync(existing.length);
          throw error;
        }
      }),
  };
}
