/** ntpd's options and its life as a process. */
import { assert, assertAlmostEquals, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { eventually, OWN_CLOCK, startOurNtpd } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { statusField } from "../tools/lab/usage.ts";
import { assertFails, jsonLines, labTest, launch, output, randomHex, run, scratch } from "./support/binary.ts";
import { peerSays, synchronized, variables } from "./support/ntpd.ts";

const HANDS_OFF = "--no-clock-control";

/** Ends the daemon whose ID is in that file, and waits until it has removed the file. */
async function stop(folder) {
  Deno.kill(Number(folder.read("pid")), "SIGTERM");
  await eventually("its end", () => !folder.list().includes("pid"));
}

labTest("it goes to the background once it is ready, and holds none of the caller's pipes", async () => {
  using folder = scratch();
  folder.write("ntp.conf", `${OWN_CLOCK.join("\n")}\nsevrer typo\n`);
  const args = [HANDS_OFF, "-c", "ntp.conf", "-p", "pid", "-l", "log", "--var", "a=b c", "--dvar", "site=lab", "-M"];
  const { code, stderr } = await run("ntpd", args, { cwd: folder.path });
  assertEquals(code, 0);
  assertMatch(stderr, /^ntpd: .*ntp.conf:3: "sevrer" is no directive \(did you mean "server"\?\)\n$/);
  assertEquals(statusField(Number(folder.read("pid")), "Name"), "ntpd");
  assertEquals([(await variables()).site, (await variables("a")).a], ["lab", "b c"]);
  assertFails(await run("ntpd", [HANDS_OFF, "127.0.0.9"]), /Address already in use; another time daemon/);
  await stop(folder);
  assertMatch(folder.read("log"), /--modifymmtimer: it does nothing here[^]*stopping, on SIGTERM/);
});

labTest("what keeps it from starting reaches the terminal", async () => {
  using folder = scratch();
  const open = folder.write("open.conf", "restrict default noquerry\n");
  assertFails(await run("ntpd", ["127.0.0.9"]), /CAP_SYS_TIME.*--no-clock-control/);
  assertFails(
    await run("ntpd", [HANDS_OFF, "-c", open]),
    /open.conf:1: "noquerry" is no restrict flag \(did you mean "noquery"/,
  );
  assertFails(await run("ntpd", [HANDS_OFF, "-c", "/missing.conf"]), /missing.conf: No such file/);
  assertFails(await run("ntpd", [HANDS_OFF, "-u", "nosuchuser", "127.0.0.9"]), /no user "nosuchuser"/);
  assertFails(await run("ntpd", [HANDS_OFF, "-c", "/dev/null", "bad:host:"]), /bad:host:/);
  assertFails(await run("ntpd", ["-n", "-w", "5"]), /wait-sync/);
});

labTest("-w waits for the time, or exits 110 and leaves the daemon running", async () => {
  using folder = scratch();
  using server = startTimeServer({ offset: 300 });
  const start = (...args) => run("ntpd", [HANDS_OFF, "-c", "/dev/null", "-p", "pid", ...args], { cwd: folder.path });
  assertEquals((await start("-w", "30", server.host)).code, 0);
  // It serves the right time, and the clock is as it was.
  assertAlmostEquals(jsonLines(await output("sntp", ["-j", "127.0.0.1"]))[0].offset, 300, 0.05);
  await stop(folder);
  assertFails(await start("-w", "1", "127.0.0.1:9"), /not synchronized after 1 s/, 110);
  assertMatch((await variables()).reason, /127.0.0.1: Connection refused/);
  await stop(folder);
});

labTest("-q ends after one correction", async () => {
  using server = startTimeServer({ offset: -2 });
  assertMatch(
    await output("ntpd", ["-q", HANDS_OFF, "-c", "/dev/null", server.host]),
    /^ntpd: time offset -(2\.0|1\.9)\d+ s/,
  );
});

labTest("it tells systemd that it is ready and that it stops, and exits 0", async () => {
  using folder = scratch();
  const path = `${folder.path}/notify`;
  const socket = Deno.listenDatagram({ transport: "unixpacket", path });
  const hear = async () => new TextDecoder().decode((await socket.receive())[0]);
  const config = folder.write("ntp.conf", ["disable ntp", ...OWN_CLOCK].join("\n"));
  const daemon = launch("ntpd", ["-n", "-c", config], { env: { NOTIFY_SOCKET: path } });
  assertMatch(await hear(), new RegExp(`^READY=1\nMAINPID=${daemon.child.pid}\n`));
  assertEquals(await hear(), "STATUS=Synchronized");
  daemon.child.kill("SIGTERM");
  assertEquals([await hear(), (await daemon.done).code], ["STOPPING=1", 0]);
  socket.close();
});

labTest("SIGHUP reopens the log and reads the keys again, and no secret is logged", async () => {
  using folder = scratch();
  const secret = randomHex(20);
  using server = startTimeServer({ key: { id: 7, digest: "sha1", secret: Uint8Array.fromHex(secret) } });
  const keys = folder.write("keys", "");
  const lines = [
    `server ${server.host} key 7 iburst`,
    `keys ${keys}`,
    "trustedkey (5 ... 9)",
    `logfile ${folder.path}/log`,
  ];
  await using daemon = await startOurNtpd(lines, 123, ["-D", "2"]);
  await peerSays(/key 7 is not in the key file/);
  assertEquals(server.requests, []);
  Deno.renameSync(`${folder.path}/log`, `${folder.path}/log.1`);
  folder.write("keys", `7 SHA1 ${secret}\n`);
  Deno.kill(daemon.pid, "SIGHUP");
  await synchronized();
  assertMatch(folder.read("log"), /synchronized/);
  assertNotMatch(folder.read("log") + folder.read("log.1") + daemon.log(), new RegExp(secret));
  assertEquals(new Set(server.requests.map(({ port }) => port)).size > 1, true);
});

labTest("it works under its filter, and without clock control holds no right to set the clock", async () => {
  await using daemon = await startOurNtpd(OWN_CLOCK);
  await synchronized();
  assertEquals(statusField(daemon.pid, "Seccomp"), "2");
  assertEquals(BigInt(`0x${statusField(daemon.pid, "CapPrm")}`) & 1n << 25n, 0n);
});

labTest("-i makes a folder the root, where the drift file then goes", async () => {
  using jail = scratch();
  using server = startTimeServer();
  await using daemon = await startOurNtpd(
    [`server ${server.host} iburst`, "driftfile /drift", "tinker freq 1.5"],
    123,
    ["-i", jail.path],
  );
  await synchronized();
  assertEquals(Deno.readLinkSync(`/proc/${daemon.pid}/root`), jail.path);
  assert((await output("ntpq", ["-pn"])).includes("*127.0.0.1"));
});

Deno.test("--check reports by file and line, follows includes, and exits 1 on an error", async () => {
  using folder = scratch();
  folder.write("keys", `1 SHA1 ${randomHex(20)}\n2 NONSENSE x\n`);
  folder.write("acl/a.conf", "restrict default kod limited noquery\nrlimit memlock 0\n");
  folder.write("ntp.d/more.conf", "peer c autokey\n");
  folder.write("ntp.conf", "keys keys\ntrustedkey 1\nserver a key 1\nserver b key 3\nincludefile acl\nleapfile none\n");
  const { code, stdout } = await run("ntpd", ["--check", "-c", "ntp.conf"], { cwd: folder.path });
  assertEquals(code, 1);
  assertEquals(stdout.split("\n").map((line) => line.split(": ").slice(0, 2).join(": ")), [
    "acl/a.conf:2: note",
    "ntp.d/more.conf:1: error",
    "keys:2: error",
    "ntp.conf:6: error",
    "ntp.conf:4: error",
    "2 sources, 4 errors, 1 note",
    "",
  ]);
  assertEquals(
    await output("ntpd", ["--check", "-c", `${folder.path}/acl/a.conf`, "pool.example"]).then((text) =>
      text.split("\n").at(-2)
    ),
    "1 source, 0 errors, 1 note",
  );
});

Deno.test("--saveconfigquit writes what was read, with the options, and that reads back the same", async () => {
  using folder = scratch();
  folder.write("a", '# note\nserver a iburst; setvar owner = "x y" default\n');
  await output("ntpd", ["-c", "a", "-x", "-t", "5", "--saveconfigquit", "b"], { cwd: folder.path });
  await output("ntpd", ["-c", "b", "--saveconfigquit", "c"], { cwd: folder.path });
  assertEquals(folder.read("b").split("\n").slice(1), [
    "server a iburst",
    'setvar owner = "x y" default',
    "trustedkey 5",
    "tinker step 600",
    "",
  ]);
  assertEquals(folder.read("c"), folder.read("b"));
});

Deno.test("--install adds ntpd only with --all", async () => {
  using folder = scratch();
  await output("ntpbox", ["--install", folder.path]);
  assert(!folder.list().includes("ntpd"));
  await output("ntpbox", ["--install", folder.path, "--all"]);
  assert(folder.list().includes("ntpd"));
});

labTest("a daemon that serves nobody keeps the kernel timing arrivals between its requests", async () => {
  using folder = scratch();
  const args = ["-n", "--no-clock-control", "--port", "0", "-c", folder.write("ntp.conf", "")];
  await run("ntpd", args, {
    via: ["strace", "-o", `${folder.path}/trace`, "-f", "-e", "trace=setsockopt", "timeout", "5"],
  });
  assertMatch(folder.read("trace"), /SO_TIMESTAMPING.* = 0/);
});
