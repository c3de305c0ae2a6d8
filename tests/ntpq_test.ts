/** ntpq against scripted daemons. Expected text is what classic 4.2.8p18 prints. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { createHash } from "node:crypto";
import { numberedPeers, startControlServer } from "../tools/lab/control_server.ts";
import { eventually } from "../tools/lab/daemons.ts";
import { startScripted } from "../tools/lab/scripted.ts";
import {
  assertFails,
  exec,
  jsonLines,
  labTest,
  launch,
  link,
  output,
  randomHex,
  run,
  scratch,
} from "./support/binary.ts";
import { endlessClients, listOfClients } from "./support/mru_script.ts";
import { openTerminal } from "./support/terminal.ts";

const HEADING = "     remote           refid      st t when poll reach   delay   offset  jitter";
const ROW = "*192.0.2.1       .GPS.            1 u  60m   64  377   12.530   -1.204   0.731";
const RULE = "=".repeat(78);
const commands = (...lines) => lines.flatMap((line) => ["-c", line]);

Deno.test("commands run in the order of their options, with a blank line between", async () => {
  using server = startControlServer();
  assertEquals(
    await output("ntpq", ["-crv 0 leap", "-np", "--comm=rv &1 srcadr", server.host]),
    `leap=00\n\n${HEADING}\n${RULE}\n${ROW}\n\nsrcadr=192.0.2.1\n`,
  );
});

Deno.test("--width, --wide and --units change the billboard", async () => {
  using server = startControlServer({
    peers: [{ id: 1, variables: { srcadr: "2001:db8:1234:5678::1", jitter: "0.192" } }],
  });
  const row = async (...flags) => (await output("ntpq", ["-pn", ...flags, server.host])).split(/=\n/)[1];
  assertMatch(await row(), /^\*2001:db8:1234:5 \.GPS\./);
  assertMatch(await row("-w"), /^\*2001:db8:1234:5678::1\n {17}\.GPS\./);
  assertMatch(await row("-W", "90"), /^\*2001:db8:1234:5678::1 {5}\.GPS\./);
  assertMatch(await row("--units"), / 12\.5ms +-1\.2ms +192us\n$/);
  assertEquals(await output("ntpq", [...commands("~units", "rv 0 offset"), server.host]), "offset=10.057us\n");
  assertEquals(
    jsonLines(await output("ntpq", ["-pn", "--json", server.host]))[0].data[0].address,
    "2001:db8:1234:5678::1",
  );
});

labTest("several hosts get classic's extra column and prefix", async () => {
  using _one = startControlServer({ port: 123 });
  using _two = startControlServer({ address: "127.0.0.22", port: 123 });
  const each = (host) => `server (lo ${HEADING}\n===========${RULE}\n_2.0.2.100 ${ROW}\n\nserver=${host} stratum=2\n`;
  assertEquals(
    await output("ntpq", ["-np", "-c", "rv 0 stratum", "127.0.0.1", "127.0.0.22"]),
    `${each("127.0.0.1")}\n${each("127.0.0.22")}`,
  );
});

labTest("names come from the system's resolver, and a name's next address is tried", async () => {
  using folder = scratch();
  const hosts = folder.write(
    "hosts",
    "127.0.0.3 two.test\n127.0.0.4 two.test\n127.0.0.5 three.test\n127.0.0.6 three.test\n127.0.0.4 three.test\n192.0.2.1 peer.test\n",
  );
  await exec("mount", ["--bind", hosts, "/etc/hosts"]);
  try {
    let toLose = 0;
    using _server = startControlServer({ address: "127.0.0.4", port: 123, mangle: (all) => toLose-- > 0 ? [] : all });
    assertMatch(await output("ntpq", ["-p", "two.test"], { env: { RESOLV_MULTI: "on" } }), /^\*peer\.test {7}\.GPS\./m);
    assertMatch(await output("ntpq", ["-c", "poll", "two.test"], { env: { RESOLV_MULTI: "on" } }), /stratum=2/);
    using _silent = startControlServer({ address: "127.0.0.5", port: 123, mangle: () => [] });
    using _alsoSilent = startControlServer({ address: "127.0.0.6", port: 123, mangle: () => [] });
    for (const [name, lost] of [["two.test", 1], ["three.test", 0]]) {
      toLose = lost;
      assertEquals(
        await output("ntpq", ["--timeout", "0.4", "-c", "rv 0 leap", name], { env: { RESOLV_MULTI: "on" } }),
        "leap=00\n",
      );
    }
    assertFails(await run("ntpq", ["-6p", "two.test"]), /^ntpq: two\.test: /);
  } finally {
    await exec("umount", ["/etc/hosts"]);
  }
});

Deno.test("a failed host or command doesn't stop the rest", async () => {
  using good = startControlServer();
  using silent = startControlServer({ mangle: () => [] });
  const args = [
    "-n",
    "--timeout",
    "0.2",
    ...commands("rv 0 nosuch", "bogus", "p", "rv 0 stratum"),
    silent.host,
    "bad host",
    good.host,
  ];
  const { code, stdout, stderr } = await run("ntpq", args);
  assertEquals([code, stdout.trim()], [1, `server=${good.host} stratum=2`]);
  for (
    const line of [
      "timed out, nothing received",
      "***Command `bogus' unknown",
      "***Command `p' ambiguous",
      '"bad host" is not a host',
    ]
  ) {
    assert(stderr.includes(line), stderr);
  }
  assert(stderr.includes(`server=${good.host} ***A request variable unknown to the server\n`));
  assertEquals(silent.requests.length, 3, "two tries for the first command, and a brief one for the next");

  const json = await run("ntpq", ["--json", ...args]);
  assertEquals([json.code, json.stderr], [1, ""]);
  assertEquals(jsonLines(json.stdout).map((record) => "error" in record), [...Array(11).fill(true), false]);
  assertEquals(jsonLines(json.stdout)[11].data.variables, { stratum: 2 });
});

labTest("a closed port is reported at once, in the words that scripts look for", async () => {
  assertFails(await run("ntpq", ["-p"]), /^ntpq: read: Connection refused/);
  assertFails(await run("ntpq", ["-p", "192.0.2.5"]), /192\.0\.2\.5:123: Network is unreachable/);
});

Deno.test("reordered, repeated, lost and stray datagrams give the same output after at most one retry", async () => {
  const peers = numberedPeers(5);
  using clean = startControlServer({ peers });
  const expected = await output("ntpq", ["-pn", clean.host]);
  const firstTry = (damage) => {
    const seen = new Set();
    return (datagrams, _, request) => seen.has(request[7]) ? datagrams : (seen.add(request[7]), damage(datagrams));
  };
  const changed = (datagram, at, bits) =>
    datagram.map((byte, index) => index === at ? byte ^ bits : index > 20 ? 0x39 : byte);
  const strays = (
    [first],
  ) => [
    new Uint8Array(3),
    changed(first, 2, 0x80),
    changed(first, 1, 4),
    changed(first, 1, 0x80),
    changed(first, 0, 1),
    first.slice(0, 14),
  ];
  for (
    const [mangle, tries] of [
      [(datagrams) => datagrams.toReversed(), 1],
      [(datagrams) => datagrams.flatMap((each) => [each, each]), 1],
      [(datagrams) => [...strays(datagrams), ...datagrams], 1],
      [firstTry((datagrams) => datagrams.slice(1)), 2],
      [firstTry((datagrams) => datagrams.slice(0, -1)), 2],
      [firstTry(() => []), 2],
    ]
  ) {
    using server = startControlServer({ peers, mangle });
    for (const flags of tries === 1 ? [[], ["-u"]] : [[]]) {
      server.requests.length = 0;
      assertEquals(
        await output("ntpq", ["-pn", ...flags, "--timeout", tries === 1 ? "5" : "0.5", server.host]),
        expected,
      );
      assertEquals(server.requests.length, 6 * tries);
    }
  }
});

Deno.test("a MAC goes where the daemon looks for it, on an 8-byte or a 4-byte boundary", async () => {
  const password = randomHex(8);
  for (const boundary of [8, 4]) {
    const intercept = ({ bytes, data }) => {
      const end = Math.ceil((12 + data.length) / boundary) * boundary;
      const digest = createHash("md5").update(password).update(bytes.subarray(0, end)).digest("hex");
      return bytes.subarray(end).toHex() === `00000009${digest}` ? "Config Succeeded\r\n" : 1;
    };
    using server = startControlServer({ intercept });
    const lines = commands("~keyid 9", `~passwd ${password}`, ":config 12345", ":config 1234", ":config 123456");
    assertEquals(await output("ntpq", [...lines, server.host]), Array(3).fill("Config Succeeded\n").join("\n"));
    assertEquals(server.requests.length, boundary === 8 ? 3 : 4);
  }
});

Deno.test("classic's writevar and saveconfig are sent, and their answers shown", async () => {
  const intercept = ({ opcode, data }) =>
    opcode === 9 ? `Configuration saved to '${data}'\r\n` : data === 'a="b c",d=1' ? "" : 6;
  using server = startControlServer({ intercept });
  const stdin = 'keyid 1\npasswd x\nwritevar 0 a="b c",d=1\naddvars a="b c",d=1\nwritelist\nsaveconfig now\n';
  assertEquals(
    await output("ntpq", [server.host], { stdin }),
    "done! (no data returned)\n".repeat(2) + "Configuration saved to 'now'\n",
  );
});

Deno.test("piped commands run without a prompt, and > writes a file", async () => {
  using server = startControlServer();
  using folder = scratch();
  const stdin = "\ufeffrv 0 leap > one\r\n\n# note\nrv 0 stratum >two\nnt\nquit\nrv";
  assertEquals(await output("ntpq", [server.host], { stdin, cwd: folder.path }), "NTP version being claimed is 2\n");
  assertEquals([folder.read("one"), folder.read("two")], ["leap=00\n", "stratum=2\n"]);
  assertEquals(
    (await run("ntpq", ["-i", server.host], { stdin: "cl\n" })).stderr,
    "ntpq> ***Server reports a bad opcode in request\nntpq> ",
  );
  assertFails(await run("ntpq", ["-c", "rv > /no/such/file", server.host]), /\/no\/such\/file: No such file/);
  assertFails(await run("ntpq", ["-i", "-p"]), /cannot be used together/);
});

Deno.test("Ctrl-C ends mrulist with the clients so far, and says that they are not all", async () => {
  using server = startControlServer({ intercept: endlessClients(), delayMs: 10 });
  const { child, done } = launch("ntpq", ["-nc", "mrulist", server.host]);
  await eventually("some pages", () => server.requests.length > 5);
  child.kill("SIGINT");
  const result = await done;
  assertFails(result, /interrupted: the list is partial/);
  assertMatch(result.stdout, /^lstint .*\n=+\n(.* 10\.\d+\.\d+\.\d+\n)+$/);
});

labTest("the prompt edits, remembers, completes, and hides a password", async () => {
  using server = startControlServer({
    intercept: ({ opcode }) => opcode === 8 ? "Config Succeeded" : undefined,
    mangle: (all, _, request) => request[1] === 4 ? [] : all,
  });
  await using terminal = await openTerminal(`${link("ntpq")} -n ${server.host}`);
  await terminal.shows(/^ntpq>/);
  await terminal.type("readv\t 0 sratum");
  await terminal.press("Left", "Left", "Left", "Left", "Left", "t", "Enter");
  await terminal.shows(/ntpq> readvar 0 stratum\nstratum=2\nntpq>/);
  await terminal.press("Up", "C-w", "l", "e", "a", "p", "Enter");
  await terminal.shows(/leap=00\nntpq>/);
  await terminal.type("sys\t\t");
  await terminal.shows(/sysinfo +sysstats/);
  await terminal.press("C-c");
  await terminal.type(":config x\r");
  await terminal.shows(/Keyid:/);
  await terminal.type("1\r");
  await terminal.shows(/Keyid: 1\nMD5 Password:/);
  await terminal.type("unseen\r");
  assert(!(await terminal.shows(/Config Succeeded\nntpq>/)).includes("unseen"));
  await terminal.type("cv\r");
  await eventually("the unanswered request", () => server.requests.some(({ bytes }) => bytes[1] === 4));
  await terminal.press("C-c");
  await terminal.shows(/command aborted\nntpq>/);
  await terminal.press("C-d");
  await terminal.shows(/\[exit 0]\nicanon echo/);
});

Deno.test("times follow TZ, as a name or as a POSIX rule", async () => {
  using server = startControlServer({ system: { clock: "0xeed024e7.8a678293" } });
  for (
    const [TZ, time] of [["Asia/Kolkata", "Sat, Dec 19 2026  3:02"], ["IST-5:30", "Sat, Dec 19 2026  3:02"], [
      "EST5EDT,M3.2.0,M11.1.0",
      "Fri, Dec 18 2026 16:32",
    ]]
  ) {
    assertEquals(
      await output("ntpq", ["-c", "rv 0 clock", `127.1:${server.port}`], { env: { TZ } }),
      `clock=eed024e7.8a678293  ${time}:23.540\n`,
    );
  }
});

Deno.test("recent= goes with the first page only, because NTPsec counts it down across requests", async () => {
  const list = listOfClients(1000);
  const pages = [];
  const intercept = (
    request,
  ) => (request.opcode === 10 && pages.push(request.data.includes("recent=900")), list(request));
  using server = startControlServer({ system: { version: "ntpsec" }, intercept });
  await output("ntpq", ["-nc", "mrulist recent=900", server.host]);
  assertEquals([pages[0], pages.length > 2, pages.lastIndexOf(true)], [true, true, 0]);
});

labTest("a name server that never answers holds up neither a known host nor a scrape", async () => {
  using folder = scratch();
  using _dns = startScripted(() => [], { port: 53 });
  using server = startControlServer({ peers: numberedPeers(40) });
  const files = {
    "/etc/hosts": "127.0.0.1 known.test\n",
    "/etc/resolv.conf": "nameserver 127.0.0.1\noptions timeout:30 attempts:5\n",
  };
  for (const [path, text] of Object.entries(files)) {
    assertEquals((await exec("mount", ["--bind", folder.write(path, text), path])).code, 0);
  }
  try {
    const lines = commands("peers", `host known.test:${server.port}`, "rv 0 leap");
    assertMatch(await output("ntpq", [...lines, server.host]), /^\*192\.0\.2\.1 [^]*leap=00\n$/m);
    assertMatch(await output("ntpq", ["--prometheus", "--timeout", "0.5", "unknown.test"]), /^ntp_up\S+ 0$/m);
  } finally {
    await exec("umount", Object.keys(files));
  }
});
