/** Our ntpd with real daemons and clients. */
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { busyboxNtpd } from "../tools/lab/busybox_ntpd.ts";
import {
  addClients,
  chronyd,
  eventually,
  ntpsec,
  ourNtpd,
  OWN_CLOCK,
  startFarServer,
  startNtpsec,
  startOurNtpd,
  startUpstream,
  UPSTREAM_ADDRESS,
  UPSTREAM_ADDRESS_6,
} from "../tools/lab/daemons.ts";
import { isIsolated } from "../tools/lab/isolation.ts";
import { PACKAGE_ROOT } from "../tools/lab/packages.ts";
import { exec, labTest, link, output, randomHex, run, scratch, start } from "./support/binary.ts";
import { peers, peerSays, synchronized, variables } from "./support/ntpd.ts";
import { openTerminal } from "./support/terminal.ts";

const python = (path, ...args) => exec("python3", [`${PACKAGE_ROOT}/usr/${path}`, ...args], { stdin: "" });
const DISPLAYS =
  "peers lpeers apeers opeers associations readvar sysinfo sysstats kerninfo monstats iostats timerstats authinfo mrulist ntsinfo"
    .split(" ");

function keyFiles(folder) {
  const [sha1, aes] = [randomHex(20), randomHex(16)];
  return {
    sha1,
    ours: folder.write("ntp.keys", `1 SHA1 ${sha1}\n2 AES ${aes}\n`),
    chrony: folder.write("chrony.keys", `1 SHA1 HEX:${sha1}\n2 AES128 HEX:${aes}\n`),
  };
}

labTest("it follows chronyd, and the clients of NTPsec, chrony, BusyBox and Nagios follow it", async (test) => {
  using folder = scratch();
  const keys = keyFiles(folder);
  await using _upstream = await startUpstream([`keyfile ${keys.chrony}`]);
  const sources = [`server ${UPSTREAM_ADDRESS} iburst key 2`, `server ${UPSTREAM_ADDRESS_6} iburst xleave minpoll 0`];
  await using _daemon = await startOurNtpd([...sources, `keys ${keys.ours}`, "trustedkey 1 2", "controlkey 1"]);
  assertEquals((await python("sbin/ntpwait", "-n", "30", "-s", "1")).code, 0);
  await addClients(300);

  await test.step("NTPsec's ntpq, ntpdig and ntpmon", async () => {
    for (const command of [...DISPLAYS, "pstats 1", "rv 1"]) {
      const { stdout, stderr } = await python("bin/ntpq", "-n", "-c", command);
      assertNotMatch(stdout + stderr, /Traceback|\*\*\*|rror code|\?\?\?\s*$/m, command);
      assert(stdout.length > 40, command);
    }
    assertMatch((await python("bin/ntpq", "-pn")).stdout, /^\*(192.0.2.11|2001:db8::11) .* 1 u /m);
    assertEquals((await python("bin/ntpq", "-n", "-c", "mrulist")).stdout.match(/ 127\.1\./g).length, 300);
    for (
      const [command, pattern] of [["ifstats", /near/], ["reslist", /noquery/], [
        ":config tos minclock 4",
        /Config Succeeded/,
      ]]
    ) {
      assertMatch((await python("bin/ntpq", "-n", "-k", keys.ours, "-a", "1", "-c", command)).stdout, pattern);
    }
    assertEquals(JSON.parse((await python("bin/ntpdig", "-j", "127.0.0.1")).stdout).stratum, 2);
    await using terminal = await openTerminal(`python3 ${PACKAGE_ROOT}/usr/bin/ntpmon -n`);
    await terminal.shows(/192\.0\.2\.11[^]*127\.1\./);
  });
  await test.step("chronyd, plain, with keys, and interleaved", async () => {
    for (const options of ["", "key 1", "key 2", "xleave", "xleave key 2"]) {
      const [program, ...args] = chronyd(folder.path, [
        `keyfile ${keys.chrony}`,
        `server 127.0.0.1 minpoll -4 maxpoll -4 ${options}`,
        `logdir ${folder.path}`,
        "log measurements",
      ]);
      assertMatch((await exec(program, ["-Q", "-t", "10", ...args])).stderr, /System clock wrong by -?0\.00/, options);
    }
  });
  await test.step("monitoring-plugins", async () => {
    const plugin = (name) => exec(`${PACKAGE_ROOT}/usr/lib/nagios/plugins/${name}`, ["-H", "127.0.0.1", "-w", "0.01"]);
    assertMatch((await plugin("check_ntp_peer")).stdout, /^NTP OK: Offset/);
    assertMatch((await plugin("check_ntp_time")).stdout, /^NTP OK: Offset/);
  });
  await test.step({
    name: "BusyBox's ntpd",
    ignore: !isIsolated || !busyboxNtpd(),
    async fn() {
      const [program, ...args] = busyboxNtpd();
      const client = start(program, [...args, "-nw", "-p", "127.0.0.1"]);
      await eventually("its sample", () => /reply from 127.0.0.1: offset:[-+]0\.00.* strat:2/.test(client.seen.stderr));
      client.child.kill();
      await client.done;
    },
  });
});

labTest("it follows NTPsec, and NTPsec follows it", async () => {
  {
    await using _upstream = await startFarServer((folder) => ntpsec(folder, ["tos orphan 3 orphanwait 1"]));
    await using _daemon = await startOurNtpd([`server ${UPSTREAM_ADDRESS} iburst minpoll 1`]);
    await synchronized();
    assertEquals((await variables()).stratum, 4);
  }
  await using _ours = await startFarServer((folder) => ourNtpd(folder, OWN_CLOCK));
  await using _theirs = await startNtpsec([`server ${UPSTREAM_ADDRESS} iburst minpoll 3`]);
  await eventually("NTPsec's choice", async () => /^\*192.0.2.11 +\.LOCL\. +1 /m.test(await output("ntpq", ["-pn"])));
});

labTest("with the control key, ntpq changes and saves the configuration; without it, nothing", async () => {
  using folder = scratch();
  const keys = keyFiles(folder);
  await using _daemon = await startOurNtpd([
    ...OWN_CLOCK,
    `keys ${keys.ours}`,
    "trustedkey 1 2",
    "controlkey 1",
    `saveconfigdir ${folder.path}`,
  ]);
  const as = (id, command) => run("ntpq", ["-n", "-k", keys.ours, "-a", String(id), "-c", command]);
  for (const command of [...DISPLAYS, "clockvar", "pstats 1", "ifstats", "reslist"]) {
    assertEquals((await as(1, command)).code, 0, command);
  }
  assertMatch((await as(2, ":config server 127.0.0.8")).stderr, /permission|authentication/i);
  assertMatch((await as(1, ":config logfile /tmp/x")).stdout, /only in the configuration file/);
  await as(1, `config-from-file ${folder.write("more", "server 127.0.0.8:9 iburst\nrestrict 192.0.2.0/24 ignore\n")}`);
  assertEquals((await peers()).length, 2);
  assertMatch((await as(1, "reslist")).stdout, /192.0.2.0\/24\s+ignore/);
  await as(1, "saveconfig saved");
  assertMatch(folder.read("saved"), /^server 127.0.0.8:9 iburst$/m);
  await peerSays(/Connection refused/);
  await using terminal = await openTerminal(`${link("ntpq")} -n --watch`);
  await terminal.shows(/127\.0\.0\.8.*\n +Connection refused/);
  await as(1, ":config unpeer 127.0.0.8");
  assertEquals((await peers()).length, 1);
});
