/** A receiver on a pty, read by our own driver and by the real gpsd. */
import { assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { eventually, startOurNtpd, startProcess } from "../tools/lab/daemons.ts";
import { jsonLines, labTest, output, run, scratch } from "./support/binary.ts";
import { ask, peerSays, synchronized, variables } from "./support/ntpd.ts";
import { startReceiver } from "./support/pty.ts";

const servedOffset = async () => jsonLines(await output("sntp", ["-j", "127.0.0.1"]))[0].offset;

labTest("NMEA: a receiver comes late, is followed, loses its fix, is unplugged and comes back", async () => {
  using folder = scratch();
  const path = `${folder.path}/gps`;
  await using daemon = await startOurNtpd([
    "server 127.127.20.0 mode 0x10011 minpoll 1",
    "fudge 127.127.20.0 time2 0.1 flag4 1",
    `device 127.127.20.0 timedata ${path}`,
    `statsdir ${folder.path}/`,
    "statistics clockstats",
  ]);
  await peerSays(/gps: No such file or directory$/);
  const plugIn = () => {
    const receiver = startReceiver({ ahead: 100 });
    Deno.symlinkSync(receiver.path, `${path}.new`);
    Deno.renameSync(`${path}.new`, path);
    return receiver;
  };
  using first = plugIn();
  await synchronized();
  assertEquals([first.baud, (await variables()).refid], [9600, "GPS"]);
  assertAlmostEquals(await servedOffset(), 100, 0.05);
  assertMatch(await output("ntpq", ["-p"]), /^\*GPS_NMEA\(0\) +\.GPS\. +0 l /m);
  assertMatch((await ask("clockvar")).variables.timecode, /^\$GPRMC,\d{6}\.00,A,____\.___,N,_____\.___,E,/);
  assertMatch(folder.read("clockstats"), /^\d+ [\d.]+ 127\.127\.20\.0 \$GPRMC,\S+ 4 2 0 0 2 0$/m);

  first.hasFix = false;
  await peerSays(/^the receiver has no fix$/);
  assertMatch((await run("ntpbox", ["status"])).stdout, /^GPS_NMEA\(0\) .*no fix\n[^]*antenna/m);
  first[Symbol.dispose]();
  await peerSays(/gps: /);
  using _second = plugIn();
  await peerSays(/^used/);
  assertMatch(daemon.log(), /gps: .*tried again[^]*is open now[^]*gps: .*tried again[^]*is open now/);
});

labTest("the daemon goes on answering while a device is slow to open, and then takes it", async () => {
  using jail = scratch();
  using folder = scratch();
  const path = `${folder.path}/gps`;
  await using daemon = await startOurNtpd([`refclock nmea path ${path} baud 9600`], 123, ["-i", jail.path]);
  const opener = Number(Deno.readTextFileSync(`/proc/${daemon.pid}/task/${daemon.pid}/children`));
  // It has started once it waits in `read` on its standard input.
  await eventually("the opener", () => /^(0|63) 0x0 /.test(Deno.readTextFileSync(`/proc/${opener}/syscall`)));
  Deno.kill(opener, "SIGSTOP");
  using receiver = startReceiver();
  Deno.symlinkSync(receiver.path, path);
  await peerSays(/gps: is slow to open$/);
  Deno.kill(opener, "SIGCONT");
  await eventually("the device", () => receiver.baud === 9600);
});

labTest("gpsd may start after the daemon, which takes its receiver's time, and drops it without a fix", async () => {
  using receiver = startReceiver({ ahead: 100 });
  await using _daemon = await startOurNtpd(["refclock gpsd minpoll 1 time2 0.1"]);
  await peerSays(/^127.0.0.1:2947: Connection refused$/);
  await using _gpsd = await startProcess(() => ["gpsd", "-N", "-n", "-b", receiver.path]);
  await synchronized(undefined, 60);
  assertAlmostEquals(await servedOffset(), 100, 0.05);
  assertMatch(await output("ntpq", ["-p"]), /^\*GPSD_JSON\(0\) +\.GPSD\. /m);
  receiver.hasFix = false;
  await peerSays(/^the receiver has no fix$/);
});

labTest("--check names a missing device or a file, and the daemon a device of the wrong kind", async () => {
  using folder = scratch();
  const lines = [
    "refclock nmea path /dev/null",
    "refclock pps ppspath /dev/null",
    "refclock phc path /dev/null",
    `refclock nmea unit 1 path ${folder.write("plain", "")}`,
    `refclock pps unit 1 ppspath ${folder.path}/pps`,
  ];
  const report = await output("ntpd", ["--check", "-c", folder.write("ntp.conf", lines.join("\n"))]);
  assertMatch(report, /^\S+ntp.conf:4: note: \S+plain: is no device, so the clock waits for it\n/);
  assertMatch(
    report,
    /\n\S+ntp.conf:5: note: \S+pps: No such file or directory, so the clock waits for it\n5 sources/,
  );
  await using daemon = await startOurNtpd(lines);
  const faults = /is no serial line[^]*is no PPS device[^]*cannot be read as a PTP clock[^]*plain: is no device/;
  await eventually("each fault", () => faults.test(daemon.log()));
});
