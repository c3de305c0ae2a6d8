import { assertAlmostEquals, assertEquals } from "@std/assert";
import { defaultConfig } from "../config/config.ts";
import { KernelStatusWriter, secondsToLeapDuty } from "./kernel_status.ts";
import { NO_LEAPS, smear, taiAt, withNextPassed, withNextPlanned } from "./leaps.ts";

const at = (date) => Date.parse(date) / 1000;
/** The last two leap seconds, from the IERS's Bulletin C. */
const MIDNIGHT = at("2017-01-01");
const TABLE = { entries: [{ at: at("2015-07-01"), tai: 36 }, { at: MIDNIGHT, tai: 37 }], expires: at("2017-06-28") };
const ADDED = { at: MIDNIGHT, seconds: 1 };
const LISTED = { ...NO_LEAPS, table: TABLE, next: ADDED };

Deno.test("a leap second needs a majority, and the end of June or December", () => {
  const next = (date, ...indicators) => withNextPlanned(NO_LEAPS, at(date), indicators).next;
  assertEquals(next("2016-12-31", 1, 1, 0), ADDED);
  assertEquals(next("2016-06-02", 2), { at: at("2016-07-01"), seconds: -1 });
  assertEquals(
    [next("2016-12-31", 1, 0), next("2016-12-31", 1, 2, 0), next("2016-09-30", 1), next("2017-01-01", 1)],
    Array(4).fill(undefined),
  );
});

Deno.test("the table overrules the vote until it expires, and TAI follows both", () => {
  assertEquals(withNextPlanned({ ...NO_LEAPS, table: TABLE }, at("2016-06-30"), [1]).next, ADDED);
  const voted = withNextPassed(withNextPlanned(withNextPassed(LISTED), at("2017-06-30"), [1]));
  assertEquals([
    taiAt(LISTED, MIDNIGHT - 1),
    taiAt(withNextPassed(LISTED), MIDNIGHT - 1),
    taiAt(voted, at("2017-07-02")),
  ], [36, 37, 38]);
});

Deno.test("the added second, which repeats 23:59:59, plans no second leap", () => {
  assertEquals(withNextPlanned(withNextPassed(LISTED), MIDNIGHT - 0.5, [1]).next, undefined);
});

Deno.test("a smear is half a cosine", () => {
  for (const [before, bend] of [[700, 0], [400, -0.25], [300, -0.5], [0, -1]]) {
    assertAlmostEquals(smear(ADDED, MIDNIGHT - before, 600), bend, 1e-9);
  }
});

Deno.test("the kernel gets the bit on the day, and keeps it and its own TAI until the second is over", () => {
  const told = [];
  const kernel = new KernelStatusWriter({
    setStatus: ({ leap, tai }) => told.push([leap, tai]),
    resetLeap: () => told.push("reset"),
  });
  const write = (leaps, seconds) =>
    kernel.write({ maxError: 1, estimatedError: 1 }, leaps, MIDNIGHT + seconds, defaultConfig());
  const passed = withNextPassed(LISTED);
  write(LISTED, -23.5 * 3600);
  kernel.rearm(LISTED, MIDNIGHT - 23.5 * 3600);
  write(LISTED, -22 * 3600);
  for (const seconds of [-1.1, -0.9]) kernel.rearm(LISTED, MIDNIGHT + seconds);
  write(passed, -0.999);
  assertEquals([2, 4].map((seconds) => kernel.finishedLeap(passed, MIDNIGHT + seconds)), [undefined, 1]);
  write(passed, 4);
  assertEquals(told, [[0, 36], [1, 36], "reset", [1, undefined], [0, 37]]);
  assertEquals(kernel.finishedLeap(passed, MIDNIGHT + 5), undefined);
  assertEquals(
    [[LISTED, -20], [LISTED, -5], [passed, -1], [passed, 4]].map(([leaps, seconds]) =>
      secondsToLeapDuty(leaps, MIDNIGHT + seconds)
    ),
    [12, 5, 4, Infinity],
  );
});
