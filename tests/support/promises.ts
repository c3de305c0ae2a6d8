/** A released commit, built from the history, and what it is to keep what that one offered. */
import { assert, assertEquals } from "@std/assert";
import { ROOT, run as system } from "../../tools/run.ts";
import { scratch } from "./binary.ts";

export async function builtRelease(commit) {
  const source = scratch();
  await system("sh", ["-c", `git archive ${commit} | tar -xC "$0"`, source.path], { cwd: ROOT });
  await system(Deno.execPath(), ["run", "-A", "tools/build.ts", "--offline"], { cwd: source.path });
  return source;
}

export function assertKept(old, current, what) {
  assert(old.length > 0, `${what}: nothing to compare`);
  assertEquals(old.filter((each) => !current.includes(each)), [], what);
}

/** With the type of each value, unless that is null. */
export function keysOf(value, path = "") {
  if (value === null) return [path];
  if (typeof value !== "object") return [path, `${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, each]) => keysOf(each, Array.isArray(value) ? path : `${path}.${key}`));
}
