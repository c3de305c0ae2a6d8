/** What is expected here is what chrony.conf(5) of chrony 4.8 says. */
import { assert, assertEquals, assertMatch, assertObjectMatch } from "@std/assert";
import { hostsOf, meaningOf, readFiles } from "../../../tests/support/configuration.ts";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { configMarkdown } from "../../cli/config_manual.ts";
import { trustOf } from "../config/config.ts";
import { CHRONY_DIRECTIVES } from "./chrony_directives.ts";

const read = (text, more = {}) => readFiles({ "/etc/chrony.conf": text, ...more });
const levelsOf = (text) => read(text).findings.map(({ level }) => level);

function configOf(text) {
  const { config, findings } = read(text);
  assertEquals(findings, [], text);
  return config;
}

const NAMES =
  `acquisitionport allow authselectmode bindacqaddress bindacqdevice bindaddress bindcmdaddress bindcmddevice
  binddevice broadcast clientloglimit clockprecision cmdallow cmddeny cmdport cmdratelimit combinelimit confdir
  corrtimeratio deny driftfile dscp dumpdir fallbackdrift hwclockfile hwtimestamp hwtstimeout include initstepslew
  keyfile leapseclist leapsecmode leapsectz local lock_all log logbanner logchange logdir mailonchange makestep manual
  maxchange maxclockerror maxdistance maxdrift maxjitter maxntsconnections maxsamples maxslewrate maxupdateskew
  minsamples minsources nocerttimecheck noclientlog nosystemcert ntpsigndsocket ntsaeads ntsdumpdir ntsntpserver ntsport
  ntsprocesses ntsratelimit ntsrefresh ntsrotate ntsservercert ntsserverkey ntstrustedcerts opencommands peer pidfile
  pool port ptpdomain ptpport ratelimit refclock refresh reselectdist rtcautotrim rtcdevice rtcfile rtconutc rtcsync
  sched_priority server smoothtime sourcedir stratumweight tempcomp user`.split(/\s+/);

const SERVER_OPTIONS = `asymmetry auto_offline burst certset copy extfield filter iburst ipv4 ipv6 key maxdelay
  maxdelaydevratio maxdelayquant maxdelayratio maxpoll maxsamples maxsources maxunreach mindelay minpoll minsamples
  minstratum noselect nts ntsport offline offset polltarget port prefer presend require trust version xleave`
  .split(/\s+/);

Deno.test("every directive of chrony 4.8, and every option of a server, has a fate and a row in the manual", () => {
  const manual = configMarkdown("chrony.conf");
  assertEquals(NAMES.filter((name) => !Object.hasOwn(CHRONY_DIRECTIVES, name)), []);
  assertEquals(SERVER_OPTIONS.filter((name) => !Object.hasOwn(CHRONY_DIRECTIVES.server.options, name)), []);
  for (const name of [...NAMES, ...SERVER_OPTIONS]) assertMatch(manual, new RegExp(`^\\| \`(\\w+, )*${name}\\b`, "m"));
});

Deno.test("a source's options have chrony's meaning, in any case", () => {
  const [plain, secured, pool, small] = configOf(`
    Server a.test PORT 1123 iburst minpoll 4 maxpoll 8 key 7 offset -0.25 trust require ipv6 maxdelay 0.3
    server b.test nts ntsport 1234 port 1124 certset 2 prefer offline
    pool c.test
    pool d.test maxsources 1 xleave`).sources;
  assertObjectMatch(plain, { host: { name: "a.test", port: 1123, family: 6 }, iburst: true, minpoll: 4, maxpoll: 8 });
  assertObjectMatch(plain, { key: 7, bias: -0.25, trusted: true, required: true, maxDelay: 0.3, nts: false });
  assertObjectMatch(secured, { host: { port: 1234 }, ntpPort: 1124, nts: true, certset: 2, offline: true });
  assertEquals([pool, small].map(({ kind, maxSources }) => [kind, maxSources]), [["pool", 4], ["pool", 1]]);
});

Deno.test("a value that chronyd takes and ntp.conf doesn't loses no line, and a note says what it counts as", () => {
  const { config: { sources: [pool, clock], tos }, findings } = read(`pool a.test maxsources 20
    refclock PHC /dev/ptp0 dpoll -10\nmaxdistance 1e9`);
  assertEquals([pool.maxSources, clock.dpoll, tos.maxdist], [16, -6, 1e6]);
  assertEquals(findings.map(({ level, text }) => `${level}: ${text}`), [
    "note: maxsources 20 counts as 16",
    "note: dpoll -10 counts as -6",
  ]);
});

