/** Clocks that are decades out, really set, in the emulated machine. */
import { assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { bootMachine, OUTSIDE_ADDRESS } from "../tools/lab/machine.ts";
import { startTimeServer } from "../tools/lab/time_server.ts";
import { labTest } from "./support/binary.ts";

const unixSeconds = (day) => Date.parse(day) / 1000;

labTest("a real kernel's clock is set into the right era", async (test) => {
  await using machine = await bootMachine();
  for (
    const [command, ours, theirs] of [
      ["ntpdate -b", "2099-06-01", "2027-03-01"],
      ["sntp -S", "2099-06-01", "2027-03-01"],
      ["ntpdate -b", "1970-01-02", "2040-01-01"],
      ["sntp -S", "2190-01-01", "2027-03-01"],
      ["ntpdate -b", "2026-01-01", "2150-01-01"],
      // These agree within a year, and so stay where they are.
      ["ntpdate -b", "1999-06-01", "1999-12-31"],
      ["sntp -S", "2036-01-01", "2036-03-01"],
    ]
  ) {
    await test.step(`${command} in ${ours}, with the server in ${theirs}`, async () => {
      const offset = unixSeconds(theirs) - Date.now() / 1000;
      using server = startTimeServer({ address: OUTSIDE_ADDRESS, offset });
      const { code, output } = await machine.run(`date -s @${unixSeconds(ours)} >/dev/null; ${command} ${server.host}`);
      assertEquals(code, 0, output);
      if (command.startsWith("sntp")) assertMatch(output, new RegExp(`^${ours} `, "m"));
      assertAlmostEquals(Number((await machine.run("date +%s")).output), Date.now() / 1000 + offset, 10);
    });
  }
});
