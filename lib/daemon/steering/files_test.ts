import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { leapFile } from "../../../tests/support/leap_file.ts";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { textLines } from "../../base/text/lines.ts";
import { driftFileText, parseDriftFile } from "./drift_file.ts";
import { parseLeapFile } from "./leap_file.ts";

const linesOf = (text) => textLines(utf8(text), "file");

property("a drift file gives a clock's frequency, or our error", [
  soup("-", "1", "500", ".", "e", "9", "\n", " ", "#", "Infinity"),
], (text) => {
  const frequency = orOwnError(() => parseDriftFile(linesOf(text), "file"));
  return frequency === undefined || Math.abs(frequency) <= 0.5;
});

property(
  "a drift file reads back to a thousandth of a ppm",
  [fc.double({ min: -0.01, max: 0.01, noNaN: true }), fc.boolean()],
  (frequency, isChronys) => {
    const text = driftFileText({ frequency, frequencyStdDev: 1e-7 }, isChronys);
    return Math.abs(parseDriftFile(linesOf(text), "file") - frequency) < 1e-9;
  },
);

Deno.test("chronyd's drift file says how fast the clock is, and classic's what must be added", () => {
  const chronyds = "           12.500000             0.250000\n";
  assertEquals(parseDriftFile(linesOf(chronyds), "file"), parseDriftFile(linesOf("-12.500\n"), "file"));
  assertEquals(driftFileText({ frequency: -12.5e-6, frequencyStdDev: 0.125e-6 }, true), chronyds);
});

const LEAP_PIECES = [
  "#@ 4023129600\n",
  "#$ 3676924800\n",
  "3644697600 36\n",
  "3692217600\t37 # 2017\n",
  "#h 0 a\n",
  "86400",
  " ",
  "\n",
  "#",
];

property(
  "any text gives a table of leap seconds, or our error",
  [soup(...LEAP_PIECES), fc.boolean()],
  (text, checksHash) => {
    orOwnError(() => parseLeapFile(linesOf(text), "file", checksHash));
  },
);

/** Rows of a day and a TAI offset, each later than the last and a second apart from it. */
const history = fc.array(fc.tuple(fc.integer({ min: 1, max: 2000 }), fc.constantFrom(1, -1)), {
  minLength: 2,
  maxLength: 9,
})
  .map((steps) => {
    let [days, tai] = [730, 10];
    return steps.map(([gap, seconds]) => [new Date((days += gap) * 86_400_000).toISOString(), tai += seconds]);
  });

property("a leap file gives back the rows and the expiry that were written", [history], (rows) => {
  assertEquals(parseLeapFile(linesOf(leapFile("2030-06-28", rows)), "file", true), {
    entries: rows.map(([day, tai]) => ({ at: Date.parse(day) / 1000, tai })),
    expires: Date.parse("2030-06-28") / 1000,
  });
});

property("a leap file with one slip is refused for that slip", [history, fc.nat()], (rows, drawn) => {
  const index = 1 + drawn % (rows.length - 1);
  const [day, tai] = rows[index];
  const [dayBefore, taiBefore] = rows[index - 1];
  const textWith = (row) => leapFile("2030-06-28", rows.with(index, row));
  for (
    const [text, cause] of [
      [textWith([dayBefore, tai]), /doesn't follow/],
      [textWith([day, taiBefore]), /doesn't follow/],
      [textWith([day.replace("T00", "T01"), tai]), /not a midnight/],
      [textWith([day, tai]).replace("#@ 4", "#@ 5"), /hash doesn't match/],
      [textWith([day, tai]).replace(/#h.*/, ""), /cut short/],
    ]
  ) assertMatch(assertThrows(() => parseLeapFile(linesOf(text), "file", true)).message, cause);
});
