/** ntpbox take-over, on scratch roots. tests/deployed has it under real packages. */
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { dirname } from "@std/path";
import { ROOT } from "../tools/run.ts";
import { assertFails, output, randomHex, run, scratch } from "./support/binary.ts";
import { hostsOf, meaningOf, readFiles } from "./support/configuration.ts";

const OWN = "/etc/ntpbox/ntp.conf";
const EXAMPLE = "/usr/share/ntpbox/ntp.conf";
const listOf = (name) => `/var/lib/dpkg/info/${name}.list`;
const wanted = (unit) => `/etc/systemd/system/multi-user.target.wants/${unit}.service`;

/** A file is a text, or { text, mode, daysOld }, or { linkTo }. */
function hostWith(files) {
  const root = scratch();
  const all = { [EXAMPLE]: Deno.readTextFileSync(`${ROOT}/deploy/ntp.conf`), "/lib/unit": "", ...files };
  for (const [path, given] of Object.entries(all)) {
    const { text = "", mode = 0o644, daysOld = 0, linkTo } = typeof given === "string" ? { text: given } : given;
    Deno.mkdirSync(dirname(root.path + path), { recursive: true });
    if (linkTo) Deno.symlinkSync(linkTo, root.path + path);
    else Deno.utimeSync(root.write(path.slice(1), text, mode), 0, Date.now() / 1000 - daysOld * 86_400);
  }
  const args = ["take-over", "--root", root.path, "--default", EXAMPLE];
  const textsIn = (folder) =>
    [...Deno.readDirSync(root.path + folder)].flatMap(({ name, isFile, isDirectory }) =>
      isDirectory ? textsIn(`${folder}/${name}`) : isFile ? [[`${folder}/${name}`, root.read(`${folder}/${name}`)]] : []
    );
  return {
    ...root,
    attempt: (...more) => run("ntpbox", [...args, ...more]),
    takeOver: (...more) => output("ntpbox", [...args, ...more]),
    purge: (...paths) => paths.forEach((path) => Deno.removeSync(root.path + path, { recursive: true })),
    reading: (path = OWN) => readFiles({ [path]: "", ...Object.fromEntries(textsIn("")) }),
    modeOf: (path) => Deno.statSync(root.path + path).mode & 0o777,
  };
}

const errorsIn = ({ findings }) => findings.filter(({ level }) => level !== "note");

Deno.test("chrony's servers, keys, certificates, access and frequency outlive its purge", async () => {
  const keys = `7 SHA256 HEX:${randomHex(32)}\n`;
  using host = hostWith({
    "/etc/chrony/chrony.conf": `confdir /etc/chrony/conf.d\nserver keyed.test key 7\nsourcedir /run/chrony-dhcp
      sourcedir /etc/chrony/sources.d\nkeyfile /etc/chrony/chrony.keys\ndriftfile /var/lib/chrony/chrony.drift\nuser _chrony
      ntsservercert /etc/chrony/cert.pem\nntsserverkey /etc/chrony/key.pem\nntsdumpdir /var/lib/chrony\nmakestep 1 3\n`,
    "/etc/chrony/conf.d/serve.conf": "allow 10.0.0.0/8\ndeny 10.1.0.0/16\n",
    "/etc/chrony/sources.d/site.sources": "server site.test iburst\n",
    "/etc/chrony/sources.d/README": "Put sources in /etc/chrony/sources.d.\n",
    "/etc/chrony/chrony.keys": { text: keys, mode: 0o640 },
    "/etc/chrony/cert.pem": { linkTo: "/etc/acme/cert.pem" },
    "/etc/acme/cert.pem": "renewed there",
    "/etc/chrony/key.pem": { text: "stands for a key", mode: 0o600 },
    "/var/lib/chrony/chrony.drift": "12.500000 0.100000\n",
    "/etc/default/chrony": 'DAEMON_OPTS="-F 1 -4 -x"\n',
  });
  const before = meaningOf(host.reading("/etc/chrony/chrony.conf").config);
  assertMatch(await host.takeOver(), /chrony\.keys was copied, and ntpd reads \/etc\/ntpbox\/chrony\.keys/);
  host.purge("/etc/chrony", "/var/lib/chrony");
  assertEquals([...Deno.readDirSync(`${host.path}/etc/ntpbox/sources.d`)].map(({ name }) => name), ["site.sources"]);
  const reading = host.reading();
  const after = meaningOf(reading.config);
  assertEquals([errorsIn(reading), hostsOf(reading)], [[], ["keyed.test", "site.test"]]);
  for (const part of ["sources", "restrictions", "interfaces", "tinker", "commands"]) {
    assertEquals(after[part], before[part], part);
  }
  assertEquals([after.user, after.nts.cert, after.sourceFolders.flat()], [undefined, "/etc/acme/cert.pem", [
    "/etc/ntpbox/sources.d",
    "/run/ntpbox-dhcp",
  ]]);
  assertEquals([after.paths.keys, after.nts.key, after.paths.driftfile].map(host.read), [
    keys,
    "stands for a key",
    "-12.500\n",
  ]);
  assertEquals([after.paths.keys, after.nts.key, OWN].map(host.modeOf), [0o640, 0o640, 0o644]);
  assertMatch(host.read("/etc/default/ntpbox"), /^NTPD_OPTS="-4 --no-clock-control"$/m);
  assertMatch(host.read("/etc/systemd/system/ntpd.service.d/ntpbox-no-clock.conf"), /^ConditionCapability=$/m);
  assertFails(await host.attempt(), /exists already, and was left alone/);
});

