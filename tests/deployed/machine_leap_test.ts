/** Leap seconds on a real kernel, with counted instructions, since plain emulation hides the race with its tick. */
import { assert, assertEquals } from "@std/assert";
import { bootMachine, withLibraries } from "../../tools/lab/machine.ts";
import { ROOT } from "../../tools/run.ts";
import { labTest } from "../support/binary.ts";
import { leapFile } from "../support/leap_file.ts";

const MIDNIGHT = Date.parse("2027-07-01") / 1000;
const table = (tai) => ({ content: leapFile("2027-12-28", [["2017-01-01", 37], ["2027-07-01", tai]]) });
const SERVER = "server 127.0.0.2:1123 iburst minpoll 2 maxpoll 2";

labTest("in the emulated machine, with counted instructions", async (test) => {
  await using machine = await bootMachine({
    ...await withLibraries(Deno.execPath(), "/deno"),
    "/server.ts": { content: Deno.readFileSync(`${ROOT}/tools/lab/leap_server.ts`) },
    "/added": table(38),
    "/left-out": table(36),
  }, { countsInstructions: true });

  /** Idle time is skipped, so a whole run is one command. `meanwhile` comes 15 s after the daemon's start. */
  async function assertLeaps({ seconds = 1, lines = [], meanwhile = ":", steps = 0, tai }) {
    const { output } = await machine.run(
      `printf '${[SERVER, ...lines].join("\\n")}\\n' >/ntp.conf; : >/times; : >/log; dmesg -c >/dev/null
      /deno run -A --unstable-net /server.ts ${MIDNIGHT} ${seconds} 45 60 >/times & server=$!
      until [ -s /times ]; do sleep 0.3; done
      ntpd -n -c /ntp.conf -l /log & daemon=$!
      sleep 15; ${meanwhile}
      wait $server; kill $daemon; wait; cat /times /log; dmesg`,
      300,
    );
    const rows = output.match(/^-?[\d.]+ -?[\d.]+ \d+$/gm).map((row) => row.split(" ").map(Number));
    const [before, after] = [rows.filter(([at]) => at > -8 && at < -1.2), rows.filter(([at]) => at > 1.2)];
    assert(after.length > 10 && [...before, ...after].every(([, error]) => Math.abs(error) < 0.01), output);
    assertEquals(output.match(/(inserting|deleting) leap second/g), [
      `${seconds > 0 ? "inserting" : "deleting"} leap second`,
    ], output);
    assertEquals(output.match(/stepped/g)?.length ?? 0, steps, output);
    if (tai) {
      assertEquals([before, after].map((part) => [...new Set(part.map((row) => row[2]))]), [[37], [tai]], output);
    }
  }

  await test.step("an announced leap second is added", async () => {
    for (let round = 0; round < 2; round++) await assertLeaps({});
  });
  await test.step("the leap file's is added or left out, and TAI moves by one", async () => {
    await assertLeaps({ lines: ["leapfile /added"], tai: 38 });
    await assertLeaps({ seconds: -1, lines: ["leapfile /left-out"], tai: 36 });
  });
  await test.step("after another's step, and ours that undoes it", async () => {
    await assertLeaps({ lines: ["tinker stepout 4"], meanwhile: "date -s @$(($(date +%s) - 3)) >/dev/null", steps: 1 });
  });
  await test.step("after another's step that is too small to undo", async () => {
    await assertLeaps({ meanwhile: "sntp -S -M 0 127.0.0.2:1123 >/dev/null" });
  });
});
