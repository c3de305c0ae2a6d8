import { assert, assertEquals, assertMatch } from "@std/assert";
import { numberedPeers, startControlServer } from "../tools/lab/control_server.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, exec, jsonLines, labTest, output, randomHex, run, scratch } from "./support/binary.ts";
import { startExporter } from "./support/exporter.ts";
import { listOfClients } from "./support/mru_script.ts";

/** Loses, repeats and moves a fifth of the datagrams each. */
function badNetwork(seed) {
  const oneInFive = () => (seed = (seed * 48271) % 0x7fffffff) % 5 === 0;
  return (datagrams) => {
    const arriving = datagrams.filter(() => !oneInFive()).flatMap((each) => oneInFive() ? [each, each] : [each]);
    const { early = [], late = [] } = Object.groupBy(arriving, () => oneInFive() ? "late" : "early");
    return [...early, ...late];
  };
}

Deno.test("on a bad network the output is right or an error, and never silently partial", async () => {
  for (
    const [command, script] of [["peers", { peers: numberedPeers(3) }], ["mrulist", { intercept: listOfClients(60) }]]
  ) {
    using servers = new DisposableStack();
    const clean = servers.use(startControlServer(script));
    const hosts = Array.from(
      { length: 60 },
      (_, seed) => servers.use(startControlServer({ ...script, mangle: badNetwork(seed + 1) })).host,
    );
    const { code, stdout } = await run("ntpq", [
      "-n",
      "--json",
      "--timeout",
      "0.3",
      "-c",
      command,
      clean.host,
      ...hosts,
    ]);
    const [expected, ...records] = jsonLines(stdout.replace(/"when_seconds":\d+,/g, ""));
    const { right = [], failed = [] } = Object.groupBy(records, (record) => "data" in record ? "right" : "failed");
    for (const { data } of right) assertEquals(data, expected.data);
    for (const { error } of failed) assertMatch(error, /timed out/);
    assert(right.length > 10 && failed.length > 0 && records.length === 60, `${command}: ${right.length} right`);
    assertEquals(code, 1);
  }
});

Deno.test("an authenticated reply is not accepted with any bit flipped, without its MAC, or a second time", async () => {
  using folder = scratch();
  const key = { id: 1, digest: "sha1", secret: randomHex(10) };
  const args = ["-j", "-d", "-a1", "-k", folder.write("keys", `1 SHA1 ${key.secret}`), "-t", "0.7"];
  const flipped = (reply, bit) => reply.map((byte, index) => index === bit >> 3 ? byte ^ 1 << (bit & 7) : byte);
  using servers = new DisposableStack();
  // A server for each byte, so that no burst is long enough to lose a datagram.
  const hosts = Array.from(
    { length: 72 },
    (_, byte) =>
      servers.use(startTimeServer({
        key,
        mangle: ([reply]) => Array.from({ length: 8 }, (_, bit) => flipped(reply, 8 * byte + bit)),
      })).host,
  );
  const result = await run("sntp", [...args, "--parallel", "72", ...hosts]);
  assertEquals([result.code, result.stdout, result.stderr.match(/net.debug: from /g).length], [1, "", 72 * 8]);

  using stripped = startTimeServer({
    key,
    mangle: ([reply]) => [reply.slice(0, 48), reply.slice(0, 52), reply.slice(0, 68)],
  });
  assertEquals((await run("sntp", [...args, stripped.host])).code, 1);
  let recorded;
  using replaying = startTimeServer({ key, mangle: (replies) => recorded ??= replies });
  for (const status of [0, 1]) assertEquals((await run("sntp", [...args, replaying.host])).code, status);
});

labTest("concurrent runs keep the KoD file whole", async () => {
  using folder = scratch();
  using servers = new DisposableStack();
  const kod = folder.write("kod", "");
  const deniers = Array.from(
    { length: 20 },
    (_, index) =>
      servers.use(startTimeServer({ address: `127.0.1.${index + 1}`, stratum: 0, refid: "DENY", delayMs: 500 })),
  );
  await Promise.all(Array.from({ length: 12 }, () => run("sntp", ["-K", kod, ...deniers.map(({ host }) => host)])));
  assertEquals(
    folder.read("kod").replace(/^[0-9a-f]{16} DENY /gm, "").trimEnd().split("\n").sort(),
    deniers.map(({ address }) => address).sort(),
  );
});

labTest("the exporter's memory and descriptors stay flat over 10,000 scrapes", async () => {
  using server = startControlServer({ peers: numberedPeers(2) });
  await using exporter = await startExporter(server.host, "127.0.0.1:9");
  const after = async (scrapes) => {
    for (let count = 0; count < scrapes; count++) {
      assertMatch(await (await fetch(exporter.url)).text(), /^ntp_up\S+ 1$/m);
    }
    const megabytes = /VmRSS:\s+(\d+)/.exec(Deno.readTextFileSync(`/proc/${exporter.pid}/status`))[1] / 1024;
    return { megabytes, descriptors: [...Deno.readDirSync(`/proc/${exporter.pid}/fd`)].length };
  };
  // V8 grows its heap to a working size first.
  const [warm, later] = [await after(5000), await after(10_000)];
  assertEquals(later.descriptors, warm.descriptors);
  assert(later.megabytes < warm.megabytes + 15, JSON.stringify({ warm, later }));
});

labTest("text from a server or from DNS stays text", async () => {
  const hostile = "\x1b]0;x\x07\x9b2J\x08\x7f";
  const variables = { srcadr: "192.0.2.7", refid: "\x1b[J", [hostile]: hostile, leap: hostile, filtdelay: hostile };
  using server = startControlServer({
    system: { ...variables, stratum: 1, ss_uptime: hostile },
    peers: [{ id: 1, variables }, { id: 2, variables: { srcadr: "0.0.0.0", srchost: `"${hostile}"` } }],
    intercept: ({ opcode }) =>
      opcode === 11 ? `addr.0=::, mask.0=::, name.0=${hostile}, flags.0=${hostile}` : opcode >= 8 ? hostile : undefined,
  });
  using folder = scratch();
  await exec("mount", ["--bind", folder.write("hosts", "192.0.2.7 name\x1b[31m\x07\n"), "/etc/hosts"]);
  const stdin =
    "keyid 1\npasswd x\npe\nrv\nrv 1\nsysinfo\nsysstats\nifstats\nreslist\n:config x\nsaveconfig x\nmrulist\nraw\nrv 1";
  const results = [
    await run("ntpq", ["-w", "-dd", server.host], { stdin }),
    await run("ntpq", ["--json", "--log", "1 file /dev/stderr all=trace", server.host], { stdin }),
    await run("ntpq", ["--prometheus", server.host]),
    await run("ntptrace", [server.host]),
  ];
  await exec("umount", ["/etc/hosts"]);
  for (const { stdout, stderr } of results) assertEquals((stdout + stderr).match(/[^\n -~]/g), null);
  assertMatch(results[0].stdout, /^\*name\^\[\[31m\^G/m);
  assertEquals(jsonLines(results[1].stdout)[3].data.variables.ss_uptime, hostile.slice(1));
  assertFails(await run("sntp", [hostile]), /^sntp: "\^\[]0;x\^GM-\^\[2J\^H\^\?" is not a host/);
  assertEquals(await output("ntpq", ["-c", "rv 0 refid", server.host]), "refid=[J\n");
});
