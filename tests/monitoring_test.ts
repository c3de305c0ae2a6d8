import { assert, assertEquals, assertMatch } from "@std/assert";
import { numberedPeers, startControlServer } from "../tools/lab/control_server.ts";
import { eventually, FOLLOW_UPSTREAM, startNtpsec, startProcess, startUpstream } from "../tools/lab/daemons.ts";
import { ROOT } from "../tools/run.ts";
import { assertFails, exec, labTest, link, output, run, scratch } from "./support/binary.ts";
import { startExporter } from "./support/exporter.ts";
import { openTerminal } from "./support/terminal.ts";

async function promtool(args, options) {
  const { code, stdout, stderr } = await exec("promtool", args, options);
  assertEquals(code, 0, stdout + stderr);
}

labTest("metrics are in base units with escaped labels, and a host that is down is data", async () => {
  const pool = { id: 2, variables: { srcadr: "0.0.0.0", srchost: '"a"b\\c\x1b"' } };
  using server = startControlServer({ peers: [{ id: 1 }, pool, { ...pool, id: 3 }] });
  const text = await output("ntpq", ["--prometheus", server.host, server.host, "127.0.0.1:9"]);
  await promtool(["check", "metrics"], { stdin: text });
  const host = `host="${server.host}"`;
  for (
    const line of [
      `ntp_up{${host}} 1`,
      'ntp_up{host="127.0.0.1:9"} 0',
      `ntp_offset_seconds{${host}} 0.000010057`,
      `ntp_root_distance_seconds{${host}} 0.001295`,
      `ntp_peer_offset_seconds{${host},peer="192.0.2.1",association="1"} -0.001204`,
      `ntp_peer_selection{${host},peer="192.0.2.1",association="1"} 6`,
      `ntp_peer_reach{${host},peer="a\\"b\\\\c^[",association="2"} 255`,
    ]
  ) assertEquals(text.split("\n").filter((each) => each === line), [line], text);
});

Deno.test("the exporter serves its own hosts only, and overlapping scrapes share one query", async () => {
  using server = startControlServer({ delayMs: 400 });
  using stranger = startControlServer();
  await using exporter = await startExporter(server.host);
  const texts = await Promise.all(
    [1, 2, 3, 4].map(async () => (await fetch(`${exporter.url}?target=${stranger.host}`)).text()),
  );
  assert(texts.every((text) => text.includes(`ntp_up{host="${server.host}"} 1`)));
  assertEquals([server.requests.length, stranger.requests.length], [3, 0]);
  for (const [url, method, status] of [[`${exporter.url}x`, "GET", 404], [exporter.url, "POST", 405]]) {
    const response = await fetch(url, { method });
    await response.body.cancel();
    assertEquals(response.status, status);
  }
  assertFails(
    await run("ntpq", ["--listen", new URL(exporter.url).host]),
    /cannot listen on .*: Address already in use/,
  );
  assertFails(await run("ntpq", ["--listen", "9559"]), /must be ADDRESS:PORT/);
});

