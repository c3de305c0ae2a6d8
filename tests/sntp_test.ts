/** sntp against scripted servers. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, jsonLines, labTest, output, randomHex, run, scratch } from "./support/binary.ts";
import { runWatchingClock } from "./support/system_calls.ts";

const records = async (...args) => jsonLines(await output("sntp", ["-j", ...args]));
/** By definition, the truth is within the bound that sntp gives. */
const assertCovers = ({ offset, precision }, truth) =>
  assert(Math.abs(offset - truth) <= precision, `${offset} +/- ${precision}`);

Deno.test("the line is classic's, with the zone's sign reversed", async () => {
  using server = startTimeServer({ offset: -1.5, leap: 1 });
  const line =
    /^sntp 4\.2\.8p18.*\n(\S+) (\d\d:\d\d:\d\d\.\d{6}) \(-0530\) -1\.[45]\d{5} \+\/- 0\.\d{6} localhost 127\.0\.0\.1 s2 add-leap\n$/;
  const text = await output("sntp", ["-4", `localhost:${server.port}`], { env: { TZ: "Asia/Kolkata" } });
  assertMatch(text, line);
  assertAlmostEquals(Date.parse(`${line.exec(text).slice(1).join("T")}+05:30`), Date.now(), 60_000);
  assertEquals(server.requests.length, 1);
  assertEquals(
    server.requests[0].bytes.subarray(0, 40).toHex(),
    "23".padEnd(80, "0"),
    "the request tells nothing about us",
  );
});

Deno.test("-j prints ntpdig's keys and then ours, in nanoseconds", async () => {
  using server = startTimeServer({ offset: 2 });
  const text = await output("sntp", ["-j", server.host], { env: { TZ: "America/St_Johns" } });
  assertMatch(text, /^\{"time":"\S+T[\d:.]+-0[23]30","offset":\d\.\d{9},/);
  const [record] = jsonLines(text);
  assertEquals(Object.keys(record).slice(0, 8), [
    "time",
    "offset",
    "precision",
    "host",
    "ip",
    "stratum",
    "leap",
    "adjusted",
  ]);
  assertCovers(record, 2);
});

Deno.test("a server past 2036, or years behind, is measured rightly", async () => {
  for (const years of [12, 60, 100, -5]) {
    const offset = years * 365 * 86400;
    using server = startTimeServer({ offset });
    assertCovers((await records(server.host))[0], offset);
  }
});

Deno.test("forged datagrams are dropped, and the wait goes on", async () => {
  const forge = (reply, edit) => {
    const copy = reply.slice();
    copy[40] ^= 0x10;
    return edit(copy) ?? copy;
  };
  using server = startTimeServer({
    mangle: ([reply]) => [
      forge(reply, (copy) => void (copy[31] ^= 1)),
      forge(reply, (copy) => void (copy[0] ^= 1)),
      forge(reply, (copy) => copy.slice(0, 47)),
      forge(reply, (copy) => new Uint8Array([...copy, 0, 0, 0, 0])),
      forge(reply, (copy) => new Uint8Array([...copy, 1, 2, 3, 4, 5, 6, 7, 8])),
      forge(reply, (copy) => (copy.fill(0, 24, 32).set([68, 69, 78, 89], 12), void (copy[1] = 0))),
      reply,
    ],
  });
  assertCovers((await records(server.host))[0], 0);
});

Deno.test("a reply from another port is not believed", async () => {
  const other = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port: 0 });
  using server = startTimeServer({
    mangle: (
      [reply],
    ) => (other.send(reply, { transport: "udp", hostname: "127.0.0.1", port: server.requests[0].port }), []),
  });
  assertEquals((await run("sntp", ["-t", "0.3", server.host])).code, 1);
  other.close();
});

Deno.test("a late server gets classic's line for silence, and others are still asked", async () => {
  using late = startTimeServer({ delayMs: 3000 });
  using good = startTimeServer();
  const alone = await run("sntp", ["-t", "0.2", late.host]);
  assertEquals([alone.code, alone.stdout.split("\n")[1], alone.stderr], [
    1,
    "127.0.0.1 no UCST response after 0.2 seconds",
    "",
  ]);
  assertMatch(
    await output("sntp", ["-t1", late.host, good.host]),
    /no UCST response after 1 seconds\n.* s2 no-leap\n$/,
  );
  assertMatch(await output("sntp", ["--no-wait", late.host, good.host]), /^sntp .*\n.* s2 no-leap\n$/);
});

Deno.test("an unusable server is named with its cause", async () => {
  for (
    const [script, cause] of [
      [{ leap: 3 }, /not synchronized/],
      [{ stratum: 16 }, /stratum 16/],
      [{ stratum: 0, refid: "INIT" }, /not synchronized/],
      [{ stratum: 0, refid: "RATE" }, /KOD code RATE/],
      [{ rootDispersion: 20 }, /admits to an error/],
      [{ mangle: ([reply]) => [reply.fill(0, 40)] }, /time of zero/],
    ]
  ) {
    using server = startTimeServer(script);
    assertFails(await run("sntp", [server.host]), cause);
  }
});

Deno.test("bad flags, hosts and keys get one clear line", async () => {
  using folder = scratch();
  const secret = `${randomHex(12)}zz`;
  const keys = folder.write("keys", `1 MD5 fine\n\n7 SHA1 HEX:${secret}\n`);
  for (
    const [args, message] of [
      [[], /at least one host/],
      [["-4", "-6", "a"], /cannot be used together/],
      [["-4", "::1"], /not an IPv4 address/],
      [["-t", "soon", "a"], /-t\/--timeout must be a number of seconds/],
      [["a:99999"], /port must be/],
      [["1.2.3"], /not a host name or address/],
      [["-a", "2", "-k", keys, "a"], /keys: no key 2/],
      [["-a", "7", "-k", keys, "a"], /keys:3: key 7 starts with HEX:, so it must be hexadecimal/],
      [["-a", "1", "-k", folder.path, "a"], /Is a directory/],
    ]
  ) {
    const result = await run("sntp", args);
    assertFails(result, message);
    assert(!result.stderr.includes(secret));
  }
});

