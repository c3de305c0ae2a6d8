/** The speeds and the modes are those of classic's and NTPsec's manuals of driver 20. */
import { assertEquals } from "@std/assert";
import { sentencesAt } from "../../../tests/support/receiver.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { NmeaDevice } from "./nmea.ts";

/** For 20 s, a receiver whose bytes make sense only at its own speed. */
function listen(receiversBaud, options = {}) {
  const line = { setBaud: (baud) => line.baud = baud };
  const openSerial = (_, baud, listener) => Object.assign(line, { baud, listener });
  const device = new NmeaDevice({ openSerial }, { unit: 0, mode: 0, ...options });
  const counts = Array.from({ length: 20 }, (_, index) => {
    const seconds = 1.8e9 + index;
    line.listener.data(utf8(line.baud === receiversBaud ? sentencesAt(seconds) : "~$x\n"), {
      seconds,
      fraction: 0.125,
    });
    return device.collect().length;
  });
  return { device, isHeard: counts.slice(5).every((count) => count === 1) };
}

Deno.test("without a speed, a receiver is heard at classic's default or at NTPsec's", () => {
  assertEquals([4800, 9600, 19_200].map((baud) => listen(baud).isHeard), [true, true, false]);
  assertEquals(listen(19_200).device.trouble, "no sentence with the time comes from /dev/gps0 at 4800 or 9600 baud");
});

Deno.test("a speed that the file gives is the only one", () => {
  const cases = [[9600, { baud: 4800 }], [4800, { mode: 16 }], [115_200, { mode: 80 }], [300, { mode: 16, baud: 300 }]];
  assertEquals(cases.map(([baud, options]) => listen(baud, options).isHeard), [false, false, true, true]);
});

Deno.test("mode 0x80 logs when each sentence came, also one that the mode doesn't choose", () => {
  const lines = listen(4800, { mode: 0x81 }).device.takeStatistics().split("\n");
  assertEquals([lines.length, ...lines.slice(0, 2)], [41, "delay 0.125000 $GPRMC", "delay 0.125000 $GPGGA"]);
  assertEquals(listen(4800, { mode: 1 }).device.takeStatistics().split("\n").length, 1);
});
