/** A scratch folder to run ntp-keygen and OpenSSL in. */
import { assert, assertEquals } from "@std/assert";
import { exec, run, scratch } from "./binary.ts";

export function keyFolder() {
  const folder = scratch();
  const cwd = folder.path;
  const words = (args) => typeof args === "string" ? args.split(" ").filter(Boolean) : args;
  const succeeding = async (running) => {
    const result = await running;
    assertEquals(result.code, 0, result.stderr);
    return result;
  };
  const attempt = (args, options) => run("ntp-keygen", words(args), { cwd, ...options });
  const tryOpenssl = (args, options) => exec("openssl", words(args), { cwd, ...options });
  return {
    ...folder,
    attempt,
    tryOpenssl,
    keygen: (args, options) => succeeding(attempt(args, options)),
    openssl: async (args, options) => (await succeeding(tryOpenssl(args, options))).stdout,
    target: (link) => Deno.readLinkSync(`${cwd}/${link}`),
    snapshot: () => snapshot(cwd),
  };
}

/** Each name's content, or for a link its target. */
export function snapshot(path) {
  return Object.fromEntries(
    [...Deno.readDirSync(path)].filter(({ isDirectory }) => !isDirectory).map((entry) => {
      const file = `${path}/${entry.name}`;
      return [entry.name, entry.isSymlink ? { target: Deno.readLinkSync(file) } : Deno.readTextFileSync(file)];
    }),
  );
}

/** After any commentary, one last line gives the cause. */
export function assertRefused({ code, stderr }, pattern) {
  const last = stderr.trimEnd().split("\n").at(-1);
  assert(last.startsWith("ntp-keygen: ") && pattern.test(last) && !/deno|internal error/i.test(stderr), stderr);
  assertEquals(code, 1);
}

/** The fields of each key's line. */
export const keyFields = (text) =>
  text.split("\n").filter((line) => /^ *\d/.test(line)).map((line) => line.trim().split(/ +/));
