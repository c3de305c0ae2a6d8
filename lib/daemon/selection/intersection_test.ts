import { assertEquals } from "@std/assert";
import { intersect } from "./intersection.ts";

const of = (...pairs) => pairs.map(([low, high]) => ({ low, high }));

Deno.test("the bound runs from the first point that a majority covers to the last", () => {
  // Two of three cover 10 to 12, and all three 11 to 12.
  assertEquals(intersect(of([8, 12], [11, 13], [10, 12])), {
    agreed: { low: 11, high: 12 },
    bound: { low: 10, high: 12 },
  });
  assertEquals(intersect(of([8, 12], [11, 13], [14, 15])), {
    agreed: { low: 11, high: 12 },
    bound: { low: 11, high: 12 },
  });
});

Deno.test("half is no majority, and intervals that touch agree", () => {
  assertEquals(intersect(of([0, 1], [2, 3])), undefined);
  assertEquals(intersect(of([0, 1], [0, 1], [2, 3], [2, 3])), undefined);
  assertEquals(intersect(of([0, 1], [1, 2])).bound, { low: 1, high: 1 });
  assertEquals(intersect([]), undefined);
});

Deno.test("one that meets a bare majority, but not the largest, is outside the agreement, and still widens the bound", () => {
  assertEquals(intersect(of([0, 10], [0, 10], [1, 2], [1, 2], [8, 9])), {
    agreed: { low: 1, high: 2 },
    bound: { low: 1, high: 9 },
  });
});
