import { assert } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../tests/support/property.ts";
import { utf8 } from "../text/bytes.ts";
import { textLines } from "../text/lines.ts";
import { driftFileText, parseDriftFile } from "./drift_file.ts";
import { parseLeapFile } from "./leap_file.ts";

const linesOf = (text) => textLines(utf8(text), "file");

property("a drift file gives a clock's frequency, or our error", [
  soup("-", "1", "500", ".", "e", "9", "\n", " ", "#", "Infinity"),
], (text) => {
  const frequency = orOwnError(() => parseDriftFile(linesOf(text), "file"));
  return frequency === undefined || Math.abs(frequency) <= 0.01;
});

property(
  "a drift file reads back to a thousandth of a ppm",
  [fc.double({ min: -0.01, max: 0.01, noNaN: true })],
  (frequency) => {
    return Math.abs(parseDriftFile(linesOf(driftFileText(frequency)), "file") - frequency) < 1e-9;
  },
);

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
  "a leap file gives seconds in order, or our error",
  [soup(...LEAP_PIECES), fc.boolean()],
  (text, checksHash) => {
    const table = orOwnError(() => parseLeapFile(linesOf(text), "file", checksHash));
    if (!table) return;
    assert(Number.isSafeInteger(table.expires));
    assert(table.entries.every(({ at }, index) => at % 86_400 === 0 && !(at <= table.entries[index - 1]?.at)));
  },
);
