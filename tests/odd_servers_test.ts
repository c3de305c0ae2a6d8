/** Servers as people really have them, through sntp and ntpdate. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, jsonLines, labTest, output, run } from "./support/binary.ts";
import { runWatchingClock } from "./support/system_calls.ts";

const SETTERS = [["sntp", "-S"], ["ntpdate", "-b"]];

/** Each claims to be right within a millisecond. */
function startServers(stack, offsets) {
  const start = (offset, index) => startTimeServer({ address: `127.0.0.${index + 1}`, offset, rootDispersion: 0.001 });
  return offsets.map((offset, index) => stack.use(start(offset, index)).host);
}

labTest("a majority within 128 ms sets the clock, by its median or the nearer of two", async () => {
  for (
    const [offsets, expected] of [
      [[86400.1, 86400], 86400],
      [[-86400.1, -86400], -86400],
      [[3600, 3600.1, 3600.05], 3600.05],
      [[3600, 9000, 3600.1], 3600],
      [[3600, 3600.25], undefined],
    ]
  ) {
    using stack = new DisposableStack();
    const hosts = startServers(stack, offsets);
    for (const [name, flag] of SETTERS) {
      const { code, changes } = await runWatchingClock(name, [flag, "-p3", "-t0.3", ...hosts]);
      assertEquals([code, changes.length], expected === undefined ? [1, 0] : [0, 1], `${name} ${offsets}`);
      if (expected !== undefined) assertAlmostEquals(changes[0].seconds, expected, 0.024);
    }
  }
});

labTest("a query alone succeeds on any valid reply", async () => {
  using stack = new DisposableStack();
  const hosts = startServers(stack, [10, 5000]);
  for (const [name, ...flags] of [["sntp"], ["ntpdate", "-q"], ["ntpdate", "-d"]]) {
    assertEquals((await run(name, [...flags, ...hosts])).code, 0);
  }
});

Deno.test("a negative root delay is 0, and a reply may be in passive mode", async () => {
  const asPeer = ([reply]) => [reply.fill(0x22, 0, 1)];
  for (const script of [{ rootDelayWord: 0xffffff1b }, { rootDelayWord: 0xffff0000 }, { mangle: asPeer }]) {
    using server = startTimeServer(script);
    const [{ precision, delay }] = jsonLines(await output("sntp", ["-j", server.host]));
    assertAlmostEquals(precision, 0.05 + Math.abs(delay) / 2, 1e-4);
    await output("ntpdate", ["-q", server.host]);
  }
});

Deno.test("a vague server's refusal gives the figure and the flag, which then works", async () => {
  using server = startTimeServer({ rootDispersion: 20 });
  for (const [name, ...flags] of [["sntp"], ["ntpdate", "-q"]]) {
    const { code, stderr } = await run(name, [...flags, server.host]);
    assertEquals(code, 1);
    assertMatch(stderr, /an error of 20 s, and the limit is 16 s; --max-distance 21 would accept it/);
    await output(name, [...flags, "--max-distance", "21", server.host]);
    assertMatch(await output(name, ["--m"]), /Examples:/, "the new flag takes no old abbreviation");
  }
  assertMatch(await output("ntpq", ["-c", "poll 1 verbose", server.host]), /rootdist=2000\d\./);
});

labTest("ntpdate refuses what classic's does, and sntp, like classic's, doesn't", async () => {
  const edited = (edit) => ({
    mangle([reply]) {
      edit(new DataView(reply.buffer));
      return [reply];
    },
  });
  const shift = (view, field, seconds) => view.setUint32(field, view.getUint32(field) + seconds);
  for (
    const [script, cause] of [
      [{ referenceAge: 7 * 86400 }, /gone too long without sync: .* 7\.0 days old/],
      [{ referenceAge: 86401 }, /gone too long without sync/],
      [edited((view) => view.setBigUint64(16, 0n)), /gone too long without sync/],
      [{ referenceAge: -60 }, /very broken/],
      [edited((view) => shift(view, 32, 1)), /very broken/],
    ]
  ) {
    using server = startTimeServer({ offset: 100, ...script });
    const { code, stderr, changes } = await runWatchingClock("ntpdate", [server.host]);
    assertEquals([code, changes], [1, []]);
    assertMatch(stderr, cause);
    await output("sntp", [server.host]);
  }
  using recent = startTimeServer({ referenceAge: 86000 });
  await output("ntpdate", ["-q", recent.host]);
  using distant = startTimeServer({ delayMs: 8200 });
  assertMatch((await run("ntpdate", ["-q", "-t", "20", distant.host])).stderr, /too far away/);
});

Deno.test("ntpdate -d prints classic's block", async () => {
  using server = startTimeServer({ offset: 7200, stratum: 1, refid: "GPS", rootDelayWord: 0x8000 });
  const time = "[0-9a-f]{8}\\.[0-9a-f]{8}  \\w{3}, \\w{3} [ \\d]\\d \\d{4} [ \\d]\\d:\\d\\d:\\d\\d\\.\\d{3}";
  const empty = " ----      ";
  const block = (filter) =>
    new RegExp(
      `\n\nserver 127.0.0.1, port ${server.port}
stratum 1, precision -20, leap 00, trust 000
refid \\[GPS], root delay 0.500000, root dispersion 0.049988
reference time:      ${time}
originate timestamp: (${time})
transmit timestamp:  (${time})
${filter}delay 0\\.\\d{5}, dispersion 0.00000, offset \\+7(200|199)\\.\\d{6}

.* step time server 127.0.0.1 offset \\S+ sec\n$`,
    );
  const rows = (label) => `${label} .{10}${empty.repeat(3)}\n {14}${empty.repeat(4)}\n`;
  assertMatch(
    (await run("ntpdate", ["-d", server.host])).stdout,
    block(rows("filter delay: ") + rows("filter offset:")),
  );
  const [, theirs, ours] = block("").exec((await run("ntpdate", ["-d", "-p1", server.host])).stdout);
  assert(Math.abs(parseInt(theirs, 16) - parseInt(ours, 16) - 7200) <= 1);
});

labTest("-4 or -6 between hosts applies to those that follow", async () => {
  using four = startTimeServer({ port: 123 });
  using six = startTimeServer({ address: "::1", port: 123 });
  await output("sntp", ["127.0.0.1", "-6", "localhost"]);
  await output("ntpdate", ["-q", "-6", "localhost", "-4", "localhost"]);
  assertEquals([four.requests.length, six.requests.length], [2, 2]);
  assertFails(await run("sntp", ["127.0.0.1", "-6"]), /not an IPv6 address/);
});
