/** The files of a system that may be in a folder of this one, by that system's own paths. */
import { dirname } from "npm:deno-std@1.4.0/path/posix/dirname.js";
import { beside } from "../../base/path.ts";
import { attempt, unlessMissing } from "../errors.ts";
import { entryAt, namesIn, readBytes, renameIntoPlace, uniqueSuffix } from "./files.ts";
import { makeFolder } from "./install.ts";

const MOST_LINKS = 16;

export class RootedFiles {
  constructor(private root: string) {}

  read(path: string): Uint8Array {
    return readBytes(this.#resolve(path));
  }

  namesIn(path: string): string[] | undefined {
    return namesIn(this.#resolve(path));
  }

  entry(path: string): { changedMs: number; isSecret: boolean } | undefined {
    const real = this.#resolve(path);
    const info = unlessMissing(real, () => Deno.statSync(real));
    return info &&
      { changedMs: info.mtime!.getTime(), isSecret: (info.mode! & 0o004) === 0 || this.#isInClosedFolder(real) };
  }

  linkTarget(path: string): string | undefined {
    return entryAt(this.root + path)?.isSymlink ? Deno.readLinkSync(this.root + path) : undefined;
  }

  makeFolder(path: string): void {
    makeFolder(this.root + path);
  }

  /** It is whole or absent. Says whether the name was free. */
  create(path: string, content: Uint8Array, mode: number): boolean {
    const [real, draft] = [this.root + path, `${this.root}${path}.${uniqueSuffix()}.tmp`];
    if (entryAt(real)) return false;
    makeFolder(dirname(real));
    attempt(real, () => renameIntoPlace(draft, real, content, mode));
    return true;
  }

  #isInClosedFolder(real: string): boolean {
    const folder = dirname(real);
    if (folder.length <= Math.max(1, this.root.length)) return false;
    return (Deno.statSync(folder).mode! & 0o001) === 0 || this.#isInClosedFolder(folder);
  }

  /** A link's absolute target is within the root. rpm renames an edited file as it removes its package. */
  #resolve(path: string, depth = 0): string {
    const target = depth < MOST_LINKS ? this.linkTarget(path) : undefined;
    if (target !== undefined) return this.#resolve(target.startsWith("/") ? target : beside(path, target), depth + 1);
    const real = this.root + path;
    return !entryAt(real) && entryAt(`${real}.rpmsave`) ? `${real}.rpmsave` : real;
  }
}
