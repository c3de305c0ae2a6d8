/** One minified script for each command. What is done here beyond bundling is all for the sake of start-up. */
import { COMMAND_NAMES } from "../../cmd/names.ts";
import type { BundleName } from "../../dispatch.ts";
import { deno, ROOT } from "../run.ts";

const BUNDLE_NAMES: readonly BundleName[] = [...COMMAND_NAMES, "ntpbox"];

/** As large as all the rest of sntp, and used only with a key. It shares no state or class with its importers. */
const DEFERRED = { path: "lib/crypto/mac.ts", exported: "mac" };

/** `source` is an entry file, which imports from the project as "~/PATH". `standIns` replace the modules at those paths. */
export async function bundle(source: string, standIns: Record<string, string> = {}): Promise<string> {
  const folder = await Deno.makeTempDir({ prefix: "ntpbox-bundle-" });
  try {
    const root = new URL("../../", import.meta.url).href;
    const { imports } = JSON.parse(await Deno.readTextFile(`${ROOT}/deno.json`));
    // Unlike deno.json, a plain import map needs an entry of its own for what lies below a package.
    for (const [name, target] of Object.entries<string>(imports)) {
      imports[`${name}/`] = `${target.replace("npm:", "npm:/")}/`;
    }
    imports["~/"] = root;
    for (const [index, [path, code]] of Object.entries(standIns).entries()) {
      imports[root + path] = `./${index}.js`;
      await Deno.writeTextFile(`${folder}/${index}.js`, code);
    }
    await Deno.writeTextFile(`${folder}/map.json`, JSON.stringify({ imports }));
    await Deno.writeTextFile(`${folder}/entry.js`, source);
    const settings = ["--config", `${ROOT}/deno.json`, "--import-map", `${folder}/map.json`];
    return await deno(["bundle", "--quiet", "--minify", ...settings, `${folder}/entry.js`]);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

/** The outer parentheses make V8 compile the function at once, instead of scanning it twice. */
const asFunction = (parameters: string, code: string): string => `(function(${parameters}){"use strict";${code}\n})`;

/** A module that holds the real one as a string, which V8 skips far faster than it does code. */
async function deferredModule({ path, exported }: typeof DEFERRED): Promise<string> {
  const code = await bundle(`import { ${exported} } from "~/${path}"; result.value = ${exported};`);
  return `const result = {}; globalThis.eval(${JSON.stringify(asFunction("result", code))})(result);
    export const ${exported} = result.value;`;
}

export async function commandBundles(): Promise<Record<string, string>> {
  const standIns = { [DEFERRED.path]: await deferredModule(DEFERRED) };
  const bundles = await Promise.all(BUNDLE_NAMES.map(async (name) => {
    // Any error, such as a missing .ntprc, has V8 parse each function on the stack again. So the big one returns first.
    const source = `import { main } from "~/main.ts";
      import { command } from "~/cmd/${name === "ntpbox" ? "box.ts" : `${name}/main.ts`}";
      queueMicrotask(() => main(command, calledAs, calledWith));`;
    return [name, asFunction("calledAs,calledWith", await bundle(source, standIns))];
  }));
  return Object.fromEntries(bundles);
}
