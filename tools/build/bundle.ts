/** One minified script for each command. What is done here beyond bundling is all for the sake of start-up. */
import { BOX_NAME, COMMAND_NAMES, COMMANDS, SPELLINGS } from "../../cmd/commands.ts";
import { deno, ROOT } from "../run.ts";

/** Each is as large as all the rest of sntp, and seldom used. It shares no state or class with its importers. */
const DEFERRED = [
  { path: "lib/keys/crypto/mac.ts", exported: "mac" },
  { path: "lib/sys/tls/key_client.ts", exported: "openKeyClient" },
];
/** It uses those in every run, and more of them. */
const DAEMON = "ntpd";
const DEFERRED_IN_DAEMON = [{ path: "lib/sys/crypto/autokey.ts", exported: "openAutokey" }];

/** `source` is an entry file, which imports from the project as "~/PATH". `standIns` replace the modules at those paths. */
async function bundle(source: string, standIns: Record<string, string> = {}): Promise<string> {
  const folder = await Deno.makeTempDir({ prefix: "ntpbox-bundle-" });
  try {
    const root = new URL("../../", import.meta.url).href;
    const imports: Record<string, string> = { "~/": root };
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
async function deferredModule({ path, exported }: typeof DEFERRED[number]): Promise<string> {
  const code = await bundle(`import { ${exported} } from "~/${path}"; result.value = ${exported};`);
  return `const result = {}; globalThis.eval(${JSON.stringify(asFunction("result", code))})(result);
    export const ${exported} = result.value;`;
}

/** Each is the text of a function. Parsing the others, or this one as a module, would double start-up. */
export async function commandBundles(): Promise<Record<string, string>> {
  const [deferred, deferredInDaemon] = await Promise.all(
    [DEFERRED, DEFERRED_IN_DAEMON].map(async (modules) =>
      Object.fromEntries(await Promise.all(modules.map(async (each) => [each.path, await deferredModule(each)])))
    ),
  );
  // The binary's own bundle describes the commands, and never runs them.
  const withoutCommands = Object.fromEntries(COMMAND_NAMES.map((name) => [`cmd/${name}/main.ts`, "export {};"]));
  const standIns: Record<string, Record<string, string>> = { [BOX_NAME]: withoutCommands, [DAEMON]: deferredInDaemon };
  const bundles = await Promise.all(
    Object.entries(COMMANDS).map(async ([name, { rights }]) => {
      // Any error, such as a missing .ntprc, has V8 parse each function on the stack again. So the big one returns first.
      const source = `import { runProgram } from "~/lib/cli/program.ts";
      import { command } from "~/cmd/${name}/main.ts";
      queueMicrotask(() => runProgram(command, theCall, ${JSON.stringify({ rights, form: "bundle" })}));`;
      return [name, asFunction("theCall", await bundle(source, standIns[name] ?? deferred))];
    }),
  );
  return Object.fromEntries(bundles);
}

/** What stands in for main.ts. `source` defines `findCall()` and `bundleNamed(name)`. */
export function loaderBundle(source: string): Promise<string> {
  return bundle(`import { choose } from "~/lib/cli/dispatch.ts";
    ${source}
    const { name = "${BOX_NAME}", call } = choose(${JSON.stringify(SPELLINGS)}, findCall());
    globalThis.eval(bundleNamed(name))(call);`);
}
