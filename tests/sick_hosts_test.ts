/** No view or gate may call a sick host healthy, or mislead about it. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { startControlServer, timestampText } from "../tools/lab/control_server.ts";
import { eventually, FOLLOW_UPSTREAM, startChronyd, startNtpsec, startUpstream } from "../tools/lab/daemons.ts";
import { ntpTime } from "../tools/lab/scripted.ts";
import { ROOT } from "../tools/run.ts";
import { assertFails, labTest, launch, link, output, run, scratch } from "./support/binary.ts";
import { openTerminal } from "./support/terminal.ts";

const NEVER = timestampText(0n);
const ADRIFT = {
  system: { peer: 0, reftime: timestampText(ntpTime(-2 * 86400)) },
  peers: [{ id: 1, status: 0x8013, variables: { reach: 0 } }],
};
/** It has been fudged to look like a receiver. */
const LOCAL = { system: { stratum: 1, refid: "GPS" }, peers: [{ id: 1, variables: { srcadr: "127.127.1.0" } }] };

async function firstFrame(args, options) {
  const { child, seen, done } = launch("ntpq", ["--watch", ...args], options);
  await eventually("a frame", () => /\n.+\n\n$/.test(seen.stdout) || seen.stderr).finally(() => child.kill());
  return (await done).stdout;
}

