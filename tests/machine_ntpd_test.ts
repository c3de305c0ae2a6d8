/** ntpd and NTS on a real kernel, whose clock is really set, in the emulated machine. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { eventually, SERVER_DIRECTIVES, startChronyd } from "../tools/lab/daemons.ts";
import { bootMachine, MACHINE_ADDRESS, OUTSIDE_ADDRESS, withOpenSsl } from "../tools/lab/machine.ts";
import { jsonLines, labTest, output, run, scratch } from "./support/binary.ts";
import { sleep, variables } from "./support/ntpd.ts";
import { chronyLines, opensslCertificates } from "./support/nts.ts";

const file = (path, mode) => ({ content: Deno.readFileSync(path), mode });
const ACCOUNTS = {
  "/etc/passwd": { content: "root:x:0:0::/:/bin/sh\nntp:x:123:123::/:/bin/false\n" },
  "/etc/group": { content: "root:x:0:\nntp:x:123:\n" },
};
const IN_1970 = "date -s @86400 >/dev/null";

async function succeeds(machine, command) {
  const { code, output } = await machine.run(command);
  assertEquals(code, 0, output);
  return output;
}

const offsetOf = async (host) => jsonLines(await output("sntp", ["-j", "-p", "8", host]))[0].offset;
const kernelSays = async (machine, name) =>
  Number(new RegExp(`${name}: +(-?\\d+)`).exec(await succeeds(machine, "busybox adjtimex"))[1]);

labTest("in the emulated machine", async (test) => {
  using folder = scratch();
  const certificates = (dates) =>
    opensslCertificates(folder.path, `IP:${OUTSIDE_ADDRESS},IP:${MACHINE_ADDRESS}`, dates);
  const [good, renewed] = [await certificates(), await certificates()];
  const stale = await certificates({ middle: ["20200101000000Z", "20210101000000Z"] });
  await using machine = await bootMachine({
    ...ACCOUNTS,
    ...await withOpenSsl(),
    "/good.pem": file(good.ca),
    "/stale.pem": file(stale.ca),
    ...Object.fromEntries(
      Object.entries({ good, renewed }).flatMap((
        [name, { cert, key }],
      ) => [[`/${name}/cert`, file(cert)], [`/${name}/key`, file(key, 0o600)]]),
    ),
  });

  await test.step("in 1970, NTS believes no date outside the validity of every certificate", async () => {
    await using _server = await startChronyd([...SERVER_DIRECTIVES, ...chronyLines(stale)]);
    const { code, output } = await machine.run(
      `${IN_1970}; sntp -S -t 30 --nts --nts-ca /stale.pem ${OUTSIDE_ADDRESS}; date +%Y`,
    );
    assertMatch(output, /outside its certificates' validity, 2020-01-01 to 2021-01-01[^]*^1970$/m, String(code));
  });
  // The emulator's oscillator cannot be made fast, so the true time is made 200 ppm slow.
  const drift = `driftfile ${folder.write("drift", "200.0 1.0\n")}`;
  await using _server = await startChronyd([...SERVER_DIRECTIVES, ...chronyLines(good), drift]);
  await test.step("it checks all but the dates, and sets the clock", async () => {
    assertMatch(
      (await machine.run(`sntp -t 30 --nts --nts-ca /stale.pem ${OUTSIDE_ADDRESS}`)).output,
      /certificate is refused/,
    );
    await succeeds(machine, `sntp -S -t 30 --nts --nts-ca /good.pem ${OUTSIDE_ADDRESS}`);
    assertAlmostEquals(Number(await succeeds(machine, "date +%s")), Date.now() / 1000, 5);
  });
  await test.step("ntpd panics without -g, and -gq sets the clock once", async () => {
    assertMatch((await machine.run(`${IN_1970}; ntpd -q ${OUTSIDE_ADDRESS}`)).output, /panic threshold.*-g/);
    assertMatch(await succeeds(machine, `ntpd -gq ${OUTSIDE_ADDRESS}`), /^ntpd: time set \+\d{10}\./);
  });

  await test.step("from 1970 and 200 ppm fast, ntpd -g -u ntp:ntp sets and holds the clock", async () => {
    const lines = [
      `server ${OUTSIDE_ADDRESS} iburst minpoll 1 maxpoll 2 nts ca /good.pem`,
      "driftfile /state/drift",
      "restrict default",
      "nts enable cert /good/cert key /good/key",
    ];
    await succeeds(
      machine,
      `mkdir /state; chown ntp /state; printf '${
        lines.join("\\n")
      }\\n' >/etc/ntp.conf; ${IN_1970}; busybox adjtimex -q -t 10050`,
    );
    await succeeds(machine, "ntpd -g -u ntp:ntp -p /run/pid -l /tmp/log -w 100");
    const status = await succeeds(
      machine,
      "cd /proc/$(cat /run/pid); grep -h '^Uid\\|^CapPrm' task/*/status | sort -u",
    );
    assertEquals(
      status.replace(/\s+/g, " "),
      "CapPrm: 0000000000000000 CapPrm: 0000000002000400 Uid: 123 123 123 123 ",
    );
    await sleep(25);
    assertAlmostEquals(await offsetOf(MACHINE_ADDRESS), await offsetOf(OUTSIDE_ADDRESS), 0.002);
    assertEquals([await kernelSays(machine, "status") & 0x40, await kernelSays(machine, "tick")], [0, 10_000]);
    assert(await kernelSays(machine, "maxerror") < 100_000);
    assertAlmostEquals((await variables("frequency", MACHINE_ADDRESS)).frequency, -200, 50);
  });
  await test.step("it notices at once when someone else sets the clock", async () => {
    await succeeds(machine, "date -s @$(($(date +%s) - 30)) >/dev/null");
    await eventually("its report", async () => /far off/.test((await variables("reason", MACHINE_ADDRESS)).reason));
  });
  await test.step("without root, it takes up a renewed key that only root may read, after a stall too", async () => {
    const reader = (await succeeds(machine, "grep -l ntpd-reader /proc/[0-9]*/comm | cut -d/ -f3")).trim();
    await succeeds(machine, `kill -STOP ${reader}; kill -HUP $(cat /run/pid); sleep 12; kill -CONT ${reader}`);
    await succeeds(machine, "mv /renewed/* /good/; sleep 2");
    const served = () => run("sntp", ["-t", "20", "--nts", "--nts-ca", renewed.ca, MACHINE_ADDRESS]);
    assert(!/certificate/.test((await served()).stderr), await succeeds(machine, "cat /tmp/log"));
    assertMatch(await succeeds(machine, "cat /tmp/log"), /the new certificate is in use/);
  });
  await test.step("SIGTERM ends both of its processes", async () => {
    await succeeds(machine, "kill $(cat /run/pid); while ps | grep -q '[n]tpd -g'; do sleep 1; done");
  });
});
