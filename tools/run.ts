/** Runs other programs, for the tools. */
import { dirname, fromFileUrl } from "@std/path";

export const ROOT: string = dirname(dirname(fromFileUrl(import.meta.url)));

/** Returns standard output, and throws with standard error if the program fails. */
export async function run(program: string, args: string[], options: Deno.CommandOptions = {}): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, stdin: "null", ...options }).output();
  const decoder = new TextDecoder();
  if (!success) throw new Error(`${program} ${args[0] ?? ""} failed:\n${decoder.decode(stderr).trim()}`);
  return decoder.decode(stdout);
}

export function deno(args: string[], options: Deno.CommandOptions = {}): Promise<string> {
  return run(Deno.execPath(), args, { cwd: ROOT, env: { NO_COLOR: "1", RUST_BACKTRACE: "0" }, ...options });
}

/** Runs a tool's main function, with one clear message in place of a stack trace. */
export async function tool(name: string, work: () => Promise<number | void>): Promise<never> {
  try {
    Deno.exit(await work() ?? 0);
  } catch (error) {
    console.error(`${name}: ${error instanceof Error ? error.message : error}`);
    Deno.exit(1);
  }
}

/** Every TypeScript file of the project, relative to its root. */
export function sourceFiles(folder = ""): string[] {
  return [...Deno.readDirSync(`${ROOT}/${folder}`)].flatMap(({ name, isDirectory }) => {
    if (/^(\.|dist$|node_modules$)/.test(name)) return [];
    if (isDirectory) return sourceFiles(`${folder}${name}/`);
    return name.endsWith(".ts") ? [folder + name] : [];
  }).sort();
}
