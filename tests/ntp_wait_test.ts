import { assertEquals, assertMatch } from "@std/assert";
import { startControlServer } from "../tools/lab/control_server.ts";
import { eventually, FOLLOW_UPSTREAM, startChronyd, startNtpsec, startUpstream } from "../tools/lab/daemons.ts";
import { assertFails, exec, labTest, launch, output, run } from "./support/binary.ts";

const UNSYNCHRONIZED = { status: 0xc016, system: { leap: 3, stratum: 16 } };

labTest("it waits for NTPsec to appear, and then to synchronize", async () => {
  await using _upstream = await startUpstream();
  const { seen, done } = launch("ntp-wait", ["-v", "-s", "0.2", "--timeout", "50"]);
  await eventually("the first try", () => seen.stdout.includes("no daemon"));
  await using _ntpd = await startNtpsec([FOLLOW_UPSTREAM]);
  const { code, stdout } = await done;
  assertEquals([code, stdout], [
    0,
    "Waiting for ntpd to synchronize...\n  no daemon answers on localhost\n  ntpd is not synchronized\nOK!\n",
  ]);
  assertEquals(await output("ntp-wait", ["-n1", "--max-offset", "0.1", "::1"]), "");
});

labTest("it agrees with chronyc waitsync, whether or not chronyd serves time", async () => {
  await using _upstream = await startUpstream();
  const waitsync = async () => (await exec("chronyc", ["-h", "127.0.0.1", "waitsync", "1"])).code;
  {
    await using _alone = await startChronyd(["local stratum 5", "allow all"], 323);
    assertFails(await run("ntp-wait", ["-n1"]), /chronyd is not synchronized/);
    assertEquals(await waitsync(), 1);
  }
  await using _following = await startChronyd([`${FOLLOW_UPSTREAM} minpoll -2 offset 2.5`], 323);
  await output("ntp-wait", ["-s", "0.2"]);
  assertEquals(await waitsync(), 0);
  assertFails(await run("ntp-wait", ["-n1", "--max-offset", "1"]), /chronyd's offset is 2\.(5|49)\d* s/);
  await output("ntp-wait", ["-n1", "--max-offset", "3"]);
});

Deno.test("it gives up after its tries, and doesn't sleep after the last", async () => {
  using server = startControlServer(UNSYNCHRONIZED);
  assertFails(await run("ntp-wait", ["-n", "3", "-s", "0", server.host]), /gave up: ntpd is not synchronized/);
  assertEquals(server.requests.length, 3);
  const { code, stdout } = await run("ntp-wait", ["-v", "-n1", "-s", "9999", server.host]);
  assertEquals(code, 1);
  assertMatch(stdout, /No!\nntpd did not synchronize\.\n$/);
});

Deno.test("--timeout cuts a sleep short, and --max-offset holds the gate", async () => {
  using server = startControlServer({ system: { offset: "-250.5" } });
  assertFails(
    await run("ntp-wait", ["--timeout", "1", "-s", "9999", "--max-offset", "0.25", server.host]),
    /offset is -0\.2505 s/,
  );
  await output("ntp-wait", ["--max-offset", "0.26", server.host]);
  assertFails(await run("ntp-wait", ["-6", server.host]), /^ntp-wait: 127.0.0.1: not an IPv6 address/);
});

Deno.test("a signal ends it, with the shell's status for that signal", async () => {
  for (const [signal, status] of [["SIGTERM", 143], ["SIGINT", 130]]) {
    using server = startControlServer(UNSYNCHRONIZED);
    const { child, done } = launch("ntp-wait", ["-s", "9999", server.host]);
    await eventually("the first try", () => server.requests.length > 0);
    child.kill(signal);
    assertEquals(await done, { code: status, signal: null, stdout: "", stderr: "" });
  }
});
