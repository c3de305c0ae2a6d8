/** ntptime, tickadj and ntp-wait --kernel on a real kernel, beside BusyBox's adjtimex. */
import { assertEquals, assertMatch } from "@std/assert";
import { bootMachine } from "../tools/lab/machine.ts";
import { assertFails, labTest, output, run } from "./support/binary.ts";

labTest("changes reach the kernel, and ntp-wait and the exporter see them", async () => {
  await using machine = await bootMachine();
  const says = async (command) => (await machine.run(command)).output;
  assertMatch(await says("ntp-wait --kernel -n 1"), /gave up: the kernel's clock is not synchronized/);
  assertMatch(
    await says("ntptime -s 1 -f -12.5 -m 200000 -e 30 -T 37 -N"),
    /returns code 0 \(OK\)\n {2}modes 0x209e \(FREQUENCY,MAXERROR,ESTERROR,STATUS,NANO\)/,
  );
  assertEquals(await says("tickadj 10001"), "tick = 10001\n");
  assertMatch(
    await says("busybox adjtimex"),
    /freq.adjust: +-819200 [^]*esterror: +30\n[^]*status: +8193 [^]*tick: +10001 /,
  );
  const json = JSON.parse(await says("ntptime -j"));
  assertEquals([json.frequency, json["TAI-offset"], json.status], [-12.5, 37, "0x2001 (PLL,NANO)"]);
  assertEquals((await machine.run("ntp-wait --kernel -n 1 --max-offset 1")).code, 0);
  assertMatch(await says("ntp-wait --kernel -n 1 --max-offset 0.1"), /maximum error is 0\.2\d* s, beyond 0.1 s/);
  assertMatch(
    await says("ntpq --prometheus"),
    /^ntp_up\S+ 0$[^]*^ntp_kernel_synchronized\S+ 1$[^]*^ntp_kernel_frequency_ratio\S+ 0\.0000875$/m,
  );
});

labTest("values out of range, and a lack of the right, are named", async () => {
  for (const args of [["-f", "501"], ["-s", "256"], ["-t", "11"], ["-m", "-1"], ["-M", "-o", "500001"]]) {
    assertFails(await run("ntptime", args), /must be/);
  }
  for (const tick of ["8999", "11001", "fast"]) assertFails(await run("tickadj", [tick]), /from 9000 to 11000/);
  assertFails(await run("tickadj", ["10000"]), /root or the CAP_SYS_TIME/);
  assertMatch(await output("ntptime", []), /^ntp_gettime\(\) returns code \d[^]*tolerance 500 ppm,\n/);
});
