import { assertEquals } from "@std/assert";
import { hostsOf, meaningOf, readFiles } from "../../../tests/support/configuration.ts";
import { fc, property } from "../../../tests/support/property.ts";
import { ConfigReader } from "./reader.ts";
import { reloaded } from "./reload.ts";

const ABLE = { controlsClock: true, hasNts: true };
const configOf = (text) => readFiles({ "/etc/ntp.conf": text.replaceAll("; ", "\n") }).config;

/** As `:config` does. */
function changed(config, text) {
  const reader = new ConfigReader({}, config);
  for (const line of text.split("; ").filter(Boolean)) reader.readDirective(line.split(" "), "ntpq");
  return reader.finish();
}

const reload = (old, changes, fresh, abilities = ABLE) =>
  reloaded(configOf(old), configOf(fresh), changed(configOf(old), changes), abilities);

Deno.test("a reload applies what the file has changed, and keeps what :config has", () => {
  const result = reload(
    "server a.test; server b.test; server c.test; tos minsane 2 maxdist 2",
    "server d.test; unpeer b.test; tos minsane 3 floor 2; restrict 10.0.0.1 ignore",
    "server e.test; server b.test; server c.test; tos minsane 1 maxdist 4; restrict 10.0.0.2 ignore",
  );
  const { minsane, maxdist, floor } = result.config.tos;
  assertEquals(hostsOf(result), ["e.test", "c.test", "d.test"]);
  assertEquals([minsane, maxdist, floor], [1, 4, 2]);
  assertEquals(result.config.restrictions.map(({ target }) => target.address.at(-1)), [2, 1]);
  assertEquals(result.needsRestart, []);
});

Deno.test("a source that :config added, and that the file now has too, stands once", () => {
  assertEquals(hostsOf(reload("server a.test", "server b.test", "server a.test; server b.test")), ["a.test", "b.test"]);
});

Deno.test("what only a start acts on stays, and is named", () => {
  const { config, needsRestart } = reload("server a.test", "", "server b.test; port 124; user ntp; nts enable");
  assertEquals([config.port, config.user, config.nts.enabled], [123, undefined, false]);
  assertEquals([needsRestart, hostsOf({ config })], [["port", "user", "the NTS server"], ["b.test"]]);
  const unable = reload("server a.test; disable ntp", "", "server b.test nts", { controlsClock: false, hasNts: false });
  assertEquals([unable.config.enabled.ntp, hostsOf(unable), unable.needsRestart.length], [false, ["a.test"], 2]);
});

const lines = fc.subarray(
  `server a.test; server b.test key 1; pool c.test; tos minsane 2; tinker step 1; restrict default ignore; makestep 1 3
  restrict 10.0.0.0/8 noquery; trustedkey 1; interface ignore all; setvar a = b; local; disable monitor; discard average 4`
    .split(/[;\n] */),
).map((chosen) => chosen.join("; "));

property(
  "a reload is a fresh start where only the file changed, and nothing where it didn't",
  [lines, lines],
  (a, b) => {
    assertEquals(meaningOf(reload(a, "", b).config), meaningOf(configOf(b)));
    assertEquals(meaningOf(reload(a, b, a).config), meaningOf(changed(configOf(a), b)));
  },
  { cost: 5 },
);