Deno.test("-p takes several samples, -g spaces requests, and -o sets the version", async () => {
  using server = startTimeServer();
  assertEquals((await records("-p3", "-g", "100", "-o3", server.host)).length, 1);
  assertEquals(server.requests.map(({ bytes }) => bytes[0]), [0x1b, 0x1b, 0x1b]);
  assert(server.requests[2].at - server.requests[0].at >= 100);
  assertEquals(new Set(server.requests.map(({ bytes }) => bytes.subarray(40).toHex())).size, 3);
});

Deno.test("--xleave gives the ordinary result from a server without it, or one that stops answering", async () => {
  for (const mangle of [undefined, (replies, nth) => nth ? [] : replies]) {
    using server = startTimeServer({ offset: 3, mangle });
    const [record] = await records("--xleave", server.host);
    assertCovers(record, 3);
    assert(!record.interleaved && server.requests.length <= 4);
  }
});

Deno.test("a server that denies us is recorded, and not asked again", async () => {
  using folder = scratch();
  using server = startTimeServer({ stratum: 0, refid: "DENY", leap: 3 });
  const kod = folder.write("kod", "000000006b49d200 RSTR 192.0.2.9");
  assertFails(await run("sntp", ["-K", kod, server.host]), /KOD code DENY/);
  const [, time] = /^000000006b49d200 RSTR 192\.0\.2\.9\n([0-9a-f]{16}) DENY 127\.0\.0\.1\n$/.exec(folder.read("kod"));
  assertAlmostEquals(parseInt(time, 16), Date.now() / 1000, 60);
  assertFails(await run("sntp", ["-K", kod, server.host]), /prior KoD \(DENY\)/);
  assertEquals(server.requests.length, 1);

  assertMatch((await run("sntp", ["-K", `${kod}.missing`, server.host])).stderr, /no such KoD file/);
  assertEquals(folder.list(), ["kod"]);
  assertFails(await run("sntp", ["-K", "/dev/null", server.host]), /KOD code DENY/);
});

labTest("-r sends from port 123, to several servers at once", async () => {
  using one = startTimeServer({ offset: 1 });
  using two = startTimeServer({ offset: 2 });
  (await records("-r", one.host, two.host)).forEach((record, index) => assertCovers(record, index + 1));
  assertEquals([one.requests[0].port, two.requests[0].port], [123, 123]);
});

labTest("the clock is stepped by a relative amount, or slewed within the limit", async () => {
  for (
    const [flags, offset, kind] of [
      [["-S"], -1.25, "step"],
      [["-S"], 4e8, "step"],
      [["-s"], -1.25, "slew"],
      [["-Ss"], 0.5, "step"],
      [["-Ss", "-M", "1000"], 0.5, "slew"],
      [["-Ss", "-M", "1000"], -2, "step"],
    ]
  ) {
    using server = startTimeServer({ offset });
    const { code, stdout, changes } = await runWatchingClock("sntp", ["-j", ...flags, server.host]);
    const [record] = jsonLines(stdout);
    assertEquals([code, record.adjusted, record.action, changes.map((change) => change.kind)], [0, true, kind, [kind]]);
    assertCovers(record, offset);
    assertAlmostEquals(changes[0].seconds, record.offset, 2e-6);
  }
});

labTest("only a majority sets the clock, and the rest are named", async () => {
  using liar = startTimeServer({ address: "127.0.0.66", offset: 3600, rootDispersion: 0 });
  using one = startTimeServer({ offset: 5, delayMs: 20 });
  using two = startTimeServer({ offset: 5, delayMs: 20 });
  using unsynchronized = startTimeServer({ leap: 3 });
  const won = await runWatchingClock("sntp", ["-S", liar.host, one.host, two.host]);
  assertFails(won, /127\.0\.0\.66: not used: .* disagrees with the majority/, 0);
  assertEquals(won.changes.map(({ seconds }) => Math.round(seconds)), [5]);

  for (
    const hosts of [[liar, one], [liar, liar, one], [liar, { host: `[::ffff:${liar.address}]:${liar.port}` }, one], [
      unsynchronized,
    ]]
  ) {
    const { code, stderr, changes } = await runWatchingClock("sntp", ["-S", ...hosts.map(({ host }) => host)]);
    assertEquals([code, changes], [1, []]);
    assertMatch(stderr, /the clock was left alone\n$/);
  }
  const dry = await runWatchingClock("sntp", ["-s", "--dry-run", one.host]);
  assertMatch(dry.stdout, /\nwould slew the clock by \+[45]\.\d{6} s, from 127\.0\.0\.1\n$/);
  assertEquals([dry.code, dry.changes], [0, []]);
  assertFails(await run("sntp", ["-s", "--dry-run", liar.host]), /cannot slew the clock by more than 2145 s/);
});

labTest("a denied change names the privilege", async () => {
  // The kernel itself refuses: a user namespace has no right to the clock.
  using server = startTimeServer();
  for (const flag of ["-S", "-s"]) {
    assertFails(await run("sntp", [flag, server.host]), /cannot (step|slew) the clock: .*CAP_SYS_TIME/);
  }
});
