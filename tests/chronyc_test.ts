/** Each half of chrony's command protocol, against the real other half. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { addClients, eventually, startNtpsec, startUpstream, UPSTREAM_ADDRESS } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, labTest, output, run, scratch } from "./support/binary.ts";
import { CHRONYCS, emptyRun, QUICK, rowsOf, startOn, startRecorder, statesAre } from "./support/chrony.ts";
import { peers, variables } from "./support/ntpd.ts";
import { chronyLines, ourCertificates } from "./support/nts.ts";

const KEYS = "7 SHA1 HEX:000102030405060708090A0B0C0D0E0F10111213\n";

/** Three servers that are a quarter of a second ahead, by NTS, a key and neither; a liar; a silent one; and a name. */
async function startSite() {
  const stack = new AsyncDisposableStack();
  const folder = stack.use(scratch());
  const certificates = await ourCertificates(folder.path, UPSTREAM_ADDRESS);
  const keyfile = `keyfile ${folder.write("keys", KEYS)}`;
  stack.use(await startUpstream([keyfile, ...chronyLines(certificates)]));
  const [plain, liar] = [[0.25, "127.0.0.6"], [3, "127.0.0.7"]].map(([offset, address]) =>
    stack.use(startTimeServer({ offset, address, rootDispersion: 0.01 }))
  );
  const lines = [
    `server ${UPSTREAM_ADDRESS} ${QUICK} nts offset 0.25`,
    `server 2001:db8::11 ${QUICK} key 7 offset 0.25`,
    `server ${plain.address} port ${plain.port} ${QUICK}`,
    `server ${liar.address} port ${liar.port} ${QUICK}`,
    "server 192.0.2.99",
    "server nowhere.invalid",
    `ntstrustedcerts ${certificates.ca}`,
    keyfile,
    "authselectmode ignore",
    "allow 127",
  ];
  return Object.assign(stack, { lines });
}

const NAMING = ["tracking", "sources", "sources -a -v", "sourcestats -a", "sourcestats -v", "authdata -a -v"];
const OTHERS = ["activity", "serverstats", "clients", "clients -k -p 1", "ntpdata", "ntpdata 127.0.0.7", "waitsync 1"];
const CALLS = [
  ["-n", "-a", "-m", ...NAMING, ...OTHERS],
  ["-c", "-m", ...NAMING, ...OTHERS],
  ["-N", "-m", ...NAMING, "sourcename 127.0.0.6"],
  ["-n", "ntpdata", "192.0.2.98"],
  ["-n", "waitsync", "1", "0.001"],
];

async function assertSameText() {
  await using _recorder = startRecorder(1323);
  for (const args of CALLS.map((call) => ["-h", "127.0.0.1", "-p", "1323", ...call])) {
    const real = await CHRONYCS.real(...args);
    assert(real.stdout.length > 0, real.stderr);
    assertEquals(await CHRONYCS.ours(...args), real, args.join(" "));
  }
}

/** What must not depend on the daemon: each report's text less its figures, and the figures that the setup decides. */
async function reportsByRealChronyc() {
  const columns = async (args, ...indexes) => (await rowsOf(...args)).map((row) => indexes.map((index) => row[index]));
  const [[, , stratum, , correction, , , , , , , , , leap]] = await rowsOf("tracking");
  const ahead = (await columns(["sources"], 7)).slice(0, 4).map(([seconds]) => Math.round(10 * seconds));
  const { stdout } = await CHRONYCS.real("-n", "-m", "tracking", "serverstats", "ntpdata 127.0.0.7");
  assertAlmostEquals(+correction, 0.25, 0.01);
  return {
    tracking: [stratum, leap],
    sources: await columns(["sources"], 0, 2, 3, 4),
    names: (await CHRONYCS.real("-N", "-c", "sources", "-a")).stdout.match(/^\^,.,[^,]+/gm).map((row) => row.slice(4)),
    ahead: ahead.map((tenths) => tenths - ahead[0]),
    activity: await rowsOf("activity"),
    authdata: await columns(["authdata"], 0, 1, 2, 3, 4, 6, 7, 9),
    ntpdata: await columns(["ntpdata", "127.0.0.7"], 0, 1, 2, 5, 6, 7, 8, 11, 13, 14, 15, 25, 26),
    served: await columns(["serverstats"], 0, 1),
    clients: (await columns(["clients"], 0, 1, 2)).sort(),
    labels: stdout.match(/^[^:]+/gm),
  };
}

labTest("on one chrony.conf, both chronycs print the same text, and both daemons give the same figures", async () => {
  await using site = await startSite();
  const reports = [];
  for (const name of ["chronyd", "ntpd"]) {
    await using _daemon = await startOn(name, site.lines);
    await statesAre(/^[-+*]{3}x\?$/);
    await eventually("the bursts' end", async () => (await rowsOf("activity"))[0][2] === "0");
    await addClients(3);
    reports.push(await reportsByRealChronyc());
    await assertSameText();
  }
  assertEquals(reports[1], reports[0]);
});

const SCRIPT = `add server 192.0.2.21 minpoll 4 maxpoll 5 prefer; add server 192.0.2.21; add peer 192.0.2.22 offline
  activity; offline 192.0.2.21; activity; online 192.0.2.0/24; activity; offline
  onoffline; activity; online 192.0.2.99; delete 192.0.2.22; delete 192.0.2.22; reload sources; sourcename 192.0.2.31
  sourcename 192.0.2.30; burst 1/2 192.0.2.31; makestep 0.1 1; rekey; cyclelogs`.split(/[;\n] */);

