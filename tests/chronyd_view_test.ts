/** ntpq and its kin on real chronyd, beside chronyc. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { addClients, eventually, startProcess, startUpstream, UPSTREAM_ADDRESS } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { run as system } from "../tools/run.ts";
import { assertFails, exec, jsonLines, labTest, output, run } from "./support/binary.ts";
import { ask, exchange, peers, sleep, variables } from "./support/ntpd.ts";

const chronyc = async (...args) =>
  (await system("chronyc", ["-n", "-c", ...args])).trim().split("\n").map((line) => line.split(","));

/** With a /run of its own, in this test's mount namespace. It has the folder only if it is to have its socket. */
async function startLocalChronyd(directives, { hasSocket = true } = {}) {
  await system("sh", ["-ec", `mount -t tmpfs none /run; ${hasSocket ? "mkdir -m 700 /run/chrony" : ""}`]);
  const lines = [...directives, ...hasSocket ? [] : ["bindcmdaddress /"]];
  const daemon = await startProcess((
    folder,
  ) => ["chronyd", "-x", "-d", "-U", "-u", "root", "-f", "/dev/null", `pidfile ${folder}/pid`, ...lines]);
  await eventually("chronyd", () => chronyc("tracking"));
  return daemon;
}

/** Its figures then stand still, but for those that grow with time. */
async function freeze() {
  await system("chronyc", ["waitsync", "60", "0", "0", "0.2"]);
  await eventually(
    "a few samples",
    async () => (await chronyc("sourcestats")).every((row) => +row[1] >= 5 || row[0] === "192.0.2.99"),
  );
  for (const [name] of (await chronyc("sourcestats")).filter((row) => +row[1] > 0)) {
    await system("chronyc", ["-m", `maxpoll ${name} 7`, `minpoll ${name} 7`]);
  }
  await sleep(1);
}

labTest("by its socket, each value is chronyc's, in ntpd's signs and units", async () => {
  await using _upstream = await startUpstream();
  using liar = startTimeServer({ offset: 3, address: "127.0.0.7", rootDispersion: 0.001 });
  const quick = "minpoll -2 maxpoll -2";
  await using _chronyd = await startLocalChronyd([
    `server ${UPSTREAM_ADDRESS} ${quick} offset 0.25`,
    `server 2001:db8::11 ${quick} offset 0.25`,
    `server ${liar.address} port ${liar.port} ${quick}`,
    "server 192.0.2.99",
    "allow all",
    "cmdport 0",
  ]);
  await freeze();
  await addClients(20);

  const [[, address, stratum, , correction, , rms, frequency, , , rootDelay, rootDispersion]] = await chronyc(
    "tracking",
  );
  const system = await variables();
  assertEquals([system.stratum, system.leap], [+stratum, 0]);
  for (
    const [name, expected, tolerance] of [
      ["offset", correction * 1e3, 0.5],
      ["sys_jitter", rms * 1e3, 1e-3],
      ["frequency", -frequency, 1e-3],
      ["rootdelay", rootDelay * 1e3, 1e-3],
      ["rootdisp", rootDispersion * 1e3, 2],
    ]
  ) {
    assertAlmostEquals(system[name], expected, tolerance, name);
  }
  assertAlmostEquals(system.offset, 250, 5);

  const [rows, statistics, ours] = [await chronyc("sources"), await chronyc("sourcestats"), await peers()];
  assertEquals(ours.find(({ association }) => association === system.peer).address, address);
  for (const [index, [, state, name, stratum, poll, reach, , ahead]] of rows.entries()) {
    const peer = ours[index];
    assertEquals([peer.address, peer.stratum, peer.poll_seconds, peer.reach], [
      name,
      +stratum || 16,
      2 ** poll,
      parseInt(reach, 8),
    ]);
    assertEquals(peer.tally, state === "?" ? " " : state);
    if (name === "192.0.2.99") {
      assertEquals([peer.offset_ms, peer.delay_ms, peer.jitter_ms, peer.refid, peer.when_seconds], Array(5).fill(null));
      continue;
    }
    const [details] = await chronyc("ntpdata", name);
    assertAlmostEquals(peer.offset_ms, -ahead * 1e3, 1e-3);
    assertAlmostEquals(peer.jitter_ms, statistics[index][7] * 1e3, 1e-3);
    assertAlmostEquals(peer.delay_ms, details[19] * 1e3, 1e-3);
  }
  assertAlmostEquals(ours[2].offset_ms, 2750, 50);
  assertEquals([ours[2].tally, ours[2].refid], ["x", "84.69.83.84"]);

  assertEquals((await ask("sysstats")).variables.ss_received, +(await chronyc("serverstats"))[0][0]);
  const counts = (await chronyc("clients")).filter((row) => +row[1] > 0).map((row) => `${row[0]} ${row[1]}`).sort();
  assertEquals((await ask("mrulist")).map(({ address, count }) => `${address} ${count}`).sort(), counts);
  assertMatch(await output("ntpq", ["-n", "-c", "mrulist mincount=1"]), /^ +\d+ +- +- - - - +1 +- 127\.1\.0\.1$/m);
  assertMatch(
    await output("ntpq", ["-n", "-c", "sysinfo", "-c", "associations"]),
    /system peer: .*:123\n[^]*sys\.peer/,
  );
  assertMatch(
    await output("ntpq", ["--prometheus"]),
    /^ntp_up\S+ 1$[^]*^ntp_offset_seconds\S+ 0\.2[^]*^ntp_kernel_max_error_seconds/m,
  );
  assertMatch((await run("ntptrace", ["-n", "--timeout", "0.2"])).stdout, /^127.0.0.1: stratum 2, offset 0\.2/);
  await output("ntp-wait", ["-n", "1"]);
  for (const command of ["kerninfo", "clockvar", "iostats"]) {
    assertFails(await run("ntpq", ["-c", command]), /chronyd has no equivalent/);
  }
  assertEquals([...Deno.readDirSync("/run/chrony")].map(({ name }) => name), ["chronyd.sock"]);
});

