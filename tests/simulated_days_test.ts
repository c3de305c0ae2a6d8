/** Accuracy on ordinary days, against the simulator's true time. */
import { assertEquals } from "@std/assert";
import { COLD_START, DAYS } from "../tools/simulation/days.ts";
import { delay } from "../tools/simulation/scenario.ts";
import { Simulation } from "../tools/simulation/simulation.ts";
import { assertBelow, simulate } from "./support/simulated.ts";

/** The RMS offset in microseconds of chronyd 4.3 on the same days, in clknetsim, over ten seeds. */
const CHRONYD = {
  "lan": 22.1,
  "campus": 106.1,
  "internet": 482.8,
  "noisy": 1702.6,
  "lan, restless clock": 14.0,
  "internet, restless clock": 231.9,
  "noisy, restless clock": 1074.3,
  "four servers": 498.3,
  "one of four is wrong": 481.2,
  "four that wobble": 470.0,
  "four uneven paths": 545.5,
  "a step of 1 ppm": 350.1,
  "half an hour a day": 16285.6,
  "congested one way": 781.1,
  "bell-shaped jitter": 337.8,
  "route changes": 531.6,
};

Deno.test("on each day the clock is nearer than chronyd's, by half on the whole, and never steps", () => {
  const ratios = Object.entries(DAYS).map(([name, day]) => {
    const offsets = [];
    simulate({ ...day, tick: 8 }, ({ offset }, { clock }) => {
      assertEquals(clock.steps, [], name);
      offsets.push(offset * 1e6);
    });
    const ratio = offsets.reduce((sum, each) => sum + each) / offsets.length / CHRONYD[name];
    assertBelow(ratio, 0.95, name);
    return ratio;
  });
  assertBelow(ratios.reduce((product, each) => product * each) ** (1 / ratios.length), 0.5, "the geometric mean");
});

Deno.test("from cold, the clock is within a millisecond for good in 20 s", () => {
  simulate(COLD_START, ({ settledAt }) => assertBelow(settledAt, 20));
});

Deno.test("in its first 20 minutes too, the clock is nearer than chronyd's", () => {
  const young = { length: 1200, skip: 120, tick: 4, poll: [4, 6], wander: 0, files: {} };
  const servers = Array(3).fill({ out: delay(10e-3, 2e-3) });
  const offsets = Array.from({ length: 40 }, (_, seed) => new Simulation({ ...young, servers }, seed + 1).run().offset);
  // chronyd 4.3's, in clknetsim, over ten seeds.
  assertBelow(offsets.reduce((sum, each) => sum + each) / offsets.length, 279e-6);
});

Deno.test("a seed repeats exactly", () => {
  const run = () => new Simulation({ ...DAYS["four servers"], length: 20_000, skip: 0 }, 7).run();
  assertEquals(run(), run());
});
