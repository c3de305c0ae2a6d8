/** Daemons and devices as people really have them, through ntpq and its kin. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { numberedPeers, startControlServer } from "../tools/lab/control_server.ts";
import { eventually, startNtpsec, startUpstream } from "../tools/lab/daemons.ts";
import { assertFails, exec, jsonLines, labTest, launch, output, run, scratch } from "./support/binary.ts";
import { startExporter } from "./support/exporter.ts";

/** As Cisco's "ntp allow mode control" does it. */
function oneAnswerEvery(milliseconds) {
  let last = -Infinity;
  return (datagrams) => {
    if (performance.now() - last < milliseconds) return [];
    last = performance.now();
    return datagrams;
  };
}

labTest("-n shows NTPsec's named servers by address, and classic's as classic does", async () => {
  using folder = scratch();
  await exec("mount", ["--bind", folder.write("hosts", "192.0.2.11 a-long-name.example.net\n"), "/etc/hosts"]);
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec(["server a-long-name.example.net iburst"]);
  await eventually("the address", async () => /^.192\.0\.2\.11 /m.test(await output("ntpq", ["-pn"])));
  assertMatch(await output("ntpq", ["-p"]), /^.a-long-name\.exa /m);
  await exec("umount", ["/etc/hosts"]);

  const peers = [{ id: 1, variables: { srchost: '"a-long-name.example.net"' } }];
  for (const [version, shown] of [["ntpd 4.2.8p18", "a-long-name.exa"], ["ntpd ntpsec-1.2.5", "192.0.2.1 "]]) {
    using server = startControlServer({ peers, system: { version: `"${version}"` } });
    assert((await output("ntpq", ["-pn", server.host])).includes(`\n*${shown}`));
  }
});

Deno.test("with -W, numbers are as node-exporter's ntpd_metrics.py expects them", async () => {
  const offsets = ["0.013", "-1.204", "7200000.5", "-123456.789"];
  using server = startControlServer({
    peers: offsets.map((offset, index) => ({ id: index + 1, variables: { offset } })),
    system: { frequency: "1.5" },
  });
  const rows = (await output("ntpq", ["-np", "-W", "255", server.host])).trimEnd().split("\n").slice(2);
  const figures = rows.map((row) => /\s\d+\s+\d+\.\d+\s+(-?\d+\.\d+)\s+\d+\.\d+$/.exec(row)?.[1]);
  assertEquals(figures, ["0.013", "-1.204", "7200000.5", "-123456.7"]);
  assertEquals(
    await output("ntpq", ["-W80", "-c", "rv 0 offset,frequency", server.host]),
    "offset=0.010057, frequency=1.5\n",
  );
  assertMatch(await output("ntpq", ["-np", server.host]), / \+0\.013 /);
});

labTest("-6 before a host applies to that host", async () => {
  using _four = startControlServer({ port: 123, system: { stratum: 4 } });
  using _six = startControlServer({ address: "::1", port: 123, system: { stratum: 6 } });
  const strata = async (...hosts) => (await output("ntpq", ["-c", "rv 0 stratum", ...hosts])).match(/(?<=stratum=)\d/g);
  assertEquals(await strata("127.0.0.1", "-6", "::1"), ["4", "6"]);
  assertEquals(await strata("-6", "localhost", "-4", "localhost", "localhost"), ["6", "4", "4"]);
  assertEquals(await strata("localhost", "-6"), ["6"]);
});

Deno.test("a device that answers once in 3 s gives all its rows, to ntpq and to monitors", async () => {
  const asked = async (...args) => {
    using device = startControlServer({ peers: numberedPeers(3), mangle: oneAnswerEvery(3000) });
    return await output("ntpq", [...args, device.host]);
  };
  const watched = async () => {
    using device = startControlServer({ peers: numberedPeers(3), mangle: oneAnswerEvery(3000) });
    const { child, seen, done } = launch("ntpq", ["-n", "--watch", device.host]);
    await eventually("the last peer", () => seen.stdout.includes("192.0.2.3"), 50).finally(() => child.kill());
    return (await done).stdout;
  };
  const [billboard, metrics, frames] = await Promise.all([asked("-pn"), asked("--prometheus"), watched()]);
  assertEquals(billboard.match(/^.192\.0\.2\.\d/gm).length, 3);
  assertEquals(metrics.match(/^ntp_peer_offset_seconds/gm).length, 3);
  assert(!/timed out|slowly/.test(frames), frames);
});

Deno.test("a device that has answered is never called silent", async () => {
  using device = startControlServer({ mangle: oneAnswerEvery(Infinity), status: 0xc016 });
  assertFails(await run("ntpq", ["-pn", "--timeout", "0.2", device.host]), /it answered, and then stopped/);
  using another = startControlServer({ mangle: oneAnswerEvery(Infinity), status: 0xc016 });
  assertFails(await run("ntp-wait", ["-n2", "-s0", another.host]), /has stopped answering/);
});

