/** ntpbox status on each kind of daemon, healthy and in trouble. */
import { assert, assertEquals, assertMatch, assertObjectMatch } from "@std/assert";
import {
  chronyd,
  eventually,
  FOLLOW_UPSTREAM,
  startFarServer,
  startNtpsec,
  startOurNtpd,
  startUpstream,
  UPSTREAM_ADDRESS,
} from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { assertFails, labTest, run, scratch } from "./support/binary.ts";
import { emptyRun, QUICK, startOn } from "./support/chrony.ts";
import { chronyLines, ourCertificates } from "./support/nts.ts";

/** Once the screen matches. It must fit a terminal, and agree with the JSON, which is returned. */
async function statusIs(code, pattern, ...args) {
  const screen = await eventually(`the status ${pattern}`, async () => {
    const result = await run("ntpbox", ["status", ...args]);
    if (!pattern.test(result.stdout.replace(/\s+/g, " "))) throw new Error(result.stdout + result.stderr);
    return result;
  });
  const lines = screen.stdout.split("\n");
  assert(lines.length <= 24 && lines.every(({ length }) => length <= 80), screen.stdout);
  const json = await run("ntpbox", ["status", "--json", ...args]);
  const record = JSON.parse(json.stdout);
  assertEquals([screen.code, screen.stderr, json.code, record.synchronized], [code, "", code, code === 0]);
  return record;
}

function startServers(...scripts) {
  const stack = new DisposableStack();
  const started = scripts.map((script, index) =>
    stack.use(startTimeServer({ address: `127.0.1.${index + 1}`, rootDispersion: 0.01, ...script }))
  );
  return Object.assign(stack, { lines: started.map(({ address, port }) => `server ${address} port ${port} ${QUICK}`) });
}

for (const [name, daemon] of [["ntpd", "ntpbox"], ["chronyd", "chronyd"]]) {
  labTest(`${name} on a chrony.conf: the bound covers the error, and a liar is named`, async () => {
    using servers = startServers({ offset: 0.2 }, { offset: 0.2 }, { offset: 0.2 }, { offset: 5 });
    await using _daemon = await startOn(name, servers.lines);
    const record = await statusIs(
      0,
      /^Synchronized: the clock is within 2\d\d ms.*127.0.1.4 disputed none \+5 s .*mended/,
    );
    assertEquals(record.daemon, daemon);
    assert(record.errorBound > 0.2);
    assertEquals(record.sources.map(({ offset }) => offset.toFixed(1)), ["0.2", "0.2", "0.2", "5.0"]);
  });

  labTest(`${name} on a chrony.conf: each kind of trouble has its reason, and what to try`, async () => {
    using folder = scratch();
    await using _upstream = await startUpstream(chronyLines(await ourCertificates(folder.path, UPSTREAM_ADDRESS)));
    using servers = startServers({ leap: 3 }, { offset: 30 }, { offset: -30 });
    const troubles = [
      [[], /has no source|no source is configured/],
      [["server nowhere.invalid"], /nowhere.invalid down .*resol.*getent hosts nowhere.invalid/],
      [["server 127.0.0.9 iburst"], /127.0.0.9 down .*UDP port 123/],
      [[`server ${UPSTREAM_ADDRESS} nts iburst`], /down NTS .*sntp --nts 192.0.2.11/],
      [[servers.lines[0]], /127.0.1.1 unusable .*not synchronized.*ntpbox status 127.0.1.1/],
      [servers.lines.slice(1), /\+30 s .*-30 s .*Add sources/],
      [[servers.lines[1]], /^Not synchronized: the clock is 30 s slow.*chronyc makestep/],
      [[servers.lines[1], "allow"], /^Not synchronized: the clock is 30 s slow.*chronyc makestep/],
      [[servers.lines[1], "minsources 2"], /unusable .*What to try: .*(minsources|Add sources)/],
      [
        ["refclock SOCK /run/gps.sock refid GPS"],
        /GPS down .*no sample What to try: - Check the program that feeds GPS/,
      ],
    ];
    for (const [lines, pattern] of troubles) {
      await using _daemon = await startOn(name, lines);
      assertMatch((await statusIs(1, pattern)).verdict, /^Not synchronized: /);
    }
  });
}

labTest("by mode 6, our daemon gives its own reasons, and NTPsec's are read from its flags", async () => {
  await emptyRun();
  await using _upstream = await startUpstream();
  const lines = [`server ${UPSTREAM_ADDRESS} iburst minpoll 3`, "server 192.0.2.99 iburst", "refclock shm unit 9"];
  for (const [daemon, start] of [["ntpbox", startOurNtpd], ["NTPsec", startNtpsec]]) {
    await using _daemon = await start(lines);
    const record = await statusIs(
      0,
      /^Synchronized.*192.0.2.11 followed none.*192.0.2.99 down.*SHM\(9\) down.*no sample/,
    );
    assertObjectMatch(record, { daemon, stratum: 2 });
  }
});

labTest("by mode 6, a server that has no time is not said to be silent", async () => {
  await emptyRun();
  await using _server = await startFarServer((folder) => chronyd(folder, ["allow all", "cmdport 0"]));
  for (
    const [start, pattern] of [
      [startOurNtpd, /192.0.2.11 unusable .*not synchronized.*ntpbox status 192.0.2.11/],
      [startNtpsec, /192.0.2.11 down .*or has no time itself.*sntp 192.0.2.11/],
    ]
  ) {
    await using _daemon = await start([FOLLOW_UPSTREAM]);
    await statusIs(1, pattern);
  }
});

labTest(
  "a host that only serves the time is judged by its reply, and with nothing to ask the status is 2",
  async () => {
    await emptyRun();
    using good = startTimeServer({ rootDispersion: 0.25 });
    using bad = startTimeServer({ leap: 3 });
    await statusIs(0, /within 250 ms .*only by its reply/, "-t", "0.2", `127.0.0.1:${good.port}`);
    await statusIs(1, /^Not synchronized.*add "restrict 127.0.0.1"/, "-t", "0.2", `127.0.0.1:${bad.port}`);
    assertFails(await run("ntpbox", ["status", "127.0.0.9"]), /no time daemon answers on 127.0.0.9/, 2);
  },
);

labTest("without a daemon, the kernel's word is ntptime's", async () => {
  await emptyRun();
  const maxError = +/maximum error (\d+) us/.exec((await run("ntptime")).stdout)[1];
  assertEquals((await statusIs(maxError < 16e6 ? 0 : 1, /the kernel's word/)).daemon, "kernel");
});

labTest("by either protocol, a source has its line's name, and the advice has its port", async () => {
  const pattern = /localhost down .*UDP port 1999 .*"sntp localhost:1999"/;
  for (const more of [[], ["allow"]]) {
    await using _daemon = await startOn("ntpd", ["server localhost port 1999 ipv4 iburst", ...more]);
    assertEquals((await statusIs(1, pattern)).sources[0].address, "127.0.0.1");
  }
});

labTest("a source that is still used, and has stopped answering, is not shown as healthy", async () => {
  let isSilent = false;
  using servers = startServers({ mangle: (datagrams) => isSilent ? [] : datagrams });
  await using _daemon = await startOn("ntpd", [`${servers.lines[0]} maxpoll 1`]);
  await statusIs(0, /followed .*system peer What to try/);
  isSilent = true;
  await statusIs(0, /followed .*system peer, but it has not answered the last \d requests.*UDP port/);
});
