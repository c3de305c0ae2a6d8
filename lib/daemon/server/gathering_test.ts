import { assert, assertEquals } from "@std/assert";
import { Gathering } from "./gathering.ts";

/** Ten seconds of requests that come evenly. Gives how many a pass found on average. */
function underStream(perSecond, gathering = new Gathering()) {
  let [served, passes] = [0, 0];
  for (let now = 0; now < 10_000; passes++) {
    const { pauseMs } = gathering;
    now = Math.max(now + pauseMs, (served + 1) * 1000 / perSecond);
    const arrived = Math.round(now * perSecond / 1000);
    gathering.note(now, arrived - served, pauseMs > 0);
    served = arrived;
  }
  return { atOnce: served / passes, ...gathering };
}

Deno.test("a quiet server answers at once, a busy one wakes less often, and only a flood is a rush", () => {
  assertEquals(underStream(100), { atOnce: 1, pauseMs: 0, isRush: false });
  for (const rate of [1000, 20_000]) {
    const { atOnce, pauseMs, isRush } = underStream(rate);
    assert(atOnce > 5 && pauseMs <= 6 && !isRush, `${rate}: ${atOnce}`);
  }
  assert(underStream(150_000).isRush);
});

Deno.test("a client that waits for each reply is seldom held up", () => {
  const gathering = new Gathering();
  let heldMs = 0;
  for (let now = 0; now < 10_000; now += 0.05 + gathering.pauseMs) {
    heldMs += gathering.pauseMs;
    gathering.note(now, 1, gathering.pauseMs > 0);
  }
  assert(heldMs < 600, `${heldMs}`);
});
