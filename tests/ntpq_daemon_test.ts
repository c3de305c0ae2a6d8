/** ntpq against the real NTPsec. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { NTPQ } from "../cmd/ntpq/commands/table.ts";
import { addClients, eventually, FOLLOW_UPSTREAM, startNtpsec, startUpstream } from "../tools/lab/daemons.ts";
import { PACKAGE_ROOT } from "../tools/lab/packages.ts";
import { ROOT } from "../tools/run.ts";
import { assertFails, exec, jsonLines, labTest, output, randomHex, run, scratch } from "./support/binary.ts";

const theirs = async (...args) => (await exec("python3", [`${PACKAGE_ROOT}/usr/bin/ntpq`, ...args])).stdout;
const data = async (command, ...args) =>
  jsonLines(await output("ntpq", ["-n", "--json", ...args, "-c", command]))[0].data;

labTest("against NTPsec", async (t) => {
  using folder = scratch();
  const password = randomHex(8);
  const keys = folder.write("keys", `1 MD5 ${password}\n`);
  const withKey = ["-k", keys, "-a", "1"];
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec([
    FOLLOW_UPSTREAM,
    "server 192.0.2.99",
    "refclock local stratum 10 noselect",
    `keys ${keys}`,
    "trustedkey 1",
    "controlkey 1",
    "mru mindepth 10000",
    "restrict 127.9.0.0 mask 255.255.0.0 limited",
  ]);
  await output("ntp-wait", ["-s", "0.5"]);
  const [{ association: first }] = await data("as");

  await t.step("every command runs, as text and as JSON", async () => {
    const file = folder.write("more.conf", "# comment\r\nlogconfig =syncall\r\n");
    const billboard = /^\*192\.0\.2\.11 .* 1 u /m;
    const associations = /^ {2}1 +\d+ {2}[9b]6.. {3}yes {3}yes {2}none {2}sys\.peer/m;
    const expected = {
      "?": /^ntpq commands:\n:config/,
      "help rv": /^function: .*\nusage: rv /,
      "timeout": /^primary timeout 5000 ms/,
      "delay": /^delay 20 ms/,
      "host ::1": /^current host set to ::1/,
      "poll 2": /^(offset=[-+]\d+\.\d+, delay=.*, stratum=2\n){2}$/,
      [`passwd ${password}`]: /^$/,
      "hostnames": /^hostnames not being shown/,
      "debug": /^debug level is 0/,
      "quit": /^$/,
      "exit": /^$/,
      "keyid": /^keyid is 1/,
      "keytype": /^keytype is MD5 with 16 octet digests/,
      "drefid hash": /^drefid value set to hash/,
      "version": /^ntpq 4\.2\.8p18/,
      "raw": /^Output set to raw/,
      "cooked": /^Output set to cooked/,
      "authenticate": /^unauthenticated/,
      "ntpversion": /claimed is 2/,
      "units": /^$/,
      "logging show": /^no logging channels/,
      "associations": associations,
      "lassociations": associations,
      "passociations": /^No association ID's in list/,
      "lpassociations": /^No association ID's in list/,
      "addvars a": /^$/,
      "rmvars ,": /^$/,
      "clearvars": /^$/,
      "showvars": /^No variables on list/,
      "readlist": /^associd=0 status=0... leap_none, sync_/,
      "rl &1": /srcadr=192\.0\.2\.11/,
      "readvar 0 stratum leap": /^leap=00, stratum=2\n$/,
      "rv &1": /^filtdelay=( +\d+\.\d\d){8},\nfiltoffset=( +[-+]\d+\.\d\d){8},\npmode=4,\nfiltdisp=( +[\d.]+){8},$/m,
      "mreadlist &1 &2": /\n\nassocid=/,
      "mrl &1 &1": /sel_sys\.peer/,
      "mreadvar &1 &99 srcadr": /^srcadr=192\.0\.2\.11\nsrcadr=192\.0\.2\.99\nsrcadr=127\.127\.1\.0\n$/,
      "mrv &2 &1 stratum": /^stratum=1\nstratum=16\n$/,
      "clocklist &3": /device="Undisciplined local clock"/,
      "cl &3": /clk_unspec/,
      "clockvar &3 stratum": /^stratum=10\n$/,
      "cv": /name="LOCAL"/,
      "pstats &1": /^remote host: {11}192\.0\.2\.11:123\nlocal address: {9}192\.0\.2\.1:123$/m,
      "peers": billboard,
      "lpeers": billboard,
      "apeers": new RegExp(`^\\*192\\.0\\.2\\.11 .* ${first} +1 u `, "m"),
      "opeers": /^\*192\.0\.2\.11 {6}192\.0\.2\.1 /m,
      "lopeers": billboard,
      "rpeers": /^ {2}1 u .* \* 192\.0\.2\.11$/m,
      "sysinfo":
        /^system peer: {8}192\.0\.2\.11:123\nsystem peer mode: {3}client\nleap indicator: {5}00\nstratum: {12}2$/m,
      "kerninfo": /^frequency tolerance: {3}500/m,
      "sysstats": /^packets received: +\d+$/m,
      "monstats": /^reclaim above count: {2}10000$/m,
      "authinfo": /^stored keys: {7}1$/m,
      "iostats": /^received packets: +\d+$/m,
      "timerstats": /^timer overruns: +\d+$/m,
      "ntsinfo": /^NTS client sends: +0$/m,
      "mrulist": / 6 2 +\d+ +\d+ 127\.0\.0\.1$/m,
      "ifstats": /^ +\d+ near +\. .*\n {4}192\.0\.2\.1:123$/m,
      "reslist": /^ +0 127\.9\.0\.0\/16\n {11}limited$/m,
      ":config logconfig =syncall": /^Config Succeeded\n$/,
      [`config-from-file ${file}`]:
        /^Sending .*\nLine No: 2 Config Succeeded: logconfig =syncall\nDone sending file\n$/,
    };
    // NTPsec has dropped these, and says so.
    const refused = { "saveconfig x": /bad opcode/, "writevar 0 site=x": /\*\*\*/, "writelist": /\*\*\*/ };
    for (const [command, pattern] of Object.entries(expected)) {
      assertMatch(await output("ntpq", ["-n", ...withKey, "-c", command]), pattern, command);
    }
    for (const [command, pattern] of Object.entries(refused)) {
      const result = await run("ntpq", [...withKey, "-c", command]);
      if (result.code === 0) assertEquals(result.stdout, "done! (no data returned)\n");
      else assertFails(result, pattern);
    }
    const covered = [...Object.keys(expected), ...Object.keys(refused)].map((command) => command.split(" ")[0]);
    assertEquals(covered.sort(), [...NTPQ.names].sort());

    const commands = Object.keys(expected).filter((command) => !/^(quit|exit|addvars)/.test(command));
    const text = await output("ntpq", ["-n", "--json", ...withKey], { stdin: commands.join("\n") });
    assert(!text.includes(password));
    assertEquals(jsonLines(text).map((record) => Object.keys(record).join()), commands.map(() => "host,command,data"));
  });

  await t.step("values agree with NTPsec's own ntpq", async () => {
    const { variables, units } = await data("rv");
    const stable = await theirs("-c", "rv 0 version,precision,refid");
    for (const name of ["version", "precision", "refid"]) assert(stable.includes(String(variables[name])), name);
    assertEquals([typeof variables.offset, units.offset, variables.leap], ["number", "ms", 0]);
    const columns = (text) =>
      text.trim().split("\n").slice(2, 4).map((line) =>
        line.trim().split(/ +/).filter((_, at) => [0, 2, 3, 5].includes(at))
      );
    assertEquals(columns(await output("ntpq", ["-pn"])), columns(await theirs("-pn")));
  });

  await t.step("a password serves in place of the file, and a wrong one is refused", async () => {
    assertMatch(await output("ntpq", ["-c", "keyid 1", "-c", `passwd ${password}`, "-c", "reslist"]), /hits/);
    assertMatch(
      await output("ntpq", ["-c", "ifstats", "127.0.0.1", "::1"], { stdin: `1\n${password}\n`, via: ["setsid"] }),
      /near[^]*near/,
    );
    assertFails(
      await run("ntpq", ["-c", "keyid 1", "-c", "passwd wrong", "-c", "ifstats"]),
      /^\*\*\*Server disallowed request/,
    );
    assertFails(await run("ntpq", ["-c", "ifstats"], { via: ["setsid"] }), /needs the daemon's control key/);
    assertFails(await run("ntpq", [...withKey, "-c", ":config nonsense"]), /rejected the configuration/);
  });

  await t.step("jc and munin read our output", async () => {
    const stdin = await output("ntpq", ["-pn"]);
    const [peer] = JSON.parse((await exec("python3", ["-m", "jc", "--ntpq"], { stdin })).stdout);
    assertEquals([peer.state, peer.remote, peer.st, peer.t, typeof peer.offset], ["*", "192.0.2.11", 1, "u", "number"]);
    const env = { PATH: `${ROOT}/dist/bin:${Deno.env.get("PATH")}`, MUNIN_LIBDIR: `${PACKAGE_ROOT}/usr/share/munin` };
    const plugin = async (name) => (await exec(`${env.MUNIN_LIBDIR}/plugins/${name}`, [], { env })).stdout;
    assertMatch(
      await plugin("ntp_offset"),
      /^delay.value \d+\.\d+\noffset.value [-+]\d+\.\d+\njitter.value \d+\.\d+\n$/,
    );
    assertMatch(await plugin("ntp_kernel_pll_off"), /^ntp_pll_off.value -?[\d.e-]+\n$/);
  });

  await t.step("mrulist returns each of 2,000 clients once, even while they keep asking", async () => {
    const addresses = await addClients(2000);
    const listed = async (words) =>
      (await data(`mrulist ${words}`)).map(({ address }) => address).filter((address) => /^127\.[19]\./.test(address));
    assertEquals(await listed(""), addresses.toReversed());
    assertEquals(await listed("sort=-lstint"), addresses);
    assertEquals(await listed("sort=addr"), addresses);
    assertEquals(await listed("sort=-addr"), addresses.toReversed());
    await addClients(3);
    assertEquals(await listed("mincount=2 sort=addr"), addresses.slice(0, 3));
    assertEquals((await listed("sort=-count")).slice(0, 3).sort(), addresses.slice(0, 3));
    assertEquals((await listed("sort=-avgint")).slice(0, 3).sort(), addresses.slice(0, 3));
    assertEquals(await listed("laddr=192.0.2.1"), []);
    assertEquals(await listed("minlstint=500"), []);
    assertEquals((await listed("maxlstint=500")).length, 2000);

    let moving = true;
    const traffic = (async () => {
      while (moving) await addClients(2000);
    })();
    for (const _ of [1, 2, 3]) assertEquals(await listed("sort=addr"), addresses);
    moving = false;
    await traffic;

    const greedy = Deno.listenDatagram({ transport: "udp", hostname: "127.9.0.1", port: 0 });
    for (let count = 0; count < 60; count++) {
      await greedy.send(new Uint8Array(48).fill(0x23, 0, 1), { transport: "udp", hostname: "127.0.0.1", port: 123 });
    }
    greedy.close();
    await eventually("the rate limit", async () => (await listed("limited")).join() === "127.9.0.1");
    assertEquals(await listed("resall=0x20"), ["127.9.0.1"]);
    assertEquals(await listed("kod"), []);
    assertMatch(await output("ntpq", ["-nc", "mrulist resany=32"]), / 20 L 3 4 +60 +\d+ 127\.9\.0\.1\n/);
  });
});

labTest("control requests authenticate with every type of key that NTPsec has", async () => {
  using folder = scratch();
  const types = [
    "MD5",
    "SHA1",
    "SHA224",
    "SHA256",
    "SHA384",
    "SHA512",
    "SHA3-256",
    "SHA3-512",
    "RIPEMD160",
    "AES-128",
    "AES-192",
    "AES-256",
  ];
  for (const type of types) {
    const secret = randomHex(type.startsWith("AES") ? type.slice(4) / 8 : 20);
    const keys = folder.write("keys", `7 ${type} ${secret}\n`);
    await using _ntpd = await startNtpsec([`keys ${keys}`, "trustedkey 7", "controlkey 7"]);
    assertMatch(await output("ntpq", ["-k", keys, "-a7", "-c", "ifstats"]), /127\.0\.0\.1:123/, type);
    assertMatch(
      await output("ntpq", ["-c", "keyid 7", "-c", `keytype ${type}`, "-c", `passwd ${secret}`, "-c", "reslist"]),
      /hits/,
      type,
    );
  }
});
