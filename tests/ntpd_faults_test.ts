/** The daemon's own files, when it is killed and when its disk fails it. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { eventually, startOurNtpd } from "../tools/lab/daemons.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { run as system } from "../tools/run.ts";
import { exec, labTest, link, output, scratch } from "./support/binary.ts";
import { sleep, synchronized } from "./support/ntpd.ts";
import { ourCertificates, servingLines } from "./support/nts.ts";

const OLD = { drift: "12.345\n", cookies: `T: 1728000000\nL: 32\nI: 20000\nK: ${"5a".repeat(32)}\n` };
const WHOLE = { drift: /^-?\d+\.\d{3}\n$/, cookies: /^T: \d+\nL: 32\nI: \d+\nK: [0-9a-f]{64}\n$/ };

async function withState(body) {
  using keys = scratch();
  using state = scratch();
  using server = startTimeServer();
  const files = await ourCertificates(keys.path, "localhost");
  const lines = [
    `server ${server.host} minpoll 0 maxpoll 0`,
    `driftfile ${state.path}/drift`,
    ...servingLines(files, `${state.path}/cookies`),
  ];
  const askByNts = () => eventually("NTS time", () => output("sntp", ["--nts", "--nts-ca", files.ca, "localhost"]));
  await body({ state, lines, askByNts, configuration: keys.write("ntp.conf", lines.join("\n")) });
}

function writeOld(state) {
  for (const [name, text] of Object.entries(OLD)) state.write(name, text);
}

labTest(
  "killed at each step of writing a file, it leaves that whole, and starts again",
  () =>
    withState(async ({ state, lines, askByNts, configuration }) => {
      for (const calls of ["fsync,fdatasync", "rename,renameat,renameat2"]) {
        const kill = ["-f", "-o", "/dev/null", "-e", `inject=${calls}:signal=KILL`];
        const daemon = [link("ntpd"), "-n", "--no-clock-control", "-c", configuration];
        const { signal } = await exec("strace", [...kill, ...daemon]);
        assertEquals([signal, state.list().includes("cookies")], ["SIGKILL", false], calls);
      }
      for (const lifeMs of [0, 30, 300, 3000]) {
        await using daemon = await startOurNtpd(lines);
        await sleep(lifeMs / 1000);
        Deno.kill(daemon.pid, "SIGTERM");
        Deno.kill(daemon.pid, "SIGKILL");
        assertMatch(state.read("cookies"), WHOLE.cookies);
        if (state.list().includes("drift")) assertMatch(state.read("drift"), WHOLE.drift);
      }
      await using daemon = await startOurNtpd(lines);
      await askByNts();
      assert(!/damaged/.test(daemon.log()));
    }),
);

const FAILURES = {
  "No space left on device": 'head -c 100000 /dev/zero >"$0/filler"; true',
  "Read-only file system": 'mount -o remount,ro "$0"',
};

for (const [cause, fail] of Object.entries(FAILURES)) {
  labTest(
    `with "${cause}" its files stay as they were, and it serves on`,
    () =>
      withState(async ({ state, lines, askByNts }) => {
        await system("mount", ["-t", "tmpfs", "-o", "size=16k", "none", state.path]);
        try {
          writeOld(state);
          await system("sh", ["-c", fail, state.path]);
          {
            await using daemon = await startOurNtpd(lines);
            await synchronized();
            // By now the old cookie keys are due to be destroyed.
            for (let count = 0; count < 3; count++) {
              Deno.kill(daemon.pid, "SIGHUP");
              await askByNts();
            }
            assertEquals(
              daemon.log().split("\n").filter((line) => line.includes(`cookies: ${cause}`)).length,
              1,
              daemon.log(),
            );
          }
          assertEquals(state.list().filter((name) => name !== "filler").sort(), ["cookies", "drift"]);
          for (const [name, text] of Object.entries(OLD)) assertEquals(state.read(name), text);
        } finally {
          await system("umount", ["-l", state.path]);
        }
      }),
  );
}

labTest("damaged files are named and set aside", () =>
  withState(async ({ state, lines, askByNts }) => {
    for (const name of Object.keys(OLD)) state.write(name, "\0\0\0\0");
    await using daemon = await startOurNtpd(lines);
    await askByNts();
    for (const name of Object.keys(OLD)) {
      const [, aside] = new RegExp(`/${name}\\b.*; it is now (\\S+)`).exec(daemon.log());
      assertEquals(Deno.readTextFileSync(aside), "\0\0\0\0");
    }
  }));
