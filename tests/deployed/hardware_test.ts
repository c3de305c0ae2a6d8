/** A real kernel's clock is locked to a PTP clock and to pulses, in the emulated machine. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { eventually } from "../../tools/lab/daemons.ts";
import { CARRIER, LAB_CLOCK, ppsDiscipline } from "../../tools/lab/hardware.ts";
import { bootMachine, MACHINE_ADDRESS, withLibraries } from "../../tools/lab/machine.ts";
import { run as system } from "../../tools/run.ts";
import { jsonLines, labTest, output } from "../support/binary.ts";
import { ask, peers, variables } from "../support/ntpd.ts";
import { startReceiver } from "../support/pty.ts";

const FILES = {
  "/etc/passwd": { content: "root:x:0:0::/:/bin/sh\nntp:x:123:123::/:/bin/false\n" },
  "/etc/group": { content: "root:x:0:\nntp:x:123:\n" },
};
const file = (path) => ({ content: Deno.readFileSync(path) });

function operate(machine) {
  const sh = async (command) => {
    const { code, output } = await machine.run(command, 300);
    assertEquals(code, 0, `${command}\n${output}`);
    return output;
  };
  const start = (...lines) =>
    sh(
      `echo '${["restrict default", ...lines].join("\n")}' >/etc/ntp.conf; ntpd -g -u ntp:ntp -p /run/pid -l /tmp/log`,
    );
  const stop = () => sh("pid=$(cat /run/pid); kill $pid; while kill -0 $pid 2>/dev/null; do sleep 0.2; done");
  const says = (pattern) =>
    eventually(`the sources ${pattern}`, async () => {
      const text = (await peers(MACHINE_ADDRESS)).map(({ tally, reason }) => tally + reason).join("; ");
      if (!pattern.test(text)) throw new Error(text);
      return text;
    }, 120);
  return { sh, start, stop, says };
}

labTest("with a PTP clock that runs 20 ppm fast, and its pulse", async (test) => {
  const chronyd = await withLibraries((await system("sh", ["-c", "command -v chronyd"])).trim(), "/bin/chronyd");
  await using machine = await bootMachine({ ...FILES, ...chronyd, "/lab_clock.ko": file(LAB_CLOCK) });
  const { sh, start, stop, says } = operate(machine);
  /** By the real chronyd, which only looks, and by the kernel's own word on its frequency. */
  const assertLocked = async (seconds) => {
    await eventually(
      "the frequency",
      async () => Math.abs((await variables("", MACHINE_ADDRESS)).frequency - 20) < 0.5,
      180,
    );
    const report = await sh(
      "LD_LIBRARY_PATH=$(dirname $(find / -xdev -name '*.so*') | sort -u | tr '\\n' :) chronyd -Q -u root -f /dev/null 'refclock PHC /dev/ptp0 poll 0'",
    );
    assertAlmostEquals(Number(/wrong by (\S+) seconds/.exec(report)[1]), 0, seconds);
    assertAlmostEquals(Number(/freq.adjust: +(-?\d+)/.exec(await sh("busybox adjtimex"))[1]) / 65_536, 20, 5);
  };

  await test.step("the device comes after root is given up, and sets the clock", async () => {
    await start("refclock phc minpoll 1");
    await says(/ptp0: No such file/);
    await sh("insmod /lab_clock.ko ahead=5000");
    assertMatch(
      await sh("ls -l /dev/ptp0; su ntp -s /bin/sh -c 'ntpd --check'"),
      /^crw------- [^]*ptp0: Permission denied/,
    );
    await says(/^\*used/);
    await assertLocked(50e-6);
    assertMatch(await sh("cat /tmp/log"), /stepped the clock by \+(5000\.0|4999\.9)/);
    await stop();
  });
  await test.step("so does one that cannot read both clocks at once, in either of the kernel's ways", async () => {
    for (const skill of [1, 0]) {
      await sh(`rmmod lab_clock; insmod /lab_clock.ko skill=${skill} ahead=-7`);
      await start("refclock phc minpoll 1 dpoll -2");
      await says(/^\*used/);
      await assertLocked(200e-6);
      await stop();
    }
  });
  await test.step("its pulse is followed, where a clock that is 0.2 s off says which second it is", async () => {
    await sh("rmmod lab_clock; insmod /lab_clock.ko ahead=3; echo 1 >/sys/class/ptp/ptp0/pps_enable");
    await start("refclock phc minpoll 1 time1 0.2 prefer", "server 127.127.22.0 minpoll 1");
    await says(/^\*it only says which second.*; oused/);
    await eventually("the step", async () => Math.abs((await variables("", MACHINE_ADDRESS)).offset) < 0.05, 400);
    await assertLocked(50e-6);
    assertEquals((await variables("", MACHINE_ADDRESS)).refid, "PPS");
    assertMatch((await ask("clockvar", MACHINE_ADDRESS)).variables.device, /^PPS/);
  });
});

labTest("with a receiver on a serial line, and its pulse on DCD", async (test) => {
  using receiver = startReceiver({ ahead: 1000, lateMs: 250 });
  await using machine = await bootMachine({ ...FILES, "/pps-ldisc.ko": file(await ppsDiscipline()) }, {
    serialLine: { path: receiver.path, preload: CARRIER },
  });
  const { sh, start, stop, says } = operate(machine);
  /** A busy host delays the pulses by tens of milliseconds, which is still far from the sentences' 250. */
  const assertFollows = async (expected) => {
    const offsetNow = async () => jsonLines(await output("sntp", ["-j", "-p", "4", MACHINE_ADDRESS]))[0].offset;
    await eventually(`an offset of ${expected}`, async () => Math.abs(await offsetNow() - expected) < 0.045, 120);
  };

  await test.step("without the kernel's module the sentences serve, and with it the pulse", async () => {
    await sh("ln -s ttyS1 /dev/gps0");
    await start("server 127.127.20.0 mode 16 minpoll 2", "fudge 127.127.20.0 flag1 1", "makestep 0.05 -1");
    await says(/^\*used.*without its pulse: .*load pps-ldisc/);
    await sh("insmod /pps-ldisc.ko");
    await says(/^oused, as the system peer$/);
    await assertFollows(1000);
    await stop();
  });
  await test.step("driver 22 takes the falling edge of the same line", async () => {
    await start(
      "refclock nmea minpoll 2 prefer",
      "refclock pps ppspath /dev/gps0 flag2 1 minpoll 2",
      "makestep 0.05 -1",
    );
    await says(/; oused/);
    await assertFollows(1000 - 0.1);
    assert((await sh("ntpbox status")).includes("PPS(0)"));
  });
});