labTest("a script of changes has the same output, with either chronyc on either daemon", async () => {
  await using _route = await startUpstream();
  const outputs = [];
  for (const [name, chronyc] of [["chronyd", "real"], ["chronyd", "ours"], ["ntpd", "real"]]) {
    using folder = scratch();
    folder.write("dhcp.sources", "server 192.0.2.30\nserver 10.0.0.1\n");
    await using _daemon = await startOn(name, [`sourcedir ${folder.path}`]);
    folder.write("dhcp.sources", "server 192.0.2.31\nserver 10.0.0.1\n");
    const lines = [];
    for (const command of SCRIPT) {
      const { code, stdout } = await CHRONYCS[chronyc]("-n", command);
      lines.push(`${command} -> ${code} ${stdout}`);
    }
    outputs.push([lines, (await rowsOf("sources")).map(([mode, , address]) => mode + address).sort()]);
  }
  assertEquals(outputs[0][1], ["^10.0.0.1", "^192.0.2.21", "^192.0.2.31"]);
  assertEquals(outputs.slice(1), [outputs[0], outputs[0]]);
});

labTest("accheck and cmdaccheck give chronyd's answers, with either chronyc on either daemon", async () => {
  const rules = ["allow 10", "deny 10.1", "allow 2001:db8::/32", "cmdallow 10.1"];
  const hosts = ["10.0.0.1", "10.1.0.1", "11.0.0.1", "127.0.0.1", "2001:db8::1", "2001:db9::1"];
  const checks = ["accheck", "cmdaccheck"].flatMap((command) => hosts.map((host) => `${command} ${host}`));
  const results = [];
  for (const name of ["chronyd", "ntpd"]) {
    await using _daemon = await startOn(name, rules);
    results.push(await CHRONYCS.real("-m", ...checks), await CHRONYCS.ours("-m", ...checks));
  }
  assertEquals(results[0].stdout.match(/allowed/g).length, 3);
  assertEquals(results, Array(4).fill(results[0]));
});

labTest("the port gives what chronyd's gives, and takes no change", async () => {
  const commands = [
    "tracking",
    "sources",
    "clients",
    "serverstats",
    "makestep",
    "offline",
    "add server 192.0.2.1",
    "accheck ::1",
  ];
  const codes = [];
  for (const name of ["chronyd", "ntpd"]) {
    await using _daemon = await startOn(name, ["server 127.0.0.9"]);
    const results = await Promise.all(commands.map((command) => CHRONYCS.real("-c", "-h", "127.0.0.1", command)));
    codes.push(results.map(({ code, stdout }) => code === 0 ? "" : stdout.trim()));
  }
  assertEquals(codes, Array(2).fill(["", "", ...Array(6).fill("501 Not authorised")]));
});

labTest("an address that a name has led to is already present, to either daemon", async () => {
  for (const name of ["chronyd", "ntpd"]) {
    await using _daemon = await startOn(name, ["server localhost port 9"]);
    await statesAre(/^\?$/);
    const [[, , address]] = await rowsOf("sources");
    assertEquals((await CHRONYCS.real(`add server ${address} port 9`)).stdout, "511 Source already present\n", name);
  }
});

labTest("our daemon adds no source whose key it lacks", async () => {
  await using daemon = await startOn("ntpd", []);
  assertEquals((await CHRONYCS.real("add server 192.0.2.23 key 9")).stdout, "500 Failure\n");
  assertMatch(daemon.log(), /cannot add "server 192.0.2.23 key 9": .*key 9/);
  assertEquals(await rowsOf("sources"), []);
});

labTest("on an ntpd that has only mode 6, the reports have ntpq's figures, and a change is refused", async () => {
  await emptyRun();
  await using _upstream = await startUpstream();
  await using _ntpsec = await startNtpsec([`server ${UPSTREAM_ADDRESS} iburst minpoll 5 bias 0.05`, "disable ntp"]);
  await eventually("a sample", async () => (await peers())[0].reach > 0);
  const csv = async (command) => (await output("chronyc", ["-c", command])).trim().split(",");
  const [mode, , address, stratum, poll, , , ahead] = await csv("sources");
  assertEquals([mode, address, stratum, poll], ["^", UPSTREAM_ADDRESS, "1", "5"]);
  assertAlmostEquals(+ahead, -0.05, 0.01);
  const leap = (await csv("tracking")).at(-1);
  assert(leap === "Not synchronised" || (await variables()).leap === 0, leap);
  const text = await output("chronyc", ["-n", "-m", "sourcestats", "activity", "serverstats", "authdata", "ntpdata"]);
  assertMatch(text, /^192\.0\.2\.11 [^]*^1 sources online$[^]*^NTP packets received +: \d[^]*^Remote port +: 123$/m);
  assertMatch(await output("chronyc", ["-n", "clients"]), /^127\.0\.0\.1 +\d/m);
  const { code, stdout } = await run("chronyc", ["makestep"]);
  assertEquals([code, stdout], [1, "501 Not authorised\n"]);
});

labTest("without a daemon it says what chrony's says, and other commands are refused by name", async () => {
  await emptyRun();
  assertEquals(await CHRONYCS.ours("tracking"), await CHRONYCS.real("tracking"));
  assertFails(await run("chronyc", ["selectdata"]), /"selectdata" is refused: ntpbox status/);
  assertFails(await run("chronyc", ["trackign"]), /"trackign" is no command.*tracking/);
});