labTest("monitoring leaves a limited NTPsec's budget to the host's time requests", async () => {
  const silent = [21, 22, 23, 24].map((host) => `server 192.0.2.${host}`);
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec([...silent, "restrict 192.0.2.1 limited kod"]);
  const dropped = async () => Number(/rate limited: +(\d+)/.exec(await output("ntpq", ["-c", "sysstats"]))[1]);
  const watch = launch("ntpq", ["-n", "--watch=0.1", "192.0.2.1"]);
  await eventually("a hundred frames", () => watch.seen.stdout.match(/192\.0\.2\.24/g).length > 100);
  watch.child.kill();
  await watch.done;
  assertMatch(
    (await run("sntp", ["-t1", "192.0.2.1"])).stderr,
    /the server is not synchronized/,
    "an answer, and no kiss",
  );
  assertEquals(await dropped(), 0);

  // The same number of plain queries does use it up.
  await run("ntpq", ["--timeout", "0.1", ...Array(5).fill("-p"), "192.0.2.1"]);
  assert(await dropped() > 0);
});

Deno.test("scrapes back off from a daemon that loses requests", async () => {
  using server = startControlServer({ mangle: (datagrams, nth) => nth === 2 ? [] : datagrams });
  await using exporter = await startExporter("--timeout", "0.2", server.host);
  for (const _ of [1, 2, 3]) assertMatch(await (await fetch(exporter.url)).text(), /^ntp_peer_reach\S+ 255$/m);
  assertEquals(server.requests.length, 4);
});

labTest("older names serve wherever a variable is interpreted", async () => {
  const gone = { offset: undefined, rootdisp: undefined };
  using _old = startControlServer({
    port: 123,
    system: { ...gone, sys_jitter: undefined, phase: "250.000", rootdispersion: "4", jitter: "2", stability: "0.5" },
    peers: [{ id: 1, variables: { ...gone, srcadr: undefined, peeradr: "127.127.20.0", estoffset: "-3.5" } }],
  });
  assertEquals(await output("ntptrace", ["-n"]), "127.0.0.1: stratum 2, offset 0.250000, synch distance 0.004025\n");
  const metrics = await output("ntpq", ["--prometheus"]);
  for (
    const line of ["offset_seconds 0.25", "jitter_seconds 0.002", "wander_ratio 5e-7", "peer_offset_seconds -0.0035"]
  ) {
    assert(metrics.replace(/\{.*\}/g, "").includes(`\nntp_${line}\n`), line);
  }
  assertFails(await run("ntp-wait", ["-n1", "--max-offset", "0.1"]), /offset is 0\.25 s/);
  assertMatch(await output("ntpq", ["-c", "sysinfo"]), /^root dispersion: +4\n(.*\n)*system jitter: +2$/m);
  assertEquals(await output("ntpq", ["--units", "-c", "rv 0 phase"]), "phase=250ms\n");
  assertEquals(jsonLines(await output("ntpq", ["--json", "-c", "rv 0 phase"]))[0].data.units, { phase: "ms" });
});

labTest("quoted addresses read as unquoted ones do", async () => {
  using folder = scratch();
  await exec("mount", ["--bind", folder.write("hosts", "192.0.2.1 upstream\n"), "/etc/hosts"]);
  const shown = async (quote) => {
    const [address, endpoint] = ["192.0.2.1", "192.0.2.1:123"].map((text) => quote + text + quote);
    using server = startControlServer({
      system: { peeradr: endpoint, refid: address },
      peers: [{ id: 1, variables: { srcadr: address, dstadr: address, refid: address } }],
    });
    const commands = ["sysinfo", "rv 0 peeradr,refid", "rv 1 srcadr,dstadr", "peers", "opeers"];
    return await output("ntpq", [...commands.flatMap((command) => ["-c", command]), server.host]);
  };
  const [plain, quoted] = [await shown(""), await shown('"')];
  await exec("umount", ["/etc/hosts"]);
  assertMatch(quoted, /^system peer: +upstream:123$/m);
  assertEquals(quoted, plain);
});

labTest("ntp-wait names noquery where a daemon gives the time and nothing else", async () => {
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec(["restrict 192.0.2.1 noquery"]);
  assertFails(await run("ntp-wait", ["-n1", "192.0.2.1"]), /serves time, but .*"restrict noquery"/);
  using silent = startControlServer({ mangle: () => [] });
  assertFails(await run("ntp-wait", ["-n1", silent.host]), /no daemon answers/);
});