const metricsOf = async (...args) => (await output("ntpq", ["--prometheus", ...args])).replace(/^#.*\n|\{.*\}/gm, "");

Deno.test("a daemon that is adrift, or follows itself, has a state and a metric of its own", async () => {
  using good = startControlServer({ system: { offset: "900" } });
  using appliance = startControlServer({ system: { stratum: 1, refid: "GPS", peer: undefined }, peers: [] });
  using adrift = startControlServer(ADRIFT);
  using local = startControlServer(LOCAL);
  const frame = await firstFrame(["-n", good.host, appliance.host, "127.0.0.1:9", local.host, adrift.host]);
  assertEquals(frame.match(/(?<=^127\S+ +)\w+/gm), ["adrift", "local", "down", "ok", "ok"]);
  assertMatch(await firstFrame(["-n", adrift.host]), /^adrift: it has lost its sources; stratum 2/m);
  for (const [server, expected] of [[good, "00"], [adrift, "10"], [local, "01"]]) {
    assertEquals(/adrift (\d)\nntp_follows_itself (\d)/.exec(await metricsOf(server.host)).slice(1).join(""), expected);
  }
  for (const [server, cause] of [[adrift, /has lost its sources/], [local, /follows only its own clock/]]) {
    assertFails(await run("ntp-wait", ["-n1", "--max-offset", "0.1", server.host]), cause);
    await output("ntp-wait", ["-n1", server.host]);
  }
});

labTest("the real NTPsec, on its local clock or as an orphan, passes only the plain wait", async () => {
  for (const line of ["tos orphan 5 orphanwait 1", "server 127.127.1.0 iburst minpoll 1 prefer"]) {
    await using _ntpd = await startNtpsec([line]);
    await output("ntp-wait", ["-s", "0.2", "--timeout", "40"]);
    assertFails(await run("ntp-wait", ["-n1", "--max-offset", "0.1"]), /follows only its own clock/);
  }
});

labTest("the unit doesn't pass a chronyd that has 500 s still to slew", async () => {
  await using _upstream = await startUpstream();
  await using _chronyd = await startChronyd([`${FOLLOW_UPSTREAM} minpoll -2 offset 500`], 323);
  await output("ntp-wait", ["-s", "0.2"]);
  const args = /^ExecStart=\S+ (.*)/m.exec(Deno.readTextFileSync(`${ROOT}/deploy/ntp-wait.service`))[1].split(" ");
  assertFails(await run("ntp-wait", [...args, "-n1"]), /chronyd's offset is (500|499)/);
});

Deno.test("what was never measured has no series, and the clock's own figures have theirs", async () => {
  const zeros = { reach: 0, rec: NEVER, reftime: NEVER, offset: "0.000", delay: "0.000", jitter: "0.000" };
  using cold = startControlServer({
    system: { leap: 3, stratum: 16, reftime: NEVER, offset: "0.000" },
    peers: [{ id: 1, variables: zeros }],
  });
  const metrics = await metricsOf(cold.host);
  assertMatch(metrics, /^ntp_peer_reach 0$/m);
  assert(!/offset|delay|jitter|distance|update/.test(metrics), metrics);

  // 2026-12-18 21:32:04.5 UTC
  const system = { frequency: "-12.5", clk_wander: "0.004", clk_jitter: "0.25", reftime: "0xeed02a94.80000000" };
  using warm = startControlServer({ system });
  const updated = 0xeed02a94 - 2_208_988_800 + 0.5;
  assert(
    (await metricsOf(warm.host)).includes(
      "ntp_frequency_ratio -0.0000125\nntp_wander_ratio 4e-9\nntp_clock_jitter_seconds 0.00025\n" +
        `ntp_last_update_timestamp_seconds ${updated}\n`,
    ),
  );
});

labTest("--watch shows true sizes and distinct names, and takes -w and -W", async () => {
  const addresses = ["2001:db8:aaaa:bbbb:cccc::1", "2001:db8:aaaa:bbbb:cccc::2"];
  using server = startControlServer({
    peers: addresses.map((srcadr, index) => ({ id: index + 1, variables: { srcadr, offset: [7.2e6, -3e12][index] } })),
  });
  const names = (frame) => frame.match(/(?<=^[*+])\S+/gm);
  const roomy = await firstFrame(["-n", server.host]);
  assertMatch(roomy, / 7200s .*\n.* -95\.1y /);
  assertEquals(names(roomy), addresses);
  assertEquals(names(await firstFrame(["-n", "-W", "80", server.host])), ["_a:bbbb:cccc::1", "_a:bbbb:cccc::2"]);
  const wide = await firstFrame(["-nw", "-W", "80", server.host]);
  assertEquals(names(wide), addresses);
  assertMatch(wide, /::1\n {17} 1 u /);
});

Deno.test("preset commands say whom --watch and --prometheus ask, and how", async () => {
  using folder = scratch();
  using preset = startControlServer();
  using named = startControlServer();
  folder.write(".ntprc", `[NTPQ]\ncommand host ${preset.host}\ncommand ntpversion 3\ncommand peers\n`);
  const options = { cwd: folder.path };
  assert((await output("ntpq", ["--prometheus"], options)).includes(`ntp_up{host="${preset.host}"} 1`));
  assert((await firstFrame(["-n"], options)).startsWith(preset.host));
  assert((await output("ntpq", ["--prometheus", named.host], options)).includes(`ntp_up{host="${named.host}"} 1`));
  assertEquals(named.requests[0].bytes[0] >> 3, 3);
});

labTest("--listen serves both families, also where the system keeps them apart", async () => {
  for (const [listen, apart] of [[":9559", 0], ["localhost:9559", 0], [":9559", 1]]) {
    Deno.writeTextFileSync("/proc/sys/net/ipv6/bindv6only", String(apart));
    const { child, seen, done } = launch("ntpq", ["--listen", listen]);
    await eventually("the exporter", () => seen.stderr.includes("serving"));
    for (const host of ["127.0.0.1", "[::1]"]) {
      assertMatch(await (await fetch(`http://${host}:9559/metrics`)).text(), /^ntp_up/m);
    }
    child.kill();
    await done;
  }
});

labTest("Ctrl-Z gives the shell its terminal back, and fg takes it again", async () => {
  using server = startControlServer();
  const modes = "stty -a | grep -ow -e '-\\?echo' -e '-\\?icanon' | xargs echo modes\r";
  // Unlike bash, dash leaves the terminal as the stopped job left it.
  await using terminal = await openTerminal("PS1='shell> ' dash -i");
  const suspendAndResume = async () => {
    await terminal.press("C-z");
    await terminal.shows(/Stopped.*\nshell>/);
    await terminal.type(`clear; ${modes}`);
    assertMatch(await terminal.shows(/^modes/m), /^modes icanon echo$/m);
    await terminal.type("clear; fg\r");
  };
  await terminal.type(`${link("ntpq")} -n --watch ${server.host}\r`);
  await terminal.shows(/system peer/);
  await suspendAndResume();
  await terminal.shows(/system peer/);
  await terminal.type("q");
  await terminal.shows(/shell>\s*$/);

  await terminal.type(`clear; ${link("ntpq")} ${server.host}\r`);
  await terminal.shows(/ntpq>/);
  await terminal.type("rv 0 str");
  await suspendAndResume();
  await terminal.shows(/ntpq> rv 0 str/);
  await terminal.type("atum\r");
  await terminal.shows(/^stratum=2$/m);

  await terminal.type("keyid 1\rpasswd\r");
  await terminal.shows(/Password:/);
  await suspendAndResume();
  await terminal.shows(/Password:/);
  await terminal.type("unseen\r");
  assert(!(await terminal.shows(/Password:.*\nntpq>/)).includes("unseen"));
});
