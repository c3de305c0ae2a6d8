import { assert, assertEquals } from "@std/assert";
import { COMMAND_NAMES } from "../cmd/names.ts";
import { ROOT, sourceFiles } from "../tools/run.ts";

const product = sourceFiles().filter((path) => !/^(tools|tests)\/|_test\.ts$/.test(path));
const text = (path) => Deno.readTextFileSync(`${ROOT}/${path}`);

function importsOf(path, { types = true } = {}) {
  const source = types ? text(path) : text(path).replace(/^import type [^;]*;/gm, "");
  return [...source.matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(([, target]) =>
    new URL(target, `file:///${path}`).pathname.slice(1)
  );
}

const commandOf = (path) => COMMAND_NAMES.find((name) => path.startsWith(`cmd/${name}/`));

function breach(from, to) {
  if (!product.includes(to)) return "the product imports only the product";
  if (from.startsWith("lib/") && !to.startsWith("lib/")) return "lib imports only lib";
  if (from.startsWith("cmd/") && !/^(cmd|lib)\//.test(to)) return "cmd imports only cmd and lib";
  if (/^lib\/(?!sys\/)/.test(from) && to.startsWith("lib/sys/")) return "lib is handed what it needs from lib/sys";
  const readsTables = from === "cmd/definitions.ts" && to.endsWith("/options.ts");
  if (commandOf(to) && commandOf(to) !== commandOf(from) && !readsTables) return "nothing imports a command";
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
