/** The two ways to make the binary from the same bundles. */
import { RUNTIME_VARIABLE_PREFIXES } from "../../lib/sys/process/runtime_doors.ts";
import { deno, ROOT } from "../run.ts";
import type { Architecture } from "./architectures.ts";
import { commandBundles, loaderBundle } from "./bundle.ts";
import { offsetsOf, pack } from "./pack.ts";
import { denoExecutable } from "./runtime.ts";

/** With 2 MB for new objects, a short run ends before its first garbage collection, and a long one doesn't swell. */
const RUNTIME_FLAGS = ["--no-config", "--unstable-net", "--v8-flags=--min-semi-space-size=2,--max-semi-space-size=2"];
export const COMPILE_FLAGS = ["-A", "--no-prompt", "--no-code-cache", ...RUNTIME_FLAGS];

/** `getauxval` gives the entry point's address for this. */
const AT_ENTRY = 9;

/** The deno executable, with our code and a new entry point added. */
export async function offlineBinary(architecture: Architecture): Promise<Uint8Array> {
  const bundles = await commandBundles();
  const loader = await loaderBundle(`
    import { offlineCall as findCall } from "~/lib/sys/process/launch.ts";
    import { bind } from "~/lib/sys/libc.ts";
    const entry = bind({ getauxval: { parameters: ["u32"], result: "pointer" } }).getauxval(${AT_ENTRY});
    const offsets = ${JSON.stringify(offsetsOf(bundles))};
    const bundleNamed = (name) => Deno.UnsafePointerView.getCString(entry, offsets[name]);`);
  return pack(await denoExecutable(architecture), {
    // As arguments or variables, they would all be copied at every start.
    texts: bundles,
    hiddenPrefixes: RUNTIME_VARIABLE_PREFIXES,
    environment: {
      // A name too long to create: deno starts without a home folder, and writes no cache.
      DENO_DIR: "/" + "x".repeat(256),
      DENO_LOG: "error,deno::cache=off",
      DENO_NO_PROMPT: "1",
      // Or it would search PATH for node, and try to install a stand-in.
      DENO_DISABLE_NODE_SHIM: "1",
    },
    // "deno run" would check for upgrades over the network.
    args: ["deno", "eval", ...RUNTIME_FLAGS, "--no-npm", "--no-lock", "--ext=js", loader, "--"],
  });
}

/** Writes the file that `deno compile` starts from, and returns its path. */
export async function writeEntry(): Promise<string> {
  const entry = `${ROOT}/.cache/ntpbox.js`;
  const source = `
    import { currentCall as findCall } from "~/lib/sys/process/launch.ts";
    import { forgetRuntimeVariables } from "~/lib/sys/process/runtime_doors.ts";
    forgetRuntimeVariables();
    const bundles = ${JSON.stringify(await commandBundles())};
    const bundleNamed = (name) => bundles[name];`;
  await Deno.mkdir(`${ROOT}/.cache`, { recursive: true });
  await Deno.writeTextFile(entry, await loaderBundle(source));
  return entry;
}

/** Downloads Deno's runtime for the target. */
export async function compileBinary(entry: string, output: string, target?: string): Promise<void> {
  await deno([
    "compile",
    ...COMPILE_FLAGS,
    "--no-check",
    ...target ? ["--target", target] : [],
    "--output",
    output,
    entry,
  ]);
}

export function binaryName(target: string): string {
  return target.includes("windows") ? "ntpbox.exe" : "ntpbox";
}
