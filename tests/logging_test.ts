import { assert, assertEquals, assertMatch } from "@std/assert";
import { startControlServer } from "../tools/lab/control_server.ts";
import { eventually } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, labTest, output, randomHex, run, scratch } from "./support/binary.ts";
import { captureSyslog, runWatchingClock } from "./support/system_calls.ts";

Deno.test("each channel gets its own tags and levels", async () => {
  using folder = scratch();
  const secret = randomHex(8);
  using server = startTimeServer({ key: { id: 1, digest: "md5", secret } });
  const channels = ["1 file all all=trace", "2 file net net", "3 file quiet net=warning", "4 stderr keys"].flatMap((
    channel,
  ) => ["--log", channel]);
  const args = [...channels, "-l", "plain", "-a1", "-k", folder.write("keys", `1 MD5 ${secret}`), server.host];
  const { stdout, stderr } = await run("sntp", args, { cwd: folder.path });
  assertMatch(stderr, /^sntp: keys\.debug: key 1 of \S+ is MD5\n$/);
  assertMatch(folder.read("net"), /^(\d{4}-\S+Z sntp\[\d+] net\.debug: .*\n)+$/);
  assertEquals(folder.read("quiet"), "");
  assertEquals(folder.read("plain").replace(/^.*general\.info: /gm, ""), stdout);
  assertMatch(folder.read("all"), /net\.trace: 23000000/);
  for (const form of [secret, new TextEncoder().encode(secret).toHex()]) assert(!folder.read("all").includes(form));
});

Deno.test("a file rotates at its size, and keeps so many versions", async () => {
  using server = startTimeServer();
  for (
    const [versions, check] of [["2", (names) => names.join() === "log,log.0,log.1"], [
      "0",
      (names) => names.join() === "log",
    ], ["unlimited", (names) => names.length > 5]]
  ) {
    using folder = scratch();
    await output("sntp", ["-p20", "--log", `1 file log versions ${versions} size 300`, server.host], {
      cwd: folder.path,
    });
    assert(check(folder.list()), folder.list().join());
    for (const name of folder.list()) assert(folder.read(name).length <= 300 && folder.read(name).endsWith("\n"));
    assertMatch(folder.read("log"), /no-leap\n$/);
  }
});

labTest("a log that cannot be written is reported once, and stops nothing", async () => {
  using server = startTimeServer();
  for (const [path, cause] of [["/dev/full", "No space left"], ["/no/such/log", "No such file"]]) {
    const result = await run("sntp", ["-p3", "--log", `1 file ${path}`, server.host]);
    assertFails(result, new RegExp(`^sntp: logging channel 1 is off: ${path}: ${cause}`), 0);
    assertMatch(result.stdout, /no-leap/);
  }
  assertFails(await run("sntp", ["--log", "1 syslog nowhere", server.host]), /--log needs a facility from: /);
});

Deno.test("ntpq sets, shows and clears channels", async () => {
  using folder = scratch();
  using server = startControlServer();
  const stdin =
    'logging 5 file "a log" size 1k net\nrv 0 leap\nlogging show\nlogging clear 5\nrv 0 leap\nlogging show 5\nlogging clear\nlogging show';
  assertEquals(
    await output("ntpq", ["--log", "2 stderr clock=info", server.host], { stdin, cwd: folder.path }),
    'leap=00\nlogging 2 stderr clock=info\nlogging 5 file "a log" size 1024 net=debug\nleap=00\nno logging channel 5\nno logging channels\n',
  );
  assertEquals(folder.read("a log").match(/ to /g).length, 1);
});

labTest("clock changes go to syslog, and so does what a channel sends there", async () => {
  await using syslog = await captureSyslog();
  using server = startTimeServer({ offset: 2 });
  const hears = (pattern) =>
    eventually(`${pattern} in syslog`, () => syslog.messages.some((message) => pattern.test(message)), 5);
  await runWatchingClock("sntp", ["-S", "--log", "2 syslog local0 dns", server.host]);
  await hears(/^<29>.* sntp\[\d+]: stepped the clock by \+[12]\.\d+ s, from 127\.0\.0\.1$/);
  await run("ntpq", ["-c", "logging 1 syslog local3", "-c", "%s%n"]);
  await hears(/^<155>.* ntpq\[\d+]: \*\*\*Command `%s%n' unknown$/);
  assertEquals(await output("ntpdate", ["-qs", server.host]).then((text) => text.includes("time server")), false);
  await hears(/^<29>.* ntpdate\[\d+]: step time server 127\.0\.0\.1 offset/);
  using other = startTimeServer({ offset: 2 });
  using liar = startTimeServer({ offset: 99 });
  assertEquals(await run("ntpdate", ["-s", server.host, other.host, liar.host]), {
    code: 1,
    signal: null,
    stdout: "",
    stderr: "",
  });
  await hears(/ntpdate.*disagrees with the majority/);
  await hears(/ntpdate.*cannot step the clock/);
});