Deno.test("it says whom the new file serves", async () => {
  const many = Array.from({ length: 8 }, (_, index) => `allow 10.${index}`).join("\n");
  const cases = [
    ["/etc/chrony.conf", "", "no other host ask for the time"],
    ["/etc/chrony.conf", "allow 127\ndeny 10", "no other host ask for the time"],
    ["/etc/chrony.conf", "allow 10\ndeny 10.1\ndeny 11", "10.0.0.0/8 ask for the time, but not 10.1.0.0/16"],
    ["/etc/chrony.conf", "allow ::/0", "all of IPv6 ask for the time"],
    ["/etc/chrony.conf", "allow", "everyone ask for the time"],
    ["/etc/chrony.conf", many, "10.5.0.0/16 and 2 more ask for the time"],
    ["/etc/systemd/timesyncd.conf", "", "no other host ask for the time"],
    ["/etc/ntp.conf", "restrict rogue.test ignore", "everyone ask for the time, but not rogue.test"],
    ["/etc/ntp.conf", "restrict default ignore\nrestrict localhost\nrestrict b.test", "let b.test ask for the time"],
  ];
  for (const [path, lines, expected] of cases) {
    using host = hostWith({
      [path]: path.includes("timesyncd") ? "[Time]\nNTP=a.test\n" : `server a.test\n${lines}\n`,
    });
    const said = (await host.takeOver(path)).split("\n")[1];
    assert(said.endsWith(` ${expected}.`), said);
  }
});

