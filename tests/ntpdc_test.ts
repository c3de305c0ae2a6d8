/** ntpdc, against exchanges recorded between classic 4.2.8p18's ntpdc and ntpd, and against daemons without mode 7. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { createHash } from "node:crypto";
import {
  addClients,
  FOLLOW_UPSTREAM,
  OWN_CLOCK,
  startNtpsec,
  startOurNtpd,
  startUpstream,
} from "../tools/lab/daemons.ts";
import { startScripted } from "../tools/lab/scripted.ts";
import { assertFails, jsonLines, labTest, link, output, randomHex, run, scratch } from "./support/binary.ts";
import { synchronized, variables } from "./support/ntpd.ts";
import { openTerminal } from "./support/terminal.ts";
import EXCHANGES from "./support/mode7_exchanges.json" with { type: "json" };

const recorded = (command) => EXCHANGES.find((each) => each.command === command);
const isMode7 = (bytes) => (bytes[0] & 7) === 7;

/** It also answers `sysinfo`, with which ntpdc finds out whether mode 7 is on. */
function replay({ replies }, options = {}) {
  const answer = (request) =>
    [...request[3] === 4 ? recorded("sysinfo").replies : replies].map((hex) => Uint8Array.fromHex(hex));
  return startScripted((request) => isMode7(request) ? answer(request) : [], options);
}

const withKey = (server, command, id = 1) =>
  run("ntpdc", ["-n", "-c", `keyid ${id}`, ...id ? ["-c", "passwd secret"] : [], "-c", command, server.host], {
    env: { TZ: "UTC" },
  });

Deno.test("each command sends classic's request, and shows classic's text", async () => {
  for (const exchange of EXCHANGES) {
    using server = replay(exchange);
    const { stdout, stderr } = await withKey(server, exchange.command);
    // Classic shows its first trap in the place of every other.
    const compared = (text) => exchange.command === "traps" ? text.split("\n\n")[0] : text;
    assertEquals([compared(stdout), stderr], [compared(exchange.stdout), exchange.stderr], exchange.command);
    const { bytes } = server.requests.findLast((each) => isMode7(each.bytes));
    // Classic leaves stack garbage in some fields, so those requests are compared where it doesn't.
    const [ours, theirs] = [bytes.toHex().slice(0, exchange.request.length), exchange.request];
    const spans = {
      restrict: [[0, 32], [48, 56]],
      showpeer: [[0, 16]],
      pstats: [[0, 28]],
      unconfig: [[0, 32]],
      preset: [[0, 32]],
      addtrap: [[0, 48]],
    };
    for (const span of spans[exchange.command.split(" ")[0].replace("unrestrict", "restrict")] ?? [[0]]) {
      assertEquals(ours.slice(...span), theirs.slice(...span), exchange.command);
    }
  }
});

Deno.test("a change carries the time and the key's MAC, and with keyid 0 neither", async () => {
  using server = replay(recorded("readkeys"));
  const last = () => server.requests.findLast(({ bytes }) => isMode7(bytes)).bytes;
  await withKey(server, "readkeys");
  const signed = last();
  assertEquals(
    signed.subarray(192).toHex(),
    "00000001" + createHash("md5").update("secret").update(signed.subarray(0, 192)).digest("hex"),
  );
  assert(Math.abs(new DataView(signed.buffer).getUint32(184) - 2_208_988_800 - Date.now() / 1000) < 5);
  await withKey(server, "readkeys", 0);
  assertEquals([last().length, last()[1]], [192, 0]);
});

Deno.test("fragments may come in any order, and an older daemon is asked in its own form", async () => {
  const exchange = recorded("ifstats");
  assert(exchange.replies.length > 1);
  using shuffled = replay(exchange, { mangle: (datagrams) => datagrams.toReversed() });
  assertEquals((await withKey(shuffled, "ifstats")).stdout, exchange.stdout);
  const refusal = (request, error) => [Uint8Array.of(0x97, 0, request[2], request[3], error << 4, 0, 0, 0)];
  const asOldDaemon = (datagrams, _, request) => {
    if (!isMode7(request)) return [];
    if (request[2] === 3) return refusal(request, 1);
    return request[3] === 10 && request[7] !== 16 ? refusal(request, 3) : datagrams;
  };
  using old = replay(recorded("addserver 192.0.2.21"), { mangle: asOldDaemon });
  const { stdout, stderr } = await withKey(old, "addserver 192.0.2.21");
  assertEquals(stdout, "done!\n", stderr);
});

