import { assert, assertEquals } from "@std/assert";
import { damage, damaged, fc, property, soup } from "../../../tests/support/property.ts";
import { sentence, sentencesAt } from "../../../tests/support/receiver.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { LineQueue } from "./line_queue.ts";
import { NmeaReceiver } from "./nmea_receiver.ts";

const PLACE = "4807.038,N,01131.000,E";
const rmc = (time, date = "171226", status = "A", rest = "") =>
  sentence(`GPRMC,${time},${status},${PLACE},0,0,${date},,${rest}`);
const gga = (time, quality = 1) => sentence(`GNGGA,${time},${PLACE},${quality},08,0.9,545.4,M,46.9,M,,`);
const gll = (time, status = "A") => sentence(`GLGLL,${PLACE},${time},${status}`);
const zda = (time, date = "17,12,2026") => sentence(`BDZDA,${time},${date},00,00`);

/** Each reading as an ISO time, or as its fault. Chunks come a second apart, by a clock in 1970 unless `now` is given. */
function hear(chunks, mode = 0, now = 0) {
  const [lines, receiver] = [new LineQueue(), new NmeaReceiver(mode)];
  for (const chunk of chunks) {
    lines.data(typeof chunk === "string" ? utf8(chunk) : chunk, { seconds: now++, fraction: 0.25 });
  }
  const timeOf = ({ seconds, fraction, offset }) =>
    new Date(Math.round((seconds + fraction + offset) * 1000)).toISOString();
  return lines.take().flatMap((line) => receiver.hear(line) ?? []).map((reading) =>
    reading.reason ?? (reading.mark ? timeOf(reading) : reading)
  );
}

const at = (time, day = "2026-12-17") => `${day}T${time}${time.includes(".") ? "" : ".000"}Z`;
const NO_FIX = "the receiver has no fix";

Deno.test("the example of NMEA's best known description, whose week number has rolled over twice", () => {
  const example = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r\n";
  assertEquals(hear([example], 0x40000), [at("12:35:19", "1994-03-23")]);
  assertEquals(hear([example]), [at("12:35:19", "2033-06-22")]);
  assertEquals(hear([rmc("000000", "030507")]), [at("00:00:00", "2026-12-17")]);
  assertEquals(hear([example.replace("6A", "6B")]), ["its RMC has a wrong checksum"]);
});

Deno.test("only the first sentence of a second counts, at any rate, from any talker, and with its fraction", () => {
  const lines = [
    rmc("100000.25"),
    gga("100000.25"),
    rmc("100000.75"),
    gga("100001.25"),
    rmc("100001.25"),
    gll("100002"),
    zda("100003.5"),
  ];
  assertEquals(hear(lines), ["10:00:00.250", "10:00:01.250", "10:00:02", "10:00:03.500"].map((time) => at(time)));
});

Deno.test("a later sentence of a burst is passed over, though it names a later second", () => {
  assertEquals(hear([rmc("100000") + gll("100001"), rmc("100001")]), [at("10:00:00"), at("10:00:01")]);
  assertEquals(hear([rmc("100000") + zda("100002"), rmc("100001") + zda("100003")]), [at("10:00:00"), at("10:00:01")]);
});

Deno.test("the mode chooses the sentences, and the others still give the date and the fix", () => {
  const lines = [rmc("100000"), gga("100001"), gll("100002"), zda("100003")];
  assertEquals([1, 2, 4, 8].map((mode) => hear(lines, mode)), [0, 1, 2, 3].map((second) => [at(`10:00:0${second}`)]));
  assertEquals(hear([gga("100000", 0), zda("100000")], 8), [NO_FIX]);
});

Deno.test("no fix means no time, whatever time comes with it, unless the mode ignores that", () => {
  const lines = [
    rmc("100000", "060180", "V"),
    gga("", 0),
    gga("100001", 6),
    gll("100002", "V"),
    rmc("100003", "171226", "A", ",E"),
  ];
  assertEquals(hear([...lines, sentence(`GPGGA,100004,${PLACE},1,00`)]), Array(6).fill(NO_FIX));
  assertEquals(hear([rmc("100000", "171226", "V")], 0x80000), [at("10:00:00")]);
  // NMEA 4.1 ends with a status of navigation, which is V in receivers that have none.
  assertEquals(hear([rmc("100000", "171226", "A", ",A,V")]), [at("10:00:00")]);
});

Deno.test("a sentence without a date waits for one, passes midnight, and in the end takes the system's", () => {
  const lines = [gga("235958"), rmc("235958"), gga("235959"), gga("235960"), gga("000000"), rmc("000000", "181226")];
  assertEquals(hear(lines), [at("23:59:59"), at("00:00:00", "2026-12-18")]);
  const undated = [0, 1, 2, 3].map((second) => gga(`23595${second}`));
  assertEquals(hear(undated, 0, Date.parse("2026-12-18T00:10Z") / 1000), [at("23:59:53")]);
});

Deno.test("lines may end in LF alone, come in pieces, follow binary, and lack checksums", () => {
  const bare = (text) => text.replace(/\*..\r/, "");
  const [first, second] = [bare(rmc("100000")), bare(rmc("100001"))];
  assertEquals(hear([Uint8Array.of(0xb5, 0x62, 0x24, 0), first, second.slice(0, 9), second.slice(9)]).length, 2);
  assertEquals(hear([rmc("100000"), second]).at(-1), "its RMC is cut short");
  assertEquals(hear([sentence("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30"), sentence("GPGSV,1,1,00")]), []);
  assertEquals(
    hear([rmc("246000"), rmc("100000", "310226")]),
    Array(2).fill("its RMC has a time or a date that cannot be"),
  );
});

const PIECES = [
  "$GP",
  "RMC",
  "GGA",
  "GLL",
  "ZDA",
  ",",
  ",A",
  ",1",
  "235960",
  "123456.",
  "171226",
  "17,12,9999",
  "*",
  "\n",
  "\r",
];

property("any bytes give times or reasons", [soup(...PIECES), fc.nat(0xfffff)], (text, mode) => {
  assert(hear([text, "\n"], mode).every((reading) => typeof reading === "string"));
});

property("a byte that is changed on the line never gives a wrong time", [fc.nat(2e8), damage], (later, { changes }) => {
  const second = 1.7e9 + later;
  const harm = { changes: changes.slice(0, 1), cut: 0, tail: [] };
  const readings = hear([sentencesAt(second), damaged(utf8(sentencesAt(second + 1)), harm)]);
  const allowed = [second, second + 1].map((each) => new Date(each * 1000).toISOString());
  return readings.every((reading) => allowed.includes(reading) || reading.startsWith("its "));
});
