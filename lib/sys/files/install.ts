/** Makes the links by which the binary becomes its commands. */
import { Failure } from "../../base/failure.ts";
import { inFolder } from "../../base/path.ts";
import { attempt } from "../errors.ts";
import { entryAt } from "./files.ts";

function realPath(path: string): string | undefined {
  try {
    return Deno.realPathSync(path);
  } catch {
    return undefined;
  }
}

/** On Linux it is found as the shell found it, because `Deno.execPath` aborts the process where /proc is missing. */
export function ownPath(argv0: string): string {
  const folders = (Deno.env.get("PATH") ?? "").split(":");
  const candidates = argv0.includes("/") ? [argv0] : folders.map((folder) => `${folder || "."}/${argv0}`);
  if (Deno.build.os !== "linux") candidates.unshift(Deno.execPath());
  const path = candidates.map(realPath).find((found) => found);
  if (!path) throw new Failure("cannot find this binary; run it by its full path");
  return path;
}

/** Relative, so that the links still hold when their tree becomes the root of an image or a chroot. */
function relativeTo(folder: string, target: string): string {
  if (Deno.build.os === "windows") return target;
  const [from, to] = [folder, target].map((path) => path.split("/").filter((part) => part));
  while (from.length > 0 && from[0] === to[0]) [from, to].forEach((parts) => parts.shift());
  return [...from.map(() => ".."), ...to].join("/");
}

/** Never replaces a file. A link that already leads to the binary is as good as a new one. */
export function linkAs(binary: string, folder: string, name: string): void {
  const path = inFolder(folder, name);
  if (realPath(path) === binary) return;
  if (entryAt(path)) throw new Failure(`${path}: exists already, and was left alone`);
  attempt(path, () => Deno.symlinkSync(relativeTo(Deno.realPathSync(folder), binary), path));
}

export function makeFolder(folder: string): void {
  attempt(folder, () => Deno.mkdirSync(folder, { recursive: true }));
}
