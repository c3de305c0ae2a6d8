/** The current folder as a store of key files and their links. Nothing here overwrites or deletes an old key. */
import { Failure } from "../../base/failure.ts";
import { attempt } from "../errors.ts";
import { discard, entryAt, exists, uniqueSuffix, writeDraft } from "./files.ts";

/** As classic's: the daemon's group may read it. A umask can only take more away. */
const KEY_FILE_MODE = 0o640;

export interface NewFile {
  name: string;
  link: string;
  text: string;
  mode?: number;
}

/** What a link's name stood for before. */
export type Displaced = { kind: "file"; backup: string } | { kind: "link"; target: string } | undefined;

/** Held here, because collecting it would close it and drop the lock. */
let lockedFolder: Deno.FsFile | undefined;

export const isTaken = (name: string): boolean => entryAt(name) !== undefined;

export function currentFolder(): string {
  return attempt("the current folder", () => Deno.cwd());
}

/** Undefined where there are no permission bits to judge: for a pipe, under /dev, or on Windows. */
export function fileMode(path: string): number | undefined {
  try {
    const { isFile, mode } = Deno.statSync(path);
    return isFile && Deno.build.os !== "windows" ? mode! & 0o777 : undefined;
  } catch {
    return undefined;
  }
}

/** The file that a link names, the name itself if it is no link, or undefined if there is nothing. */
export function follow(link: string): string | undefined {
  const entry = entryAt(link);
  if (!entry?.isSymlink) return entry && link;
  const target = attempt(link, () => Deno.readLinkSync(link));
  if (!exists(link)) {
    throw new Failure(`${link}: links to ${target}, which is missing; restore that or remove the link`);
  }
  return target;
}

/**
 * Makes runs in one folder take turns until they exit, so that the links always name files that belong together.
 * Where a folder cannot be locked, runs still cannot overwrite each other's files.
 */
export async function lockFolder(): Promise<void> {
  try {
    lockedFolder = Deno.openSync(".");
    await lockedFolder.lock(true);
  } catch {
    lockedFolder = undefined;
  }
}

function syncFolder(): void {
  try {
    lockedFolder?.syncSync();
  } catch {
    // Some file systems cannot, and the files themselves are on disk already.
  }
}

/** Windows keeps symbolic links for administrators. */
function makeLink(target: string, path: string): void {
  if (Deno.build.os === "windows") Deno.linkSync(target, path);
  else Deno.symlinkSync(target, path);
}

/** Does all that needs disk space. Each name that it makes is added to `made`. */
function prepare(
  { name, link, text, mode = KEY_FILE_MODE }: NewFile,
  made: Set<string>,
): { draftLink: string; displaced: Displaced } {
  const old = entryAt(link);
  if (old?.isDirectory) throw new Failure(`${link}: is a folder, where a link to the keys must go`);
  const draft = `.ntpkey-${uniqueSuffix()}.tmp`;
  const draftLink = `.ntpkey-${uniqueSuffix()}.tmp`;
  attempt(name, () => {
    writeDraft(draft, text, mode);
    made.add(draft);
    // Unlike a rename, this refuses a name that is taken.
    Deno.linkSync(draft, name);
    made.add(name);
  });
  return attempt(link, () => {
    makeLink(name, draftLink);
    made.add(draftLink);
    if (!old) return { draftLink, displaced: undefined };
    if (old.isSymlink) return { draftLink, displaced: { kind: "link", target: Deno.readLinkSync(link) } };
    const backup = `${link}.${uniqueSuffix()}.bak`;
    Deno.linkSync(link, backup);
    made.add(backup);
    return { draftLink, displaced: { kind: "file", backup } };
  });
}

/** No link moves until every file is whole on disk, and each link then moves in one step. */
export function publish(files: readonly NewFile[]): Displaced[] {
  const unwanted = new Set<string>();
  try {
    const prepared = files.map((file) => ({ ...file, ...prepare(file, unwanted) }));
    syncFolder();
    for (const { name, link, draftLink, displaced } of prepared) {
      attempt(link, () => Deno.renameSync(draftLink, link));
      unwanted.delete(draftLink);
      unwanted.delete(name);
      if (displaced?.kind === "file") unwanted.delete(displaced.backup);
    }
    syncFolder();
    return prepared.map(({ displaced }) => displaced);
  } finally {
    for (const name of unwanted) discard(name);
  }
}