labTest("a real Prometheus scrapes the exporter in front of the real NTPsec", async () => {
  await using _upstream = await startUpstream();
  await using _ntpd = await startNtpsec([FOLLOW_UPSTREAM]);
  await using exporter = await startExporter("localhost");
  await using _prometheus = await startProcess((folder) => {
    const scrape = {
      job_name: "ntp",
      scrape_interval: "1s",
      static_configs: [{ targets: [new URL(exporter.url).host] }],
    };
    Deno.writeTextFileSync(
      `${folder}/config`,
      JSON.stringify({ rule_files: [`${ROOT}/deploy/alerts.yaml`], scrape_configs: [scrape] }),
    );
    return ["prometheus", "--config.file=config", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:9090"];
  });
  const query = async (text) =>
    (await (await fetch(`http://127.0.0.1:9090/api/v1/query?query=${encodeURIComponent(text)}`)).json()).data.result[0];
  assertEquals((await eventually("stratum 2", () => query("ntp_stratum == 2"), 60)).metric.host, "localhost");
  assertEquals((await eventually("the system peer", () => query("ntp_peer_selection == 6"))).metric.peer, "192.0.2.11");
});

labTest("promtool accepts the alert rules, and each fires for its fault alone", async () => {
  await promtool(["check", "rules", `${ROOT}/deploy/alerts.yaml`]);
  const cases = {
    NtpDaemonDown: ["ntp_up", 1, 0],
    NtpNotSynchronized: ["ntp_leap", 1, 3],
    NtpOffsetLarge: ["ntp_offset_seconds", 0.01, -0.2],
    NtpRootDistanceLarge: ["ntp_root_distance_seconds", 0.1, 2],
    NtpAdrift: ["ntp_adrift", 0, 1],
    NtpFollowsItself: ["ntp_follows_itself", 0, 1],
    NtpNoReachablePeer: ["ntp_peer_reach", 1, 0],
  };
  const metrics = await (async () => {
    using server = startControlServer();
    return await output("ntpq", ["--prometheus", server.host]);
  })();
  const tests = Object.entries(cases).map(([alert, [metric, well, ill]]) => {
    assert(metrics.includes(`\n${metric}{`), metric);
    return {
      interval: "1m",
      input_series: Object.entries({ well, ill }).map(([host, value]) => ({
        series: `${metric}{host="${host}"}`,
        values: `${value}+0x30`,
      })),
      promql_expr_test: [{
        expr: 'count by (alertname, host) (ALERTS{alertstate="firing"})',
        eval_time: "20m",
        exp_samples: [{ labels: `{alertname="${alert}",host="ill"}`, value: 1 }],
      }],
    };
  });
  using folder = scratch();
  await promtool([
    "test",
    "rules",
    folder.write("tests", JSON.stringify({ rule_files: [`${ROOT}/deploy/alerts.yaml`], tests })),
  ]);
});

labTest("--watch redraws with sparklines and a legend, fits the terminal, and restores it", async () => {
  let polls = 0;
  const variables = { offset: { toString: () => String(polls++ % 8) } };
  using server = startControlServer({ peers: [{ id: 1, variables }, ...numberedPeers(9).slice(1)] });
  await using terminal = await openTerminal(`NO_COLOR= ${link("ntpq")} -n --watch=0.1 ${server.host}`);
  assertMatch(await terminal.shows(/^\*192\.0\.2\.1 +\.GPS\..*▁▂▃▄▅▆▇█/m), /\* system peer .* x falseticker/);
  assertMatch(await terminal.screen("-e"), /\x1b\[32m\*192/);
  await terminal.resize(80, 12);
  await terminal.shows(/^127.*\n(.*\n){4}\*192\.0\.2\.1 +1 u .*[▁-█]{8}\n(.*\n)+\.\.\. and \d more/);
  await terminal.type("q");
  assertMatch(await terminal.shows(/exit 0/), /^\[exit 0]\nicanon echo/);
});

labTest("--watch puts the worst host first, and respects NO_COLOR", async () => {
  using good = startControlServer();
  using far = startControlServer({ system: { offset: "-90" } });
  using unsynchronized = startControlServer({ status: 0xc000 });
  const hosts = [good.host, far.host, unsynchronized.host, "127.0.0.1:9"];
  await using terminal = await openTerminal(`NO_COLOR=1 ${link("ntpq")} -n --watch ${hosts.join(" ")}`);
  const screen = await terminal.shows(/ ok .*\n.* ok /);
  assertEquals(screen.match(/^127\S+/gm), hosts.toReversed());
  assert(!(await terminal.screen("-e")).includes("\x1b"));
  await terminal.press("C-c");
  assertMatch(await terminal.shows(/exit 130/), /^(\^C)?\[exit 130]\nicanon echo/);
});
