/** Where our ntpd's requests and replies leave from, on hosts with many addresses, links and changes. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import {
  chronyd,
  eventually,
  ourNtpd,
  OWN_CLOCK,
  SERVER_DIRECTIVES,
  startFarServer,
  startOurNtpd,
  startProcess,
  UPSTREAM_ADDRESS,
  UPSTREAM_ADDRESS_6,
} from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { run as system } from "../tools/run.ts";
import { assertFails, labTest, link, output, randomHex, run, scratch } from "./support/binary.ts";
import { withNames } from "./support/names.ts";
import {
  addAddresses,
  ask,
  exchange,
  ip,
  peers,
  peerSays,
  request,
  sleep,
  synchronized,
  variables,
} from "./support/ntpd.ts";

const HANDS_OFF = ["--no-clock-control", "-c", "/dev/null"];
const QUICK = "iburst minpoll 0 maxpoll 0";
const shell = (script) => system("sh", ["-ec", script]);
const sendersOf = ({ requests }) => [...new Set(requests.map(({ address, port }) => `${address} ${port}`))];
const admitting = (...addresses) =>
  startFarServer((folder) =>
    chronyd(folder, [...SERVER_DIRECTIVES.slice(1), ...addresses.map((each) => `allow ${each}`)])
  );
const allUsed = (count) =>
  eventually(
    `${count} sources`,
    async () => (await peers()).filter(({ reason }) => /^used/.test(reason)).length === count,
  );

labTest("two names for a wrong host don't outvote an honest one, and ntp-wait says why there is no time", async () => {
  using wrong = startTimeServer({ offset: 5, address: "127.0.0.2" });
  using honest = startTimeServer({ address: "127.0.0.3" });
  await using _names = await withNames({ hosts: "127.0.0.2 a b" });
  const hosts = [`a:${wrong.port}`, `b:${wrong.port}`, honest.host];
  await using _daemon = await startOurNtpd(hosts.map((host) => `server ${host} ${QUICK}`));
  await peerSays(/127.0.0.2:\d+ is asked already, by .*ntp.conf:[12]/);
  await eventually("five samples", () => honest.requests.length > 5);
  assertMatch(
    (await run("ntp-wait", ["-v", "-n1"])).stdout,
    /^ {2}ntpd is not synchronized: .*too few of the 2 sources agree/m,
  );
});

labTest("requests leave from an address that it listens on, or else from one that works", async () => {
  await using _upstream = await admitting("192.0.2.77", "2001:db8::77");
  await shell("ip address add 192.0.2.77/24 dev near; ip address add 2001:db8::77/64 dev near nodad preferred_lft 0");
  const sources = [UPSTREAM_ADDRESS, UPSTREAM_ADDRESS_6].map((address) => `server ${address} ${QUICK}`);
  const only = (...addresses) => ["interface ignore wildcard", ...addresses.map((each) => `interface listen ${each}`)];
  for (const args of [[], ["--query-port", "123"]]) {
    for (
      const rules of [only("192.0.2.77", "2001:db8::77"), [
        "interface listen wildcard",
        ...only("192.0.2.77", "2001:db8::77").slice(1),
      ]]
    ) {
      await using _daemon = await startOurNtpd([...sources, ...rules], 123, args);
      await allUsed(2);
    }
  }
  // The server admits the kernel's choice, and neither of the other two.
  await shell("ip address del 192.0.2.1/24 dev near; ip address replace 192.0.2.77/24 dev near");
  await using _other = await addAddresses("198.51.100.5/32");
  await ip("address add 10.9.9.9/24 dev near");
  for (const rules of [only("198.51.100.5"), only("10.9.9.9"), only("127.0.0.1")]) {
    await using _daemon = await startOurNtpd([sources[0], ...rules]);
    await allUsed(1);
  }
  await ip("link delete near");
});

labTest("--query-port sends from that port, whether it is the one that is served or not", async () => {
  for (const [port, queryPort] of [[123, 123], [123, 1123]]) {
    using four = startTimeServer({ address: "127.0.0.2" });
    using six = startTimeServer({ address: "::1" });
    const lines = [
      `server ${four.host} ${QUICK}`,
      `server ${six.host} ${QUICK}`,
      "restrict default ignore",
      "restrict 127.0.0.1",
    ];
    await using _daemon = await startOurNtpd(lines, port, ["--query-port", String(queryPort)]);
    await allUsed(2);
    assertEquals([sendersOf(four), sendersOf(six)], [[`127.0.0.1 ${queryPort}`], [`::1 ${queryPort}`]]);
    assertEquals((await ask("rv 1 dstport")).variables.dstport, queryPort);
    assertEquals((await exchange([request()])).length, 1);
  }
});

labTest("two daemons that ask each other from port 123 both get their answers", async () => {
  const args = ["--query-port", "123"];
  await using _far = await startFarServer((folder) =>
    ourNtpd(folder, ["server 127.127.1.0 prefer", `server 192.0.2.1 ${QUICK}`, "restrict default"], args)
  );
  await using _near = await startOurNtpd([`server ${UPSTREAM_ADDRESS} ${QUICK}`], 123, args);
  await allUsed(1);
  await peerSays(/takes its time from this daemon/, UPSTREAM_ADDRESS);
  await ip("link delete near");
});

labTest("where another program holds port 123, --port 0 keeps time, and -q needs no port", async () => {
  using holder = startTimeServer({ address: "0.0.0.0", port: 123, offset: 2 });
  using folder = scratch();
  assertFails(await run("ntpd", ["-n", ...HANDS_OFF, "127.0.0.1"]), /Address already in use.*--port 0/);
  const pidfile = folder.write("pid", "1\n");
  assertMatch(await output("ntpd", ["-q", "-p", pidfile, ...HANDS_OFF, "127.0.0.1"]), /time offset \+(2\.0|1\.9)/);
  assertEquals(folder.read("pid"), "1\n");
  await using daemon = await startProcess(() => [link("ntpd"), "-n", "--port", "0", ...HANDS_OFF, "127.0.0.1"]);
  await eventually(
    "its time",
    () => /serves nobody[^]*synchronized, from an offset of \+(2\.0|1\.9)/.test(daemon.log()),
  );
  assert(holder.requests.length >= 6);
});

labTest("under noepeer, Windows's symmetric request is answered, and a keyed stranger's is not", async () => {
  using folder = scratch();
  const secret = randomHex(8);
  const { createHash } = await import("node:crypto");
  const keys = [`keys ${folder.write("keys", `1 MD5 ${secret}\n`)}`, "trustedkey 1"];
  await using _daemon = await startOurNtpd([...OWN_CLOCK, ...keys, "restrict default noepeer"]);
  await synchronized();
  const active = request({ version: 3, mode: 1 });
  const keyed = Uint8Array.of(...active, 0, 0, 0, 1, ...createHash("md5").update(secret).update(active).digest());
  assertEquals((await exchange([active, keyed])).map((reply) => [reply[0] & 7, reply.length]), [[2, 48]]);
});

labTest("with 169.254/16 on two links, each client is answered by its own", async () => {
  await using _daemon = await startOurNtpd(OWN_CLOCK);
  await synchronized();
  await using neighbours = new AsyncDisposableStack();
  const pids = [];
  for (const number of [1, 2]) {
    const neighbour = neighbours.use(
      await startProcess(() => ["unshare", "-n", "sh", "-c", "echo ready; exec sleep 100"]),
    );
    await eventually("its namespace", () => neighbour.log().includes("ready"));
    await shell(`ip link add link${number} type veth peer name far netns ${neighbour.pid}
      echo 0 >/proc/sys/net/ipv4/conf/all/rp_filter; echo 0 >/proc/sys/net/ipv4/conf/link${number}/rp_filter
      ip address add 169.254.${number}.1/16 dev link${number}; ip link set link${number} up
      nsenter -n -t ${neighbour.pid} sh -c 'ip address add 169.254.${number}.2/16 dev far; ip link set far up'`);
    pids.push(neighbour.pid);
  }
  for (const [index, pid] of pids.entries()) {
    assertMatch(
      await output("sntp", [`169.254.${index + 1}.1`], { via: ["nsenter", "-n", "-t", String(pid)] }),
      / s1 /,
    );
  }
});

labTest("it serves on 600 interfaces with 1,024 descriptors, and still only where it is told to", async () => {
  using folder = scratch();
  const numbers = Array.from({ length: 600 }, (_, number) => number);
  const own = (number) => `10.${number >> 8}.${number & 255}.1`;
  const batch = (lines) => system("ip", ["-batch", folder.write("batch", lines.join("\n"))]);
  await batch(numbers.flatMap((number) => [
    ...number % 2 ? [] : [`link add v${number} group 7 type veth peer name v${number + 1}`],
    `address add ${own(number)}/24 dev v${number}`,
    `address add 2001:db8:${number + 1}::1/64 dev v${number} nodad`,
    `link set v${number} addrgenmode none up`,
  ]));
  const rules = ["interface ignore wildcard", "interface listen all", "interface ignore v5"];
  {
    await using _daemon = await startProcess((
      folder,
    ) => ["prlimit", "--nofile=1024", ...ourNtpd(folder, [...OWN_CLOCK, ...rules])]);
    await synchronized();
    const serves = async (to) => (await exchange([request()], { to })).length === 1;
    assertEquals(await Promise.all([own(0), own(599), "2001:db8:600::1", own(5)].map(serves)), [
      true,
      true,
      true,
      false,
    ]);
  }
  await ip("link delete group 7");
});

labTest(
  "addresses that are refreshed and routes that come and go hurry nothing, but a source's own route does",
  async () => {
    await using names = await withNames({});
    await using upstream = await admitting("192.0.2.99");
    using silent = startTimeServer({ address: "127.0.0.2", mangle: () => [] });
    await ip("link set near down");
    await using _daemon = await startOurNtpd([
      `server ${silent.host}`,
      "server unknown.example.",
      `server ${UPSTREAM_ADDRESS}`,
    ]);
    await ip("link add busy type veth peer name other");
    await shell("ip link set busy up; ip link set other up");
    for (let round = 0; round < 8; round++) {
      await shell(`ip address replace 2001:db8:5::1/64 dev busy nodad valid_lft 600 preferred_lft 300
      ip route ${round % 2 ? "del" : "add"} 10.1.0.0/24 dev busy`);
      await sleep(1.5);
    }
    // The back-off allows lookups at 0, 2, 6 and 14 s.
    assert(silent.requests.length === 1 && names.asked.length <= 4, `${silent.requests.length}, ${names.asked.length}`);
    const sent = async () => (await ask("rv 3 sent")).variables.sent;
    assertEquals(await sent(), 1);
    await ip("link set near up");
    await eventually("an early request", async () => await sent() > 1, 10);
    await upstream.stop();
  },
);

labTest("a server that is silent about a wrong key is not taken for a firewall alone", async () => {
  using folder = scratch();
  const ours = folder.write("ntp.keys", `1 SHA1 ${randomHex(20)}\n`);
  const theirs = folder.write("chrony.keys", `1 SHA1 HEX:${randomHex(20)}\n`);
  await using _upstream = await startFarServer((folder) =>
    chronyd(folder, [...SERVER_DIRECTIVES, `keyfile ${theirs}`])
  );
  await using _daemon = await startOurNtpd([`server ${UPSTREAM_ADDRESS} key 1`, `keys ${ours}`, "trustedkey 1"]);
  const hint = /the server may lack key 1 or have another secret for it/;
  await peerSays(hint);
  assertMatch((await run("ntpdate", ["-q", "-t", "0.3", "-k", ours, "-a", "1", UPSTREAM_ADDRESS])).stderr, hint);
  assertMatch((await run("sntp", ["-t", "0.3", "-k", ours, "-a", "1", UPSTREAM_ADDRESS])).stderr, hint);
  assertEquals((await variables("leap")).leap, 3);
});
