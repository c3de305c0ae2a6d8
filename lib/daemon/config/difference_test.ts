import { assert, assertEquals, assertThrows } from "@std/assert";
import { differenceOfSources, isSameValue } from "./difference.ts";
import { ConfigReader } from "./reader.ts";
import { splitDirectives } from "./words.ts";

function read(text, base) {
  const reader = new ConfigReader({}, base);
  for (const [index, words] of splitDirectives(text).entries()) reader.readDirective(words, `line ${index}`);
  assertEquals(reader.findings, []);
  return reader.finish();
}

Deno.test("a configuration cannot be changed, and reading more leaves it as it was", () => {
  const text = "server a; server 127.127.1.0; restrict default noquery; setvar x = 1; tos minsane 2";
  const old = read(text);
  for (const change of [() => old.tos.minsane++, () => old.sources.pop(), () => old.sources[0].host.port++]) {
    assertThrows(change);
  }
  const fresh = read("unpeer a; fudge 127.127.1.0 stratum 9; restrict ::1; setvar x = 2; tos minsane 3", old);
  assert(isSameValue(old, read(text)) && !isSameValue(old.restrictions, fresh.restrictions));
  assertEquals([fresh.sources.length, fresh.variables[0].value, fresh.tos.minsane], [1, "2", 3]);
});

Deno.test("sources are matched by what their lines say, one for one, and a clock by its device", () => {
  const old = read("server a; server a; server b; server c iburst; server 127.127.28.0");
  const fresh = read("server 127.127.28.0 prefer; server c iburst; server b prefer; server a; server d");
  const { added, removed, changed } = differenceOfSources(old.sources, fresh.sources);
  const names = (sources) => sources.map(({ host }) => host.name).join(" ");
  assertEquals([names(added), names(removed), changed], ["b d", "a b", [[old.sources[4], fresh.sources[0]]]]);
});
