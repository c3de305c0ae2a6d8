/** The daemon's files, which it must go on reading after it has given up root. */
import { asFailure, Failure } from "../../base/failure.ts";
import { utf8 } from "../../base/text/bytes.ts";
import type { Files } from "../../daemon/world/world.ts";
import { attempt, unlessMissing } from "../errors.ts";
import type { Account } from "../process/identity.ts";
import { writeAll } from "../process/stdio.ts";
import { discard, entryAt, readToEnd, renameIntoPlace } from "./files.ts";

/** Always the same name, so that being killed leaves one at most. Classic's is the same, which AppArmor's profiles allow. */
const DRAFT_SUFFIX = ".TEMP";

export interface DaemonFiles extends Files {
  /** Keeps the file open. It is read through that where its path is closed to the daemon, or outside its jail. */
  hold(path: string): void;
}

function replace(path: string, text: string, mode = 0o644): void {
  const draft = path + DRAFT_SUFFIX;
  discard(draft);
  attempt(path, () => renameIntoPlace(draft, path, text, mode));
}

/** A file that has the link's name, and no other, is someone's data, and is kept. */
function relink(path: string, link: string): void {
  const old = entryAt(link);
  if (old?.isFile && old.nlink === 1) Deno.renameSync(link, `${link}.${Deno.pid}.${Date.now()}`);
  else if (old) Deno.removeSync(link);
  Deno.linkSync(path, link);
}

function openToAppend(path: string, link?: string): ReturnType<Files["openToAppend"]> {
  const file = attempt(path, () => Deno.openSync(path, { append: true, create: true, mode: 0o644 }));
  try {
    if (link) relink(path, link);
  } catch {
    // The link is a convenience, and some file systems have none.
  }
  const append = (text: string): void => {
    const { size } = file.statSync();
    try {
      writeAll(file, utf8(text));
    } catch (error) {
      // A full disk may have taken half a line.
      file.truncateSync(size);
      throw error;
    }
  };
  return { write: (text) => attempt(path, () => append(text)), close: () => file.close() };
}

function readWhole(path: string): Uint8Array | undefined {
  return unlessMissing(path, () => {
    using file = Deno.openSync(path);
    return readToEnd(file, path);
  });
}

/** Why files cannot be made there, by that user if one is given. Undefined if they can, or if it cannot be told. */
export function folderFault(path: string, account?: Account): string | undefined {
  let folder: Deno.FileInfo | undefined;
  try {
    folder = unlessMissing(path, () => Deno.statSync(path));
  } catch (error) {
    asFailure(error);
    return undefined;
  }
  if (!folder?.isDirectory) return "there is no such folder";
  if (!account || account.uid === 0) return undefined;
  // An access list shows in the group's bits.
  const bits = folder.uid === account.uid ? 0o200 : 0o022;
  return folder.mode! & bits ? undefined : `user ${account.uid} may not write in it`;
}

export function daemonFiles(): DaemonFiles {
  const held = new Map<string, Deno.FsFile>();
  const readHeld = (path: string): Uint8Array | undefined => {
    const file = held.get(path);
    if (!file) return undefined;
    file.seekSync(0, Deno.SeekMode.Start);
    return readToEnd(file, path);
  };
  const read = (path: string): Uint8Array | undefined => {
    try {
      return readWhole(path) ?? readHeld(path);
    } catch (error) {
      const file = held.get(path);
      if (!file) throw error;
      if (file.statSync().nlink !== 0) return readHeld(path);
      throw new Failure(`${path}: has been replaced by a file that the daemon's user may not read`);
    }
  };
  return {
    hold(path) {
      try {
        if (Deno.statSync(path).isFile) held.set(path, Deno.openSync(path));
      } catch {
        // Reading it will say why.
      }
    },
    read,
    replace,
    setAside(path) {
      attempt(path, () => Deno.renameSync(path, `${path}.damaged`));
      return `${path}.damaged`;
    },
    openToAppend,
  };
}