Deno.test("a certset holds only its own authorities, and set 0 the system's too", () => {
  const trustsOf = (more) => {
    const { sources, nts } = configOf(`server a.test nts\nserver b.test nts certset 1
      ntstrustedcerts /zero.pem\nntstrustedcerts 1 /one.pem\nntstrustedcerts 1 /other.pem\n${more}`);
    return sources.map((source) => trustOf(source, nts)).map((trust) => [trust.moreRoots, trust.skipsSystemRoots]);
  };
  assertEquals(trustsOf(""), [[["/zero.pem"], false], [["/one.pem", "/other.pem"], true]]);
  assertEquals(trustsOf("nosystemcert")[0], [["/zero.pem"], true]);
});

Deno.test("a clock is named as chronyd names it, and its segment is root's unless perm says otherwise", () => {
  const { sources } = configOf(`refclock SHM 0 offset 0.5 delay 0.2 precision 1e-1
    refclock SHM 2:perm=0666 refid GPS poll 2\nrefclock SOCK /run/gps.sock noselect`);
  assertEquals(sources.map(({ refid, minpoll }) => [refid, minpoll]), [["SHM0", 4], ["GPS", 2], ["SOC2", 4]]);
  assertObjectMatch(sources[0], { host: { name: "127.127.28.0" }, bias: 0.5, delay: 0.4, mode: 1 });
  assertObjectMatch(sources[1], { host: { name: "127.127.28.2" }, mode: 0 });
  assertObjectMatch(sources[2], { path: "/run/gps.sock", noselect: true });
});

Deno.test("a PPS device and a PTP clock take chrony's switches and options", () => {
  const [pps, other, phc] = configOf(`refclock PPS /dev/pps1:clear lock NMEA maxlockage 9 rate 5
    refclock PPS /dev/pps0\nrefclock PHC /dev/ptp_hyperv:nocrossts poll 3 dpoll -2 offset -37 tai pps`).sources;
  assertObjectMatch(pps, { path: "/dev/pps1", flag2: true, lock: "NMEA", maxLockAge: 9, pulseRate: 5, refid: "PPS0" });
  assertObjectMatch(other, { host: { name: "127.127.22.1" }, flag2: false });
  assertObjectMatch(phc, {
    path: "/dev/ptp_hyperv",
    mode: 1,
    minpoll: 3,
    dpoll: -2,
    bias: -37,
    isTai: true,
    isPulse: true,
  });
  for (const text of ["refclock PHC /dev/ptp0:extpps", "refclock PHC eth0", "refclock RTC /dev/rtc"]) {
    assertEquals(levelsOf(text), ["error"], text);
  }
});

Deno.test("a line that starts with any of four marks is a comment", () => {
  const text = "# server a.test\n! server b.test\n; server c.test\n% server d.test\n  server e.test";
  assertEquals([hostsOf(read(text)), levelsOf(text)], [["e.test"], []]);
});

Deno.test("files are read in the order of their names, and one in an earlier folder hides its namesake", () => {
  const reading = read("confdir /a /b /none\ninclude /c/*/x?.conf\nsourcedir /d /e\nserver last.test", {
    "/a/2.conf": "server a2.test",
    "/a/3.conf.orig": "server orig.test",
    "/a/.4.conf": "server hidden.test",
    "/b/1.conf": "server b1.test",
    "/b/2.conf": "server b2.test",
    "/c/p/x1.conf": "server cp.test",
    "/c/q/x1.conf": "server cq.test",
    "/c/q/x12.conf": "server long.test",
    "/d/dhcp.sources": "server d.test\nallow all",
    "/e/dhcp.sources": "server e.test",
  });
  assertEquals(hostsOf(reading), ["b1.test", "a2.test", "cp.test", "cq.test", "last.test", "d.test"]);
  assertEquals(reading.findings.map(({ place }) => place), ["/d/dhcp.sources:2"]);
});

Deno.test("ntp.conf takes files of sources too, in chrony's spelling", () => {
  const { config } = readFiles({ "/etc/ntp.conf": "sourcedir /d", "/d/a.sources": "server a.test port 124 offset 1" });
  assertObjectMatch(config.sources[0], { host: { port: 124 }, bias: 1 });
  assertEquals(config.lines, ["sourcedir /d"]);
});