Deno.test("mistakes are named, and nothing is sent for them", async () => {
  using server = replay(recorded("readkeys"));
  for (
    const [command, message] of [
      ["addserver 192.0.2.1 version 9", /invalid version number: 9/],
      ["addserver 192.0.2.1:999", /knows no ports/],
      ["addserver 192.0.2.1 quickly", /'quickly' not understood/],
      ["restrict 10.0.0.0 255.0.255.0 ignore", /Invalid mask/],
      ["enable everything", /Unknown flag everything/],
      ["fudge 127.127.1.0 time1 soon", /Unknown fudge parameter soon/],
      ["showpeer", /usage: showpeer/],
    ]
  ) assertFails(await withKey(server, command), message);
  assertEquals(server.requests, []);
});

const DAEMONS = {
  "NTPsec": (lines) => startNtpsec([FOLLOW_UPSTREAM, "refclock local", ...lines]),
  "our ntpd": (lines) => startOurNtpd([FOLLOW_UPSTREAM, ...OWN_CLOCK, ...lines]),
};

for (const [name, start] of Object.entries(DAEMONS)) {
  labTest(`on ${name} the displays come from mode 6, and changes go as configuration`, async () => {
    using folder = scratch();
    const keys = folder.write("keys", `1 SHA1 ${randomHex(20)}\n`);
    await using _upstream = await startUpstream();
    await using _daemon = await start([`keys ${keys}`, "trustedkey 1", "controlkey 1"]);
    await synchronized();
    await addClients(3);
    const ntpdc = (...commands) =>
      output("ntpdc", ["-n", "--timeout", "50", "-k", keys, "-a", "1", ...commands.flatMap((each) => ["-c", each])], {
        timeoutMs: 20_000,
      });
    const { stratum, precision } = await variables();
    for (
      const [command, pattern] of [
        ["peers", /^[*=]192\.0\.2\.11 +192\.0\.2\.1 +1 +8 +\d+ 0\.0\d{4} [-+]0\.0\d{5} \d\.\d{5}$/m],
        ["listpeers", /^client {7}192\.0\.2\.11$/m],
        ["showpeer 192.0.2.11", /^hmode client, pmode server, stratum 1, precision -\d+$[^]*^filter delay: +0\.0/m],
        ["pstats 192.0.2.11", /^packets sent: {9}[1-9]/m],
        ["sysinfo", new RegExp(`^stratum: +${stratum}\nprecision: +${precision}$`, "m")],
        ["loopinfo", /^offset: +[-+]0\.\d{6} s\nfrequency: +[-+]\d+\.\d{3} ppm$/m],
        ["kerninfo", /^frequency tolerance: {2}500 ppm$/m],
        ["sysstats", /^packets received: +[1-9]/m],
        ["iostats", /^packets sent: +[1-9]/m],
        ["timerstats", /^time since reset: +[1-9]/m],
        ["authinfo", /^stored keys: +1$/m],
        ["monlist", /^127\.1\.0\.3 +\d+ - +1 3 4 /m],
        ["ifstats", / 192\.0\.2\.1 A E +near /],
        ["clockstat 127.127.1.0", /Undisciplined local clock \(1\)/],
      ]
    ) assertMatch(await ntpdc(command), pattern);
    assertEquals(
      await ntpdc("addserver 192.0.2.77 minpoll 4 iburst", "restrict 10.0.0.0 255.0.0.0 noquery limited"),
      "done!\ndone!\n",
    );
    assertMatch(
      await ntpdc("peers", "reslist"),
      /192\.0\.2\.77 .* 16 +16 [^]*^10\.0\.0\.0 +255\.0\.0\.0 +0 .*noquery/m,
    );
    await ntpdc("unconfig 192.0.2.77", "delrestrict 10.0.0.0 255.0.0.0");
    assert(!/192\.0\.2\.77|^10\.0/m.test(await ntpdc("peers", "reslist")));
    assertFails(await run("ntpdc", ["-c", "memstats"]), /doesn't answer mode 7, and mode 6 has no equivalent/);
    assertEquals(jsonLines(await output("ntpdc", ["--json", "-c", "sysinfo"]))[0].data[0].stratum, stratum);
    assertMatch(await output("ntpdc", ["-nl", "127.0.0.1", "::1"]), /^--- 127.0.0.1 ---\n[^]*^--- ::1 ---\n/m);
    await using terminal = await openTerminal(`${link("ntpdc")} -n`);
    await terminal.shows(/ntpdc>/);
    await terminal.type("loopi\t\r");
    await terminal.shows(/frequency:/);
  });
}
