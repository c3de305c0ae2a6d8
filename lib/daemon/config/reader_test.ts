import { assert, assertEquals, assertMatch } from "@std/assert";
import { meaningOf } from "../../../tests/support/configuration.ts";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { LIMITS } from "../../base/limits.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { textLines } from "../../base/text/lines.ts";
import { configMarkdown } from "../../cli/config_manual.ts";
import { DIRECTIVES } from "./directives.ts";
import { ConfigReader } from "./reader.ts";

/** `textOf` gives each file's text. */
function read(textOf) {
  const reader = new ConfigReader({ readLines: (path) => textLines(utf8(textOf(path)), path) });
  reader.readFile("0");
  return reader;
}

const KEYWORDS = [...new Set(configMarkdown("ntp.conf").match(/(?<=^\| `)\w+/gm))];
const VALUES =
  '0 1 -1 1e400 0x10 99999999999 NaN 10.0.0.0/8 ::/0 255.0.0.0 127.127.28.0 a.test:1 [::1]:2 -4 ( ... ) = " "" # ; default __proto__'
    .split(" ");
const word = fc.oneof(fc.constantFrom(...KEYWORDS), fc.constantFrom(...VALUES), soup(...VALUES));
const line = fc.tuple(fc.constantFrom(...Object.keys(DIRECTIVES)), fc.array(word, { maxLength: 4 }));

property(
  "any ntp.conf gives findings, and a configuration without a NaN",
  [fc.array(line, { maxLength: 4 })],
  (lines) => {
    const text = lines.map((words) => words.flat().join(" ")).join("\n");
    const reader = orOwnError(() => read((path) => path === "0" ? text : ""));
    JSON.stringify(reader?.finish(), (name, value) => (assert(!Number.isNaN(value), name), value));
    for (const { place } of reader?.findings ?? []) assertMatch(place, /^0:\d+$/);
  },
);

Deno.test("at each limit all is well, and one more is refused by number", () => {
  const address = (index) => `10.${index >> 16}.${index >> 8 & 255}.${index & 255}`;
  const many = (lineOf) => (count) => (path) =>
    path === "0" ? Array.from({ length: count }, (_, index) => lineOf(index)).join("\n") : "";
  const cases = [
    [LIMITS.sources, many((index) => `server ${address(index)}`)],
    [LIMITS.restrictions, many((index) => `restrict ${address(index)} ignore`)],
    [LIMITS.configFiles, (count) => many((index) => `includefile x${index}`)(count - 1)],
    [LIMITS.includeDepth, (depth) => (path) => +path < depth ? `includefile ${+path + 1}` : ""],
    [LIMITS.clients, (count) => () => `mru maxdepth ${count}`],
  ];
  for (const [limit, filesFor] of cases) {
    assertEquals(read(filesFor(limit)).findings, []);
    assertMatch(read(filesFor(limit + 1)).findings[0].text.replaceAll(",", ""), new RegExp(`\\b${limit}\\b`));
  }
});

Deno.test("classic's and NTPsec's spellings of a receiver mean the same", () => {
  const clockOf = (text) => meaningOf(read(() => text).finish().sources[0]);
  const ntpsecs = clockOf("refclock nmea unit 1 path /a ppspath /b mode 17 flag1 1 flag2 1 time1 0.1 time2 0.2 prefer");
  const classics = ["server 127.127.20.1 mode 17 prefer", "fudge 127.127.20.1 flag1 1 flag2 1 time1 0.1 time2 0.2"];
  const device = "device 127.127.20.1 timedata /a ppsdata /b";
  assertEquals([ntpsecs.ppsPath, ntpsecs.bias, ntpsecs.time2], ["/b", 0.1, 0.2]);
  for (const lines of [[device, ...classics], [...classics, device]]) assertEquals(clockOf(lines.join("\n")), ntpsecs);
});

Deno.test("a mistake that would leave the daemon less safe is fatal, or fails closed", () => {
  for (
    const text of ["restrict default noqeury", "restirct default ignore", "restrict 10.0.0.0 mask 255.0.x", "nts ca"]
  ) {
    assertEquals(read(() => text).findings.map(({ level }) => level), ["fatal"], text);
  }
  assertEquals(read(() => "interface lisen eth0").finish().interfaces, [{
    action: "ignore",
    match: "wildcard",
    place: "0:1",
  }]);
  for (const text of ["peer a.test autokey", "server a.test ntss", "server a.test key"]) {
    assertEquals(read(() => text).finish().sources, [], text);
  }
});

Deno.test("a clock that is named by its path takes a unit that is free", () => {
  const { sources } = read(() => "refclock pps unit 1\nrefclock pps /dev/pps7\nrefclock pps /dev/pps8").finish();
  assertEquals(sources.map(({ host }) => host.name), ["127.127.22.1", "127.127.22.0", "127.127.22.2"]);
});