Deno.test("a line of access or authentication that cannot be honoured is fatal, and any other is skipped", () => {
  const fatal = `deny 10.0.0.256; deny some.host; dney 10.0.0.0/8; deny 10.0.0.1 10.0.0.2; allow 10/33; port x
    binddevice eth0; bindaddress eth0; bindcmddevice lo; bindacqdevice eth0; cmddeny a.test; ratelimit burst 0
    authselectmode requier; keyfile; server a.test key; server a.test ntss; server a.test nts bogus; user
    server a.test trust bogus; ntsaeads 30; ntstrustedcerts; opencommands all; include /missing.conf
    include /etc/chrony.conf; include /[z-a].conf; ntsrotate 60; maxdistance x deny all`;
  for (const text of fatal.split(/[;\n] */)) assertEquals(levelsOf(text), ["fatal"], text);
  for (const text of ["server a.test bogus", "makestep 1", "bogus", "tempcomp /a 1 2", "ptpport 319"]) {
    assertEquals(levelsOf(text), ["error"], text);
  }
  for (const text of ["logdir /a", "maxupdateskew 100", "server a.test presend 9"]) {
    assertEquals(levelsOf(text), ["note"], text);
  }
});

Deno.test("a bad number is blamed on its keyword, and not on the number before it", () => {
  assertMatch(read("makestep 1.0 three").findings[0].text, /^"makestep" takes a whole number .* not "three"$/);
});

Deno.test("the saved form has a comment for what has no equivalent", () => {
  const { lines } = read("logdir /var/log/chrony\ntempcomp /a 1 2").config;
  assertMatch(lines.join("\n"), /^# logdir \/var\/log\/chrony: .*not written.*\n# tempcomp \/a 1 2: .*no sensor/m);
});

Deno.test("a dialect is known by the file's name, and otherwise by its directives", () => {
  const cases = [
    ["/a/ntp.conf", "makestep 1 3", "ntp.conf"],
    ["/a/chrony.conf", "server a.test", "chrony.conf"],
    ["/a/timesyncd.conf", "", "timesyncd.conf"],
    ["/a/b", "server a.test iburst\ndriftfile /c", "ntp.conf"],
    ["/a/b", "server a.test\nrestrict default noquery", "ntp.conf"],
    ["/a/b", "server a.test\nrestrict default noquery\nmakestep 1 3", "ntp.conf"],
    ["/a/b", "server a.test\nallow 10", "chrony.conf"],
    ["/a/b", "server a.test\nmakestep 1 3", "chrony.conf"],
    ["/a/b", "pool a.test maxsources 2", "chrony.conf"],
    ["/etc/chrony/mine", "server a.test", "chrony.conf"],
    ["/a/b", "[Time]\nNTP=a.test", "timesyncd.conf"],
  ];
  for (const [path, text, dialect] of cases) assertEquals(readFiles({ [path]: text }).config.dialect, dialect, text);
});

const KEYWORDS = [...new Set(configMarkdown("chrony.conf").match(/(?<=^\| `)\w+/gm))];
const VALUES = `0 1 -1 7 1e400 0x10 99999999999 NaN 10 10.1/12 10.0.0.1 ::/0 ::1 127.127.28.0 a.test a.test:1 all / /a
  /* [ " ' ; # = ( SHM SOCK 1:perm=7 mix __proto__`.split(/\s+/);
const word = fc.oneof(fc.constantFrom(...KEYWORDS), fc.constantFrom(...VALUES), soup(...VALUES));
const plausible = fc.constantFrom(
  ...`server a.test iburst; pool b.test nts; peer 10.0.0.2; allow 10; deny 10.1; makestep 1 3; local orphan; keyfile /k
    refclock SHM 0; ntsservercert /c; ntsserverkey /k; bindaddress 10.0.0.1; ratelimit; driftfile /d`.split(/[;\n] */),
);
const start = fc.oneof(fc.constantFrom(...Object.keys(CHRONY_DIRECTIVES)), plausible);
const file = fc.array(fc.tuple(start, fc.array(word, { maxLength: 3 })), { maxLength: 6 })
  .map((lines) => lines.map((words) => words.flat().join(" ")).join("\n"));

property("any chrony.conf gives findings, and a configuration without a NaN", [file], (text) => {
  const reading = orOwnError(() => read(text));
  JSON.stringify(reading?.config, (name, value) => (assert(!Number.isNaN(value), name), value));
  for (const { place } of reading?.findings ?? []) assertMatch(place, /^\/etc\/chrony\.conf(:\d+)?$/);
}, { cost: 10 });

property("the saved form of a chrony.conf is an ntp.conf that means the same", [file], (text) => {
  // An ntp.conf has no way to put a quote into a word.
  const reading = orOwnError(() => read(text.replaceAll('"', "")));
  if (!reading || reading.findings.some(({ level }) => level === "fatal")) return;
  const saved = readFiles({ "/etc/ntp.conf": reading.config.lines.join("\n") });
  assertEquals(meaningOf(saved.config), meaningOf(reading.config));
  assertEquals(saved.findings.filter(({ level }) => level === "fatal"), []);
}, { cost: 10 });
