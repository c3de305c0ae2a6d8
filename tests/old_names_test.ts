/** ntpdate and ntptrace. The forms of the lines are classic's. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { startControlServer } from "../tools/lab/control_server.ts";
import { FOLLOW_UPSTREAM, startNtpsec, startUpstream } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, labTest, output, run } from "./support/binary.ts";
import { runWatchingClock } from "./support/system_calls.ts";

const STAMP = "[ \\d]\\d [A-Z][a-z]{2} \\d\\d:\\d\\d:\\d\\d ntpdate\\[\\d+\\]:";

labTest("ntpdate steps from half a second up, slews below, and only looks with -q or -d", async () => {
  for (
    const [flags, offset, word, kinds] of [
      ["-u", -1.5, "step", ["step"]],
      ["-u", 0.25, "adjust", ["slew"]],
      ["-b", 0.25, "step", ["step"]],
      ["-bB", 0.25, "step", ["step"]],
      ["-B", -1.5, "adjust", ["slew"]],
      ["-q", -1.5, "step", []],
      ["-d", 0.25, "adjust", []],
    ]
  ) {
    using server = startTimeServer({ offset });
    const { code, stdout, changes } = await runWatchingClock("ntpdate", [flags, "-e", "0.1", server.host]);
    assertEquals([code, changes.map(({ kind }) => kind), server.requests.length], [0, kinds, 1]);
    const listing = {
      "-q": "server 127.0.0.1, stratum 2, offset [-+]\\d\\.\\d{6}, delay \\d\\.\\d{5}\n",
      "-d": "(.*\n)+",
    }[flags] ?? "";
    assertMatch(
      stdout,
      new RegExp(
        `^${listing}${STAMP} ${word} time server 127.0.0.1 offset [-+]\\d\\.\\d{6} sec\n$`,
      ),
    );
  }
});

Deno.test("ntpdate exits 1 when no server is suitable", async () => {
  using silent = startTimeServer({ mangle: () => [] });
  assertFails(
    await run("ntpdate", ["-q", "-p2", "-t0.1", silent.host]),
    new RegExp(`^${STAMP} no server suitable for synchronization found`),
  );
  assertEquals(silent.requests.length, 2);
  await run("ntpdate", ["-q", "-t0.1", silent.host]);
  await run("ntpdate", ["-d", "-t0.1", silent.host]);
  assertEquals(silent.requests.length, 2 + 1 + 4);

  using unsynchronized = startTimeServer({ leap: 3, stratum: 0, refid: "INIT" });
  const { code, stdout } = await run("ntpdate", ["-q", unsynchronized.host]);
  assertEquals(code, 1);
  assertMatch(stdout, /^server 127\.0\.0\.1, stratum 16, offset /);
});

Deno.test("ntpdate spaces its samples, so as not to trip a server's rate limit", async () => {
  using server = startTimeServer();
  await output("ntpdate", ["-q", "-p3", "-t0.5", server.host]);
  assertEquals(server.requests.length, 3);
  assert(server.requests[2].at - server.requests[0].at > 500);
});

labTest("ntptrace follows the chain, and says why it stopped short", async () => {
  const hop = (address, next, system = {}) =>
    startControlServer({ address, port: 123, system, peers: [{ id: 1, variables: { srcadr: next } }] });
  const line = (host, stratum) => `${host}: stratum ${stratum}, offset 0.000010, synch distance 0.001295`;
  using _first = hop("127.0.0.1", "127.0.0.2");
  using _source = hop("127.0.0.2", "127.127.20.0", { stratum: 1, refid: "GPS" });
  using _ping = hop("127.0.0.3", "127.0.0.4");
  using _pong = hop("127.0.0.4", "127.0.0.3");
  assertEquals(await output("ntptrace", ["-n"]), `${line("127.0.0.1", 2)}\n${line("127.0.0.2", 1)}, refid 'GPS'\n`);
  assertFails(await run("ntptrace", ["-nm1"]), /stopped: reached the limit of 1 host/, 0);
  const loop = await run("ntptrace", ["-nr", "127.0.0.3"]);
  assertFails(loop, /stopped: loop: 127\.0\.0\.4 follows 127\.0\.0\.3/, 0);
  assertEquals(loop.stdout.split("\n").length, 3);
  assertFails(await run("ntptrace", ["127.0.0.9"]), /Connection refused/);
});

labTest("both work against the real daemons", async () => {
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec([FOLLOW_UPSTREAM]);
  await output("ntp-wait", ["-s", "0.5"]);
  assertMatch(
    await output("ntpdate", ["-q", "127.0.0.1", "192.0.2.11"]),
    /stratum 2, .*\n.*stratum 1, .*\n.* adjust time server 192\.0\.2\.11 /,
  );
  const trace = await run("ntptrace", ["-n", "--timeout", "0.3"]);
  assertMatch(trace.stdout, /^127\.0\.0\.1: stratum 2, offset -?0\.\d{6}, synch distance \d\.\d{6}\n$/);
  assertFails(trace, /stopped: 192\.0\.2\.11: timed out/, 0);
});
