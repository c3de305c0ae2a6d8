import { assertEquals } from "@std/assert";
import { fc, property } from "../../../tests/support/property.ts";
import {
  between,
  fromUnixNanoseconds,
  inLikelyEra,
  parseTimestamp,
  toDate,
  toSeconds,
  toUnixNanoseconds,
} from "./timestamp.ts";

const at = (iso) => fromUnixNanoseconds(BigInt(Date.parse(iso)) * 1_000_000n);

Deno.test("dates have the timestamps of RFC 5905's figure 4", () => {
  for (
    const [day, seconds] of [["1970-01-01", 2_208_988_800], ["1972-01-01", 2_272_060_800], [
      "1999-12-31",
      3_155_587_200,
    ], ["2036-02-08", 63_104]]
  ) {
    assertEquals(at(day), BigInt(seconds) << 32n);
    assertEquals(toDate(BigInt(seconds) << 32n), new Date(day));
  }
});

Deno.test("a difference is right across the end of the first era", () => {
  const [before, after] = [at("2036-02-07T06:28:15.5Z"), at("2036-02-07T06:28:17Z")];
  assertEquals([toSeconds(between(before, after)), toSeconds(between(after, before))], [1.5, -1.5]);
});

Deno.test("a daemon's timestamp is read exactly", () => {
  assertEquals(parseTimestamp("0xeed024d4.ccfc692f"), 0xeed024d4ccfc692fn);
  assertEquals(parseTimestamp("0xeed024d4"), undefined);
});

Deno.test("an offset takes the era from 2020 on, unless the clocks agree within a year", () => {
  for (
    const [ours, theirs, meant] of [
      ["2099-01-01", "2027-01-01", "2027-01-01"],
      ["1970-01-01", "2155-01-01", "2155-01-01"],
      ["2026-01-01", "2020-01-01", "2020-01-01"],
      ["2026-01-01", "2019-12-31", "2156-02-06T06:28:16Z"],
      ["1970-01-01", "1970-12-01", "1970-12-01"],
      ["2200-01-01", "2199-02-01", "2199-02-01"],
    ]
  ) {
    const offset = inLikelyEra(between(at(ours), at(theirs)), Date.parse(ours) / 1000);
    assertEquals(new Date(Date.parse(ours) + toSeconds(offset) * 1000), new Date(meant));
  }
});

property(
  "no nanosecond from 1970 to 2106 is lost",
  [fc.bigInt(0n, 2n ** 32n * 10n ** 9n - 1n)],
  (time) => toUnixNanoseconds(fromUnixNanoseconds(time)) === time,
);
