/** One minified script for each command. */
import { COMMAND_NAMES } from "../../cmd/names.ts";
import type { BundleName } from "../../dispatch.ts";
import { deno, ROOT } from "../run.ts";

export const BUNDLE_NAMES: readonly BundleName[] = [...COMMAND_NAMES, "ntpbox"];

/** `source` is an entry file, whose imports are relative to the project's root. */
export async function bundle(source: string): Promise<string> {
  await Deno.mkdir(`${ROOT}/.cache`, { recursive: true });
  const entry = await Deno.makeTempFile({ dir: `${ROOT}/.cache`, suffix: ".js" });
  try {
    await Deno.writeTextFile(entry, source.replaceAll('from "./', 'from "../'));
    const flags = ["--quiet", "--minify", "--format=iife", "--config", `${ROOT}/deno.json`];
    return await deno(["bundle", ...flags, entry]);
  } finally {
    await Deno.remove(entry);
  }
}

async function commandBundle(name: BundleName): Promise<string> {
  const code = await bundle(`
    import { main } from "./main.ts";
    import { command } from "./cmd/${name === "ntpbox" ? "box.ts" : `${name}/main.ts`}";
    main(command, calledAs, calledWith);`);
  // The outer parentheses make V8 compile the function at once instead of scanning it twice.
  return `(function(calledAs,calledWith){${code}\n})`;
}

export async function commandBundles(): Promise<Record<string, string>> {
  const bundles: Record<string, string> = {};
  // One at a time: on a new machine the first call fetches the bundler.
  for (const name of BUNDLE_NAMES) bundles[name] = await commandBundle(name);
  return bundles;
}
