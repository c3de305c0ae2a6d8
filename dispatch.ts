/** Name -> command. This is all that runs before one command's bundle is evaluated, so it imports next to nothing. */
import { type CommandName, commandNamed } from "./cmd/names.ts";
import { commandLine } from "./lib/sys/process.ts";
import { forgetRuntimeVariables } from "./lib/sys/runtime_doors.ts";

export type BundleName = CommandName | "ntpbox";

/** The name that the binary was called by decides, and otherwise its first argument does. */
export function choose(argv0: string, args: string[]): { name: BundleName; args: string[] } {
  const called = commandNamed(argv0.replace(/^.*[\\/]|\.exe$/gi, ""));
  if (called) return { name: called, args };
  const first = commandNamed(args[0]);
  return first ? { name: first, args: args.slice(1) } : { name: "ntpbox", args };
}

/** A bundle is the text of a function. Parsing the others, or this one as a module, would double start-up. */
export function dispatch(bundle: (name: BundleName) => string, { offline }: { offline: boolean }): void {
  if (!offline) forgetRuntimeVariables();
  const [argv0 = "", ...rest] = commandLine(offline);
  const { name, args } = choose(argv0, rest);
  globalThis.eval(bundle(name))(argv0, args);
}