Deno.test("NTPsec's file keeps its comments and its includes, and Debian's defaults are written out", async () => {
  using host = hostWith({
    "/etc/ntpsec/ntp.conf":
      `# Ask Operations first.\n\nserver a.test # the old one\nincludefile acl\nnts enable\ntos minsane 3
      statistics loopstats\nfilegen loopstats type none\nlogfile /var/log/ntp.log\n`,
    "/etc/ntpsec/acl": "restrict default noserve\n",
    "/etc/ntpsec/ntp.d/more.conf": "server b.test\ndriftfile /var/lib/ntpsec/ntp.drift\nnts cookie /var/lib/ntpsec/c\n",
    "/var/lib/ntpsec/c": "cookie keys",
    "/run/ntpsec/ntp.conf.dhcp": "server 192.0.2.1 iburst\n",
    "/etc/default/ntpsec": 'NTPD_OPTS="-g -N -x -u ntpsec:ntpsec"\nIGNORE_DHCP=""\n',
  });
  const before = meaningOf(host.reading("/etc/ntpsec/ntp.conf").config);
  await host.takeOver();
  host.purge("/etc/ntpsec");
  const reading = host.reading();
  const { restrictions, paths, nts, statsdir, statistics, tos } = meaningOf(reading.config);
  assertEquals([errorsIn(reading), hostsOf(reading), restrictions], [[], ["a.test", "b.test"], before.restrictions]);
  assertMatch(host.read(OWN), /^# Ask Operations first\.\n\nserver a\.test # the old one$/m);
  assertEquals([paths.driftfile, paths.logfile, statsdir], [
    "/var/lib/ntpbox/ntp.drift",
    "/var/log/ntpbox/ntpd.log",
    "/var/log/ntpbox/",
  ]);
  assertEquals([nts.cert, nts.cookie, host.read(nts.cookie)], [
    "/etc/ntpsec/cert-chain.pem",
    "/var/lib/ntpbox/nts-keys",
    "cookie keys",
  ]);
  assertEquals([statistics.loopstats.type, tos.minsane], ["day", 1]);
  assertMatch(host.read("/etc/default/ntpbox"), /^NTPD_OPTS="-g -x"$/m);
});

Deno.test("an /etc/ntp.conf is never changed: the site's own stays in use, and a package's is copied", async () => {
  const text = "server a.test\ncrypto pw sesame\nend\nserver b.test\n";
  using own = hostWith({ "/etc/ntp.conf": text });
  await own.takeOver();
  assertEquals(own.read("/etc/ntp.conf"), text);
  own.write("etc/ntp.conf", "server edited.test\n");
  assertEquals(hostsOf(own.reading()), ["edited.test"]);
  for (const more of [{ [listOf("ntp")]: "/etc/ntp.conf\n" }, { "/etc/sysconfig/ntpd": 'OPTIONS="-g"\n' }]) {
    using packaged = hostWith({ "/etc/ntp.conf": text, ...more });
    assertNotMatch(await packaged.takeOver("--dry-run"), /sesame/);
    await packaged.takeOver();
    assertEquals([packaged.read("/etc/ntp.conf"), packaged.modeOf(OWN)], [text, 0o640]);
    packaged.purge("/etc/ntp.conf");
    assertEquals([hostsOf(packaged.reading()), packaged.reading().config.sourceFolders], [["a.test"], [[
      "/run/ntpbox-dhcp",
    ]]]);
  }
});

Deno.test("our own example is copied, since its package takes it away, and a dry run knows it too", async () => {
  const example = { "/etc/ntp.conf": Deno.readTextFileSync(`${ROOT}/deploy/ntp.conf`) };
  using inUse = hostWith({ ...example, [wanted("ntpd")]: { linkTo: "/lib/unit" } });
  await inUse.takeOver();
  inUse.purge("/etc/ntp.conf");
  assertEquals(hostsOf(inUse.reading()).length, 4);
  using idle = hostWith({ "/etc/chrony/chrony.conf": { text: "server site.test\n", daysOld: 9 }, ...example });
  assertMatch(await output("ntpbox", ["take-over", "--root", idle.path, "--dry-run"]), /^server site\.test$/m);
});

Deno.test("the cookie keys that NTPsec keeps unasked are carried over", async () => {
  using host = hostWith({ "/etc/ntpsec/ntp.conf": "nts enable\n", "/var/lib/ntpsec/nts-keys": "cookie keys" });
  await host.takeOver();
  assertEquals(host.read("/var/lib/ntpbox/nts-keys"), "cookie keys");
});

Deno.test("of the files that several daemons have left, those of the last one count", async () => {
  const gone = (name, daysOld) => ({ [listOf(name)]: { daysOld }, [wanted(name)]: { linkTo: "/lib/gone" } });
  const chrony = { "/etc/chrony/chrony.conf": "server chrony.test\n" };
  const ntpsec = { "/etc/ntpsec/ntp.conf": "server ntpsec.test\n" };
  const stock = { "/etc/systemd/timesyncd.conf": "[Time]\n#FallbackNTP=stock.test\n" };
  const byHand = { "/etc/ntp.conf": "server hand.test\n" };
  const ours = { [wanted("ntpd")]: { linkTo: "/lib/unit" } };
  const takenOver = { "/var/lib/ntpbox/ntp.drift": "0\n" };
  const example = { "/etc/ntp.conf": Deno.readTextFileSync(`${ROOT}/deploy/ntp.conf`) };
  for (
    const [expected, ...parts] of [
      [
        "chrony.test",
        chrony,
        ntpsec,
        stock,
        byHand,
        gone("chrony", 0),
        gone("ntpsec", 9),
        gone("systemd-timesyncd", 99),
      ],
      ["ntpsec.test", chrony, ntpsec, gone("chrony", 9), gone("ntpsec", 0)],
      ["stock.test", chrony, stock, gone("chrony", 9), gone("systemd-timesyncd", 0)],
      ["hand.test", stock, byHand, gone("systemd-timesyncd", 0)],
      ["hand.test", chrony, byHand, ours, gone("chrony", 0)],
      ["chrony.test", chrony, example, ours, gone("chrony", 0)],
      ["time.cloudflare.com", chrony, example, ours, gone("chrony", 9)],
      ["chrony.test", chrony, ntpsec, ours, takenOver, gone("chrony", 1), gone("ntpsec", 9)],
      ["site.test", { "/etc/systemd/timesyncd.conf.d/site.conf": "[Time]\nNTP=site.test\n" }],
      ["chrony.test", { "/etc/ntp.conf.rpmsave": { text: "server old.test\n", daysOld: 99 } }, chrony],
      ["chrony.test", stock, { "/etc/chrony.conf.rpmsave": "server chrony.test\n" }],
      ["other.test", chrony, {
        "/etc/default/chrony": "DAEMON_OPTS='-f /srv/chrony.conf'",
        "/srv/chrony.conf": "server other.test\n",
      }],
    ]
  ) {
    using host = hostWith(Object.assign({}, ...parts));
    await host.takeOver();
    assertEquals(hostsOf(host.reading())[0], expected, Object.keys(Object.assign({}, ...parts)).join());
  }
});

Deno.test("DHCP's servers don't become permanent, and stay out where they were kept out", async () => {
  using timesyncd = hostWith({
    "/etc/systemd/timesyncd.conf": "[Time]\nNTP=site.test\n",
    "/run/systemd/timesyncd.conf.d/01-dhclient.conf": "[Time]\nNTP=192.0.2.1\n",
    "/run/systemd/netif/state": "NTP=192.0.2.2\n",
  });
  await timesyncd.takeOver();
  assertEquals(hostsOf(timesyncd.reading()), ["site.test"]);
  for (
    const files of [
      { "/etc/chrony.conf": "server a.test\n" },
      { "/etc/ntpsec/ntp.conf": "server a.test\n", "/etc/default/ntpsec": 'IGNORE_DHCP="yes"\n' },
    ]
  ) {
    using host = hostWith(files);
    await host.takeOver();
    assertEquals(host.reading().config.sourceFolders, []);
  }
});

Deno.test("options are read as a shell would, and a file that they name counts, also without the usual one", async () => {
  const files = {
    "/etc/default/ntpsec":
      'export NTPD_OPTS="-gc /srv/ntp.conf -w 9"\nNTPD_OPTS="$NTPD_OPTS -xNu ntpsec -k /etc/ntpsec/keys $OTHER"\n',
    "/srv/ntp.conf": "server site.test\n",
    "/etc/ntpsec/keys": "",
  };
  for (const operands of [[], ["/srv/ntp.conf"]]) {
    using host = hostWith(files);
    await host.takeOver(...operands);
    assertEquals(hostsOf(host.reading()), ["site.test"]);
    assertMatch(host.read("/etc/default/ntpbox"), /^NTPD_OPTS="-g -x -k \/etc\/ntpbox\/keys"$/m);
  }
});

Deno.test("a relative link or a linked folder is followed, and a closed folder's key stays closed", async () => {
  using host = hostWith({
    "/etc/chrony/chrony.conf":
      "server a.test\nallow\nntsservercert /etc/chrony/live/cert.pem\nntsserverkey /etc/chrony/own/key.pem\n",
    "/etc/chrony/live": { linkTo: "../acme" },
    "/etc/acme/cert.pem": "",
    "/etc/chrony/own/key.pem": "",
  });
  Deno.chmodSync(`${host.path}/etc/chrony/own`, 0o750);
  await host.takeOver();
  const { cert, key } = host.reading().config.nts;
  assertEquals([cert, host.modeOf(key)], ["/etc/acme/cert.pem", 0o640]);
});

Deno.test("a host with nothing gets a client that serves no stranger, with tzdata's leap seconds", async () => {
  using host = hostWith({});
  await host.takeOver();
  const { sources, paths, lines } = host.reading().config;
  assertEquals([sources.map(({ nts }) => nts), paths.leapfile], [
    [true, true, true, true],
    "/usr/share/zoneinfo/leap-seconds.list",
  ]);
  assert(lines.includes("restrict default ignore"));
});

Deno.test("nothing is written where an access line cannot be honoured", async () => {
  using host = hostWith({ "/etc/chrony/chrony.conf": "server a.test\nallow all\ndeny 10.0.0.0/99\n" });
  assertFails(await host.attempt(), /less safe.*chrony\.conf:3: /);
  assertEquals(host.list("etc"), ["chrony"]);
  assertFails(await host.attempt("/etc/none.conf"), /none\.conf: No such file/);
});
