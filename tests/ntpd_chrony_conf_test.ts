/** Our daemon on chrony's and timesyncd's files, beside chronyd on the same. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { eventually, startProcess, startUpstream, UPSTREAM_ADDRESS } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { Random } from "../tools/simulation/random.ts";
import { run as system } from "../tools/run.ts";
import { assertFails, labTest, link, output, run, scratch } from "./support/binary.ts";
import { CHRONYCS, DAEMONS, emptyRun, QUICK, rowsOf, startOn, statesAre } from "./support/chrony.ts";
import { exchange, request } from "./support/ntpd.ts";
import { chronyLines, ourCertificates } from "./support/nts.ts";
import { runWatchingClock } from "./support/system_calls.ts";

const openPorts = async () => (await system("ss", ["-Hlun"])).match(/\S+:\d+(?= )/g) ?? [];
const isServed = async (from, options) => (await exchange([request()], { from, ...options })).length > 0;

async function stopGently(daemon) {
  Deno.kill(daemon.pid, "SIGTERM");
  assertEquals((await daemon.status).code, 0);
}

labTest("without allow, no time port is open, and bindaddress and port are chronyd's", async () => {
  for (
    const lines of [[], ["deny all"], ["allow 10"], ["allow ::/0"], ["allow", "port 0"], ["cmdport 0"], [
      "allow",
      "cmdport 1323",
      "port 1123",
    ]]
  ) {
    const ports = [];
    for (const name of ["chronyd", "ntpd"]) {
      await using _daemon = await startOn(name, lines);
      ports.push(new Set(await openPorts()));
    }
    assertEquals(ports[1], ports[0], lines.join("; "));
  }
  await using _daemon = await startOn("ntpd", ["allow", "bindaddress 127.0.0.5"]);
  const served = await Promise.all(["127.0.0.5", "127.0.0.1"].map((to) => isServed("127.0.0.1", { to })));
  assertEquals(served, [true, false]);
});

labTest("drawn lists of allow and deny serve just the addresses that chronyd serves", async () => {
  const random = new Random(24);
  const pick = (...choices) => choices[Math.floor(random.uniform() * choices.length)];
  const address = () => `127.${pick(1, 2, 130)}.${pick(0, 3, 200)}.${pick(1, 9, 77)}`;
  const subnet = () =>
    pick(`${address()}/${pick(8, 9, 10, 14, 16, 17, 22, 24, 26, 29)}`, address(), address().replace(/\.\d+$/, ""));
  const verdicts = new Set();
  for (let round = 0; round < 4; round++) {
    const lines = Array.from({ length: 12 }, () => `${pick("allow", "deny")} ${pick("", "", "", "all")} ${subnet()}`);
    const clients = [...new Set(Array.from({ length: 60 }, address)), "127.0.0.1"];
    const served = [];
    for (const name of ["chronyd", "ntpd"]) {
      await using _daemon = await startOn(name, lines);
      served.push(await Promise.all(clients.map(async (from) => `${from} ${await isServed(from)}`)));
    }
    assertEquals(served[1], served[0], lines.join("\n"));
    for (const verdict of served[0]) verdicts.add(verdict.split(" ")[1]);
  }
  assertEquals(verdicts.size, 2);
});

labTest("a host that is allowed the time is not allowed ntpq", async () => {
  await using _daemon = await startOn("ntpd", ["allow"]);
  const query = Uint8Array.of(0x16, 2, 0, 1, ...new Uint8Array(8));
  const counts = await Promise.all(["127.0.0.1", "127.0.0.2"].map((from) => exchange([query], { from })));
  assertEquals(counts.map(({ length }) => length > 0), [true, false]);
});

labTest("a host goes from chronyd to us and back with the same files", async () => {
  using folder = scratch();
  const certificates = await ourCertificates(folder.path, "127.0.0.1");
  const keyfile = `keyfile ${folder.write("keys", "7 SHA1 HEX:000102030405060708090A0B0C0D0E0F10111213\n")}`;
  await using _upstream = await startUpstream([keyfile]);
  const drift = folder.write("drift", "0.5 0.01\n");
  const file = folder.write(
    "chrony.conf",
    [`server ${UPSTREAM_ADDRESS} ${QUICK} key 7`, keyfile, `driftfile ${drift}`, "allow", `ntsdumpdir ${folder.path}`]
      .concat(chronyLines(certificates), "").join("\n"),
  );
  for (const name of ["chronyd", "ntpd", "chronyd"]) {
    await using daemon = await startOn(name, file);
    await statesAre(/^\*$/);
    await output("sntp", ["--nts", "--nts-ca", certificates.ca, "127.0.0.1"]);
    await stopGently(daemon);
    assert(!/could not|cannot|invalid|damaged/i.test(daemon.log()), daemon.log());
    assertMatch(folder.read("drift"), /^ *-?\d+\.\d+ +\d+\.\d+\n$/);
  }
  assertEquals(folder.list().filter((name) => /damaged|tmp/.test(name)), []);
});

labTest("both daemons read one frequency from one drift file", async () => {
  using folder = scratch();
  for (const name of ["chronyd", "ntpd"]) {
    await using _daemon = await startOn(name, [`driftfile ${folder.write("drift", "-12.345000 0.020000\n")}`]);
    assertAlmostEquals(+(await rowsOf("tracking"))[0][7], -12.345, 1e-3, name);
  }
});

labTest("a source with a certset trusts that set alone", async () => {
  using folder = scratch();
  const certificates = await ourCertificates(folder.path, UPSTREAM_ADDRESS, "2001:db8::11");
  await using _upstream = await startUpstream(chronyLines(certificates));
  await using _daemon = await startOn("ntpd", [
    `server ${UPSTREAM_ADDRESS} ${QUICK} nts certset 1`,
    `server 2001:db8::11 ${QUICK} nts`,
    `ntstrustedcerts 1 ${certificates.ca}`,
  ]);
  await eventually(
    "a refusal",
    async () => /2001:db8::11 [^]*certificate/.test((await run("ntpbox", ["status"])).stdout),
  );
  await eventually("cookies", async () => (await rowsOf("authdata")).map((row) => row[8] > 0).join() === "true,false");
});

labTest("requests leave from bindacqaddress and acquisitionport", async () => {
  const server = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.9", port: 1123 });
  const lines = ["server 127.0.0.9 port 1123 iburst", "bindacqaddress 127.0.0.8", "acquisitionport 1124"];
  await using _daemon = await startOn("ntpd", lines);
  const [, { hostname, port }] = await server.receive().finally(() => server.close());
  assertEquals([hostname, port], ["127.0.0.8", 1124]);
});

labTest("a line of access or authentication that cannot be honoured stops the start", async () => {
  using folder = scratch();
  for (const line of ["deny 10.0.0.300", "server a.test key 5", "server a.test nts certset 3", "include /missing"]) {
    const [, ...args] = DAEMONS.ntpd(folder.write("chrony.conf", `allow\n${line}\n`));
    assertFails(await run("ntpd", args), /chrony\.conf:2: .*less safe/);
    assertEquals((await run("ntpd", ["--check", ...args])).code, 1);
  }
});

labTest("the saved form of a chrony.conf runs as an ntp.conf, and answers chronyc", async () => {
  using folder = scratch();
  await using _upstream = await startUpstream();
  const file = folder.write("chrony.conf", `server ${UPSTREAM_ADDRESS} ${QUICK}\nallow 127.0.5\nlogdir /var/log\n`);
  await run("ntpd", ["-c", file, "--saveconfigquit", `${folder.path}/ntp.conf`]);
  assertMatch(folder.read("ntp.conf"), /^# logdir \/var\/log: /m);
  await using _daemon = await startOn("ntpd", `${folder.path}/ntp.conf`);
  await statesAre(/^\*$/);
  assertEquals(await Promise.all([isServed("127.0.5.1"), isServed("127.0.6.1")]), [true, false]);
});

labTest("the saved form names chronyd's user, where that one owns the drift file's folder", async () => {
  using folder = scratch();
  const file = folder.write("chrony.conf", `driftfile ${folder.path}/drift\n`);
  const via = ["unshare", "-m", "sh", "-c", `mount --bind ${folder.path}/passwd /etc/passwd && exec "$@"`, "sh"];
  for (const [uid, lines] of [[Deno.uid(), ["user _chrony"]], [987, null]]) {
    folder.write("passwd", `_chrony:x:${uid}:${uid}::/:/bin/false\n`);
    await output("ntpd", ["-c", file, "--saveconfigquit", `${folder.path}/ntp.conf`], { via });
    assertEquals(folder.read("ntp.conf").match(/^user .*/gm), lines);
  }
});

