/** Reference clocks, and the files of statistics. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { eventually, startOurNtpd, startProcess } from "../tools/lab/daemons.ts";
import { PACKAGE_ROOT } from "../tools/lab/packages.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { run as system } from "../tools/run.ts";
import { exec, jsonLines, labTest, output, scratch } from "./support/binary.ts";
import { ask, peers, sleep, synchronized, variables } from "./support/ntpd.ts";

const servedOffset = async () => jsonLines(await output("sntp", ["-j", "127.0.0.1"]))[0].offset;

function nmea(date) {
  const [, year, month, day, time] = /^..(..)-(..)-(..)T(.{8})/.exec(date.toISOString());
  const clock = `${time.replaceAll(":", "")}.00`;
  const place = "4807.038,N,01131.000,E";
  return [
    `GPRMC,${clock},A,${place},0.0,0.0,${day}${month}${year},,,A`,
    `GPGGA,${clock},${place},1,08,0.9,545.4,M,46.9,M,,`,
  ]
    .map((body) =>
      `$${body}*${
        [...body].reduce((sum, c) => sum ^ c.charCodeAt(0), 0).toString(16).toUpperCase().padStart(2, "0")
      }\r\n`
    ).join("");
}

/** A receiver on a TCP port, whose time is `ahead` whole seconds ahead. */
function startReceiver(ahead) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  let isOn = true;
  const talking = listener.accept().then(async (connection) => {
    while (isOn) {
      await sleep((1000 - Date.now() % 1000) / 1000);
      await connection.write(new TextEncoder().encode(nmea(new Date(Date.now() + ahead * 1000 + 100)))).catch(() => {});
    }
    connection.close();
  });
  return {
    port: listener.addr.port,
    async [Symbol.asyncDispose]() {
      isOn = false;
      listener.close();
      await talking;
    },
  };
}

labTest("it takes the time from real gpsd, through shared memory, with fudge", async () => {
  await using receiver = startReceiver(100);
  await using _daemon = await startOurNtpd(["server 127.127.28.0 minpoll 1", "fudge 127.127.28.0 time1 5 refid GPS"]);
  await using _gpsd = await startProcess(() => ["gpsd", "-N", "-n", "-b", `tcp://127.0.0.1:${receiver.port}`]);
  await synchronized(undefined, 60);
  const { refid, stratum } = await variables();
  assertEquals({ refid, stratum }, { refid: "GPS", stratum: 1 });
  assertAlmostEquals(await servedOffset(), 105, 0.5);
  assertMatch((await ask("clockvar")).variables.device, /SHM/);
});

labTest("it takes chrony's SOCK samples, and counts those that are malformed", async () => {
  using folder = scratch();
  const path = `${folder.path}/gps.sock`;
  await using _daemon = await startOurNtpd([`refclock sock ${path} refid GPS minpoll 1`]);
  const socket = Deno.listenDatagram({ transport: "unixpacket", path: `${folder.path}/sender` });
  const send = (bytes) => socket.send(bytes, { transport: "unixpacket", path });
  await send(new Uint8Array(40));
  await eventually("the clock to be used", async () => {
    const sample = new DataView(new ArrayBuffer(40));
    const now = Date.now();
    sample.setBigInt64(0, BigInt(Math.floor(now / 1000)), true);
    sample.setBigInt64(8, BigInt(now % 1000 * 1000), true);
    sample.setFloat64(16, -2.5, true);
    sample.setInt32(36, 0x534f434b, true);
    await send(new Uint8Array(sample.buffer));
    await sleep(0.3);
    return (await variables()).leap === 0;
  });
  socket.close();
  assertAlmostEquals(await servedOffset(), -2.5, 0.02);
  assertEquals((await ask("clockvar")).variables.badformat, 1);
});

const statistics = (
  folder,
) => [
  `statsdir ${folder}`,
  "statistics loopstats peerstats rawstats protostats",
  "filegen rawstats file raw type none",
];

labTest("the statistics are in classic's formats, and ntpviz plots them", async () => {
  using folder = scratch();
  using server = startTimeServer();
  await using _daemon = await startOurNtpd([`server ${server.host} minpoll 0 maxpoll 0`, ...statistics(folder.path)]);
  await eventually("eight updates", () => folder.read("loopstats").split("\n").length > 8);
  const stamp = `^${Math.floor(Date.now() / 86_400_000) + 40_587} \\d+\\.\\d{3}`;
  const figure = (decimals) => ` -?\\d+\\.\\d{${decimals}}`;
  assertMatch(folder.read("loopstats"), new RegExp(`${stamp}${figure(9)}${figure(3)}${figure(9)}${figure(6)} \\d+\n`));
  assertMatch(folder.read("peerstats"), new RegExp(`${stamp} 127.0.0.1 [0-9a-f]{4}(${figure(9)}){4}\n`));
  assertMatch(folder.read("raw"), new RegExp(`${stamp} 127.0.0.1 127.0.0.1(${figure(9)}){4} 0 4 4 2 `));
  assertMatch(folder.read("protostats"), /clock_sync/);
  assert(folder.list().includes(`loopstats.${new Date().toISOString().slice(0, 10).replaceAll("-", "")}`));

  Deno.mkdirSync(`${folder.path}/bin`);
  Deno.symlinkSync(
    (await system("sh", ["-c", "command -v gnuplot || command -v gnuplot-nox"])).trim(),
    `${folder.path}/bin/gnuplot`,
  );
  const env = { PATH: `${folder.path}/bin:${Deno.env.get("PATH")}` };
  const { code, stderr } = await exec("python3", [
    `${PACKAGE_ROOT}/usr/bin/ntpviz`,
    "-d",
    folder.path,
    "-o",
    `${folder.path}/www`,
  ], { env });
  assertEquals(code, 0, stderr);
  for (const plot of ["local-offset.png", "peer-offset-127.0.0.1.png"]) {
    assert(Deno.statSync(`${folder.path}/www/${plot}`).size > 3000, plot);
  }
});

labTest("a full disk is reported once, and stops neither timekeeping nor serving", async () => {
  using folder = scratch();
  using server = startTimeServer({ offset: 1 });
  await system("sh", ["-c", 'mount -t tmpfs -o size=4k none "$0" && head -c 4096 /dev/zero >"$0/filler"', folder.path]);
  try {
    await using daemon = await startOurNtpd([`server ${server.host} minpoll 0 maxpoll 0`, ...statistics(folder.path)]);
    await eventually("eight polls", async () => (await peers())[0].reach === 0xff);
    assertAlmostEquals(await servedOffset(), 1, 0.05);
    assertEquals(daemon.log().match(/No space left on device/g).length, 1, daemon.log());
    Deno.removeSync(`${folder.path}/filler`);
    Deno.kill(daemon.pid, "SIGHUP");
    await eventually("a whole line", () => folder.list().some((name) => /^\d+ .*\n$/s.test(folder.read(name))));
  } finally {
    await system("umount", ["-l", folder.path]);
  }
});
