import { assert, assertMatch } from "@std/assert";
import { LogBudget } from "./budget.ts";

Deno.test("a day's flood is a few thousand lines, which count the rest", () => {
  const budget = new LogBudget();
  const lines = Array.from({ length: 864_000 }, (_, tenths) => budget.admit("flood", tenths / 10)).filter(Boolean);
  assert(lines.length > 200 && lines.length < 3200, `${lines.length}`);
  assertMatch(lines.at(-1), /^flood \(after \d{3} messages that were left out\)$/);
});