labTest("with no -c it takes the host's own file: ntp.conf, or else chrony's, or else timesyncd's", async () => {
  await using _upstream = await startUpstream();
  using etc = scratch();
  const inHost = ["unshare", "-m", "sh", "-c", `mount --bind ${etc.path} /etc && exec "$@"`, "sh"];
  const files = {
    "systemd/timesyncd.conf": `[Time]\nNTP=${UPSTREAM_ADDRESS}\n`,
    "chrony/chrony.conf": "server 10.0.0.1\nserver 10.0.0.2\n",
    "ntp.conf": "server 10.0.0.1\nserver 10.0.0.2\nserver 10.0.0.3\n",
  };
  for (const [index, [name, text]] of Object.entries(files).entries()) {
    etc.write(name, text);
    assertMatch((await run("ntpd", ["--check"], { via: inHost })).stdout, new RegExp(`^${index + 1} source`, "m"));
    if (index > 0) continue;
    await emptyRun();
    await using _daemon = await startProcess(() => [...inHost, link("ntpd"), "-n", "--no-clock-control"]);
    await statesAre(/^\*$/);
    assertEquals([await isServed("127.0.0.1"), (await CHRONYCS.ours("waitsync", "1")).code], [false, 0]);
  }
});

labTest("-q steps without makestep, as chronyd's does", async () => {
  using server = startTimeServer({ offset: 90 });
  using folder = scratch();
  const path = folder.write("chrony.conf", `server ${server.host.replace(":", " port ")}\nuser root\n`);
  const { stdout, stderr, changes } = await runWatchingClock("ntpd", ["-q", "-c", path]);
  assertMatch(stdout, /^ntpd: time set /, stderr);
  assertEquals(changes.filter(({ kind }) => kind === "step").map(({ seconds }) => Math.round(seconds)), [90]);
});
