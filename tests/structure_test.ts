import { assert, assertEquals } from "@std/assert";
import { COMMANDS } from "../cmd/commands.ts";
import { ROOT, sourceFiles } from "../tools/run.ts";

const product = sourceFiles().filter((path) => !/^(tools|tests)\/|_test\.ts$/.test(path));
const text = (path) => Deno.readTextFileSync(`${ROOT}/${path}`);

function importsOf(path, { types = true } = {}) {
  const source = types ? text(path) : text(path).replace(/^import type [^;]*;|import\(/gm, "");
  return [...source.matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(([, target]) =>
    new URL(target, `file:///${path}`).pathname.slice(1)
  );
}

const commandOf = (path) => Object.keys(COMMANDS).find((name) => path.startsWith(`cmd/${name}/`));

function breach(from, to) {
  if (!product.includes(to)) return "the product imports only the product";
  if (from.startsWith("lib/") && !to.startsWith("lib/")) return "lib imports only lib";
  if (/^lib\/(?!sys\/|cli\/)/.test(from) && to.startsWith("lib/sys/")) return "lib is handed what it needs from lib/sys";
  const isTable = from === "cmd/commands.ts";
  if (commandOf(to) && commandOf(to) !== commandOf(from) && !isTable) return "only the table imports a command";
}

Deno.test("imports point one way", () => {
  const edges = product.flatMap((from) => importsOf(from).map((to) => [from, to]));
  assert(edges.length > product.length);
  assertEquals(
    edges.filter(([from, to]) => breach(from, to)).map(([from, to]) => `${from} -> ${to}: ${breach(from, to)}`),
    [],
  );
});

Deno.test("no modules import each other in a circle", () => {
  const cleared = new Set();
  const visit = (path, trail) => {
    assert(!trail.includes(path), [...trail, path].join(" -> "));
    if (!cleared.has(path)) { for (const next of importsOf(path, { types: false })) visit(next, [...trail, path]); }
    cleared.add(path);
  };
  for (const path of product) visit(path, []);
});

Deno.test("only lib/sys touches the runtime", () => {
  assertEquals(
    product.filter((path) => !path.startsWith("lib/sys/") && /\bDeno\.\w|getBuiltinModule/.test(text(path))),
    [],
  );
});

Deno.test("the top level has one source file, and each command one folder and one row", () => {
  assertEquals(sourceFiles().filter((path) => !path.includes("/")), ["main.ts"]);
  const entries = [...Deno.readDirSync(`${ROOT}/cmd`)].map(({ name }) => name);
  assertEquals(entries.sort(), ["commands.ts", ...Object.keys(COMMANDS)].sort());
});
