/** What is expected here is what timesyncd.conf(5) and systemd.time(7) say. */
import { assert, assertEquals } from "@std/assert";
import { hostsOf, meaningOf, readFiles } from "../../../tests/support/configuration.ts";
import { orOwnError, property, soup } from "../../../tests/support/property.ts";

const PATH = "/etc/systemd/timesyncd.conf";
const read = (text, more = {}) => readFiles({ [PATH]: `[Time]\n${text}`, ...more });

Deno.test("lines add to the list of servers, an empty one clears it, and the fallbacks serve only without any", () => {
  assertEquals(hostsOf(read("NTP=a.test b.test\nNTP = c.test \\\n a.test\nFallbackNTP=f.test")), [
    "a.test",
    "b.test",
    "c.test",
  ]);
  assertEquals(hostsOf(read("NTP=a.test\nNTP=\nFallbackNTP=f.test g.test")), ["f.test", "g.test"]);
  assertEquals(hostsOf(read("#NTP=\n#FallbackNTP=built.test in.test")), ["built.test", "in.test"]);
  assertEquals(hostsOf(read("#FallbackNTP=built.test\nFallbackNTP=")), []);
});

Deno.test("the words of a comment after a value are no servers", () => {
  const reading = read("NTP=a.test # was old.test\nNTP=b.test ;c.test\nRootDistanceMaxSec=2 # seconds");
  assertEquals([hostsOf(reading), reading.config.tos.maxdist, reading.findings], [["a.test", "b.test"], 2, []]);
});

Deno.test("drop-ins follow by name, those of /etc hide the others, and the links' servers count", () => {
  const reading = read("NTP=a.test", {
    "/usr/lib/systemd/timesyncd.conf.d/10-vendor.conf": "[Time]\nNTP=\nNTP=vendor.test",
    "/usr/lib/systemd/timesyncd.conf.d/20-more.conf": "[Time]\nNTP=hidden.test",
    "/etc/systemd/timesyncd.conf.d/20-more.conf": "[Time]\nNTP=site.test",
    "/run/systemd/netif/state": "OPER_STATE=routable\nNTP=192.0.2.1",
  });
  assertEquals(hostsOf(reading), ["vendor.test", "site.test", "192.0.2.1"]);
});

Deno.test("spans have systemd's units and defaults", () => {
  const figuresOf = (text) => {
    const { config: { tos, sources: [{ minpoll, maxpoll }] }, findings } = read(`NTP=a.test\n${text}`);
    return [tos.maxdist, 2 ** minpoll, 2 ** maxpoll, findings.length];
  };
  assertEquals(figuresOf(""), [5, 32, 2048, 0]);
  assertEquals(figuresOf("RootDistanceMaxSec=500ms\nPollIntervalMinSec=16\nPollIntervalMaxSec=17min 4s"), [
    0.5,
    16,
    1024,
    0,
  ]);
  assertEquals(figuresOf("RootDistanceMaxSec=soon\nBogus=1\n[Other]\nPollIntervalMinSec=64"), [5, 32, 2048, 3]);
});

const PIECES = `[Time]\n|NTP=|FallbackNTP=|#|RootDistanceMaxSec=|PollIntervalMinSec=|PollIntervalMaxSec=|a.test|::1
| |\n|\\|"|0|32|1e9|min|infinity|127.127.1.0|-4|;`.split("|");

property("any timesyncd.conf gives findings, and a saved form that means the same", [soup(...PIECES)], (text) => {
  const config = orOwnError(() => read(text))?.config;
  if (!config) return;
  JSON.stringify(config, (name, value) => (assert(!Number.isNaN(value), name), value));
  assertEquals(meaningOf(readFiles({ "/etc/ntp.conf": config.lines.join("\n") }).config), meaningOf(config));
  assertEquals(config.sources.filter(({ kind }) => kind !== "server"), []);
}, { cost: 10 });
