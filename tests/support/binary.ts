/** Runs the built binary as a user would. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { dirname } from "@std/path";
import { isIsolated } from "../../tools/lab/isolation.ts";
import { ROOT } from "../../tools/run.ts";

export const BINARY = `${ROOT}/dist/ntpbox`;
export const link = (name) => `${ROOT}/dist/bin/${name}`;

/** For tests that need port 123, real daemons or Debian's programs, or that could set a clock. */
export function labTest(name, fn) {
  Deno.test({ name, fn, ignore: !isIsolated });
}

/** Options: stdin, cwd, env, timeoutMs. The environment is the tests' own unless `clearEnv` is set. */
export function start(program, args = [], { stdin, timeoutMs = 60_000, ...options } = {}) {
  const child = new Deno.Command(program, {
    args,
    stdin: stdin === undefined ? "null" : "piped",
    stdout: "piped",
    stderr: "piped",
    ...options,
  }).spawn();
  const timer = setTimeout(() => child.kill("SIGKILL"), timeoutMs);
  const seen = { stdout: "", stderr: "" };
  const collect = async (name) => {
    for await (const text of child[name].pipeThrough(new TextDecoderStream())) seen[name] += text;
  };
  const feed = async () => {
    if (stdin !== undefined) await new Blob([stdin]).stream().pipeTo(child.stdin).catch(() => {});
  };
  const done = Promise.all([child.status, collect("stdout"), collect("stderr"), feed()]).then(([{ code, signal }]) => {
    clearTimeout(timer);
    return { code, signal, ...seen };
  });
  return { child, seen, done };
}

export const exec = (program, args, options) => start(program, args, options).done;

/** Through the command's link, in an empty environment. `via` is a wrapper, such as strace and its arguments. */
export function launch(name, args = [], { via = [], ...options } = {}) {
  const [program, ...rest] = [...via, name === "ntpbox" ? BINARY : link(name), ...args];
  return start(program, rest, { cwd: "/", clearEnv: via.length === 0, ...options });
}

/** Gives { code, signal, stdout, stderr }. */
export const run = (name, args, options) => launch(name, args, options).done;

/** Standard output of a run that must succeed and say nothing else. */
export async function output(name, args, options) {
  const { code, stdout, stderr } = await run(name, args, options);
  assertEquals({ code, stderr }, { code: 0, stderr: "" }, `${name} ${args?.join(" ")}\n${stdout}`);
  return stdout;
}

/** One clear line on standard error, and no stack trace. */
export function assertFails({ code, stderr }, pattern, status = 1) {
  assertMatch(stderr, pattern);
  assertEquals(stderr.split("\n").length, 2, stderr);
  assert(!/deno|internal error/i.test(stderr), stderr);
  assertEquals(code, status);
}

export const jsonLines = (text) => text.trimEnd().split("\n").map((line) => JSON.parse(line));

/** A folder that is removed at the end of the block. */
export function scratch() {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "ntpbox-test-" }));
  return {
    path,
    write(name, content, mode = 0o600) {
      const file = `${path}/${name}`;
      Deno.mkdirSync(dirname(file), { recursive: true });
      Deno.writeFileSync(file, typeof content === "string" ? new TextEncoder().encode(content) : content, { mode });
      return file;
    },
    read: (name) => Deno.readTextFileSync(`${path}/${name}`),
    list: (folder = "") => [...Deno.readDirSync(`${path}/${folder}`)].map(({ name }) => name).sort(),
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

export const randomHex = (bytes) => crypto.getRandomValues(new Uint8Array(bytes)).toHex();
