import { assert, assertEquals } from "@std/assert";
import { dirname } from "@std/path";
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

const edges = product.flatMap((from) => importsOf(from).map((to) => [from, to]));

/** Each imports only those before it. So all below sys are handed their clocks, files and sockets. */
const LAYERS = ["base", "keys", "protocol", "daemon", "sys", "cli"];
const layerOf = (path) => path.startsWith("lib/") ? LAYERS.indexOf(path.split("/")[1]) : LAYERS.length;
const commandOf = (path) => Object.keys(COMMANDS).find((name) => path.startsWith(`cmd/${name}/`));

function breach(from, to) {
  if (!product.includes(to)) return "the product imports only the product";
  if (from.startsWith("lib/") && !to.startsWith("lib/")) return "lib imports only lib";
  if (layerOf(to) > layerOf(from)) return `lib's layers are ${LAYERS.join(" < ")}`;
  const isTable = from === "cmd/commands.ts";
  if (commandOf(to) && commandOf(to) !== commandOf(from) && !isTable) return "only the table imports a command";
}

Deno.test("imports point one way", () => {
  assert(edges.length > product.length);
  assertEquals(
    edges.filter(([from, to]) => breach(from, to)).map(([from, to]) => `${from} -> ${to}: ${breach(from, to)}`),
    [],
  );
});

function assertNoCircle(pairs) {
  const targets = Map.groupBy(pairs.filter(([from, to]) => from !== to), ([from]) => from);
  const cleared = new Set();
  const visit = (node, trail) => {
    assert(!trail.includes(node), [...trail, node].join(" -> "));
    if (!cleared.has(node)) { for (const [, next] of targets.get(node) ?? []) visit(next, [...trail, node]); }
    cleared.add(node);
  };
  for (const node of targets.keys()) visit(node, []);
}

/** The two entries of their nearest common folder that hold them. */
function asSiblings([from, to]) {
  const [a, b] = [from.split("/"), to.split("/")];
  const depth = a.findIndex((part, index) => part !== b[index]) + 1;
  return [a, b].map((parts) => parts.slice(0, depth).join("/"));
}

Deno.test("no files or folders of lib import each other in a circle, not even for types", () => {
  const inLib = edges.filter(([from]) => from.startsWith("lib/"));
  assertNoCircle(inLib);
  assertNoCircle(inLib.map((pair) => pair.map((path) => dirname(path))));
  assertNoCircle(inLib.map(asSiblings));
});

Deno.test("no other modules load each other in a circle", () => {
  assertNoCircle(product.flatMap((from) => importsOf(from, { types: false }).map((to) => [from, to])));
});

Deno.test("only lib/sys touches the runtime", () => {
  assertEquals(
    product.filter((path) => !path.startsWith("lib/sys/") && /\bDeno\.\w|getBuiltinModule/.test(text(path))),
    [],
  );
});

Deno.test("the top level has one source file, and each command one folder and one row", () => {
  assertEquals(sourceFiles().filter((path) => !path.includes("/")), ["main.ts"]);
  assertEquals([...Deno.readDirSync(`${ROOT}/lib`)].map(({ name }) => name).sort(), LAYERS.toSorted());
  const entries = [...Deno.readDirSync(`${ROOT}/cmd`)].map(({ name }) => name);
  assertEquals(entries.sort(), ["commands.ts", ...Object.keys(COMMANDS)].sort());
});
