/** The layouts are those of linux/pps.h and linux/ptp_clock.h. */
import { assertAlmostEquals, assertEquals } from "@std/assert";
import { decodeCrossStamp, decodePulse, decodeSandwiches } from "./kernel_samples.ts";

/** Each time is its seconds and its nanoseconds, which a flag or a gap follows. */
const viewOf = (...words) => new DataView(BigInt64Array.from(words.flat(), BigInt).buffer);

Deno.test("each edge of a pulse has its own count and time", () => {
  const data = viewOf(7n << 32n | 8n, [100, 250e6], [99, 750e6], [0, 0, 0]);
  assertEquals(decodePulse(data, "assert"), {
    sequence: 8,
    sample: { seconds: 100, fraction: 0.25, offset: -0.25, mark: "pulse" },
  });
  assertEquals(decodePulse(data, "clear").sequence, 7);
  assertEquals(decodePulse(data, "clear").sample.seconds, 99);
});

Deno.test("a PTP clock's offset is from the middle of its quickest reading", () => {
  assertEquals(decodeCrossStamp(viewOf([137, 0], [100, 500e6], [5, 0])).offset, 36.5);
  const apart = viewOf([2, 0], [100, 0], [137, 900], [100, 1000], [100, 2000], [137, 2060], [100, 2100]);
  const shared = viewOf([2, 0], [100, 1000], [137, 1900], [100, 2000], [137, 2060], [100, 2100]);
  for (const { offset } of [decodeSandwiches(apart, 2, 3), decodeSandwiches(shared, 2, 2)]) {
    assertAlmostEquals(offset, 37 + 10e-9, 1e-12);
  }
});