labTest(
  "by port 323, what it withholds is a dash, which jc still parses, and there is no timeout to wait out",
  async () => {
    await using _upstream = await startUpstream(["cmdport 323", "bindcmdaddress 0.0.0.0", "cmdallow all"]);
    await using _chronyd = await startLocalChronyd([
      `server ${UPSTREAM_ADDRESS} minpoll -2 maxpoll -2`,
      "refclock SHM 5 refid GPS",
      "allow all",
    ], { hasSocket: false });
    await system("chronyc", ["waitsync", "60", "0", "0", "0.2"]);
    const billboard = await output("ntpq", ["-pn", "--timeout", "100"], { timeoutMs: 20_000 });
    const [clock, server] = JSON.parse((await exec("python3", ["-m", "jc", "--ntpq"], { stdin: billboard })).stdout);
    assertEquals([server.state, server.remote, server.refid, server.st, server.t, server.delay], [
      "*",
      UPSTREAM_ADDRESS,
      "-",
      1,
      "u",
      null,
    ]);
    assertEquals([clock.remote, clock.refid, clock.t, clock.offset], ["GPS", ".GPS.", "l", null]);
    assert(Math.abs(server.offset) < 5);
    assertFails(await run("ntpq", ["-c", "mrulist"]), /only on its Unix socket/);
    const [{ data }] = jsonLines(await output("ntpq", ["--json", "-c", "rv", `${UPSTREAM_ADDRESS}:323`]));
    assertEquals([data.variables.stratum, data.status_words[1]], [1, "sync_local"]);
  },
);

/** A reply of chronyd 3.5's to command 55, with one of its eight places filled: 127.1.0.1, which has asked 7 times, and 5 s ago. */
const CLIENTS_OF_3_5 = Uint8Array.fromHex(
  "000000100000001000000001" + "7f010001" + "00".repeat(12) + "00010000" +
    "00000007000000000000000200000000" + "067f7f00" + "00000005ffffffff" + "00".repeat(7 * 48),
);

labTest("a chronyd before version 4, which knows neither command 67 nor 68, tells what it can", async () => {
  await using _upstream = await startUpstream();
  await using _chronyd = await startLocalChronyd([`server ${UPSTREAM_ADDRESS} minpoll -2 maxpoll -2`], {
    hasSocket: false,
  });
  await system("chronyc", ["waitsync", "60", "0", "0", "0.2"]);
  const front = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.5", port: 323 });
  const relaying = (async () => {
    for await (const [bytes, client] of front) {
      const own = (format, status, data = []) =>
        Uint8Array.of(
          6,
          2,
          0,
          0,
          0,
          bytes[5],
          0,
          format,
          0,
          status,
          ...Array(6).fill(0),
          ...bytes.subarray(8, 12),
          ...Array(8).fill(0),
          ...data,
        );
      const old = bytes[5] === 55 ? own(15, 0, CLIENTS_OF_3_5) : bytes[5] >= 64 ? own(1, 3) : undefined;
      await front.send(old ?? (await exchange([bytes], { port: 323 }))[0], client);
    }
  })();
  const host = "127.0.0.5:323";
  assertMatch(await output("ntpq", ["-pn", host]), /^\*192.0.2.11 /m);
  assertMatch(await output("ntpq", ["--prometheus", host]), /^ntp_up\S+ 1$[^]*^ntp_peer_/m);
  assertMatch(await output("ntpq", ["-n", "-c", "mrulist", host]), /^ +5 +64 .* 7 +- 127\.1\.0\.1$/m);
  front.close();
  await relaying;
});
