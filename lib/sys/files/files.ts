import { Failure } from "../../base/failure.ts";
import { LIMITS } from "../../base/limits.ts";
import { concat, utf8 } from "../../base/text/bytes.ts";
import { type Line, textLines } from "../../base/text/lines.ts";
import { attempt, unlessMissing } from "../errors.ts";
import { writeAll } from "../process/stdio.ts";
import { isStandardStream, openStream } from "./streams.ts";

const CHUNK = 65_536;

/** Counts as it reads, because a pipe or a device has no size to check first. */
export function readToEnd(stream: { readSync(bytes: Uint8Array): number | null }, path: string): Uint8Array {
  const chunks: Uint8Array[] = [];
  const buffer = new Uint8Array(CHUNK);
  for (let total = 0; total <= LIMITS.fileBytes;) {
    const count = stream.readSync(buffer);
    if (count === null) return chunks.length === 1 ? chunks[0] : concat(...chunks);
    const last = chunks.length - 1;
    // A slow pipe's crumbs are joined as they come, so that the list stays short.
    if (last >= 0 && chunks[last].length < 1024) chunks[last] = concat(chunks[last], buffer.subarray(0, count));
    else chunks.push(buffer.slice(0, count));
    total += count;
  }
  throw new Failure(`${path}: larger than the limit of ${LIMITS.fileBytes / 2 ** 20} MiB`);
}

export function withFile<T>(path: string, options: Deno.OpenOptions, use: (file: Deno.FsFile) => T): T {
  return attempt(path, () => {
    const file = Deno.openSync(path, options);
    try {
      return use(file);
    } finally {
      file.close();
    }
  });
}

/** `-` is standard input. */
export function readBytes(path: string): Uint8Array {
  const stream = openStream(path === "-" ? "/dev/stdin" : path, "r");
  try {
    return attempt(path, () => readToEnd(stream, path));
  } finally {
    stream.close();
  }
}

export function readLines(path: string): Line[] {
  return textLines(readBytes(path), path);
}

export function exists(path: string): boolean {
  return unlessMissing(path, () => Deno.statSync(path)) !== undefined;
}

/** Creates or empties the file now, as a shell's `>` does, and returns the means to fill it. */
export function redirectTo(path: string): { write(text: string): void; close(): void } {
  const file = openStream(path, "w");
  return { write: (text) => attempt(path, () => writeAll(file, utf8(text))), close: () => file.close() };
}

/** What stands at the path itself, without following a link. */
export function entryAt(path: string): Deno.FileInfo | undefined {
  return unlessMissing(path, () => Deno.lstatSync(path));
}

export const uniqueSuffix = (): string => crypto.randomUUID().slice(0, 8);

export function discard(path: string): void {
  try {
    Deno.removeSync(path);
  } catch {
    // A leftover is harmless, and an error here would hide the first one.
  }
}

/** Creates a file that is whole on disk, or leaves none. A name that is taken is refused. */
export function writeDraft(path: string, content: string | Uint8Array, mode: number): void {
  const file = Deno.openSync(path, { write: true, createNew: true, mode });
  try {
    writeAll(file, typeof content === "string" ? utf8(content) : content);
    file.syncSync();
  } catch (error) {
    discard(path);
    throw error;
  } finally {
    file.close();
  }
}

/** Whatever fails, no draft is left. */
export function renameIntoPlace(draft: string, target: string, content: string | Uint8Array, mode: number): void {
  writeDraft(draft, content, mode);
  try {
    Deno.renameSync(draft, target);
  } catch (error) {
    discard(draft);
    throw error;
  }
}

/** A reader sees the old text or the new, never a part. A link is followed, and the file keeps its mode. */
export function replaceFile(path: string, text: string, isSecret = false): void {
  if (isStandardStream(path)) return redirectTo(path).write(text);
  const old = unlessMissing(path, () => Deno.statSync(path));
  if (old && !old.isFile) return redirectTo(path).write(text);
  const target = old ? attempt(path, () => Deno.realPathSync(path)) : path;
  const draft = `${target}.${uniqueSuffix()}.tmp`;
  attempt(path, () => renameIntoPlace(draft, target, text, (old?.mode ?? 0o644) & (isSecret ? 0o700 : 0o777)));
}

export function isRegularFile(path: string): boolean {
  return !isStandardStream(path) && (unlessMissing(path, () => Deno.statSync(path).isFile) ?? false);
}

/** Sorted. Undefined if the path is no folder, or is where the sandbox lets none be listed. */
export function namesIn(folder: string): string[] | undefined {
  if (/^\/(dev|proc|sys)\//.test(folder)) return undefined;
  return unlessMissing(folder, () => [...Deno.readDirSync(folder)].map(({ name }) => name).sort());
}
