/** One whole year. */
import { assert, assertEquals } from "@std/assert";
import { DAY } from "../tools/simulation/scenario.ts";
import { Simulation } from "../tools/simulation/simulation.ts";
import { assertBelow, HOUR, servers } from "./support/simulated.ts";

Deno.test("a year, across a leap second and the end of NTP's first era, with flat memory", async () => {
  const [{ setFlagsFromString }, { runInNewContext }] = await Promise.all([import("node:v8"), import("node:vm")]);
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const leap = { day: "2036-01-01", seconds: 1 };
  const simulation = new Simulation({
    start: "2035-07-01",
    leap,
    length: HOUR,
    skip: HOUR,
    tick: 256,
    servers: servers(4),
  });
  simulation.run();
  const heaps = Array.from({ length: 12 }, () => {
    const { dishonest, worstOffset } = simulation.runOn(30.5 * DAY);
    assertEquals([dishonest, simulation.clock.steps], [[], []]);
    assertBelow(worstOffset, 0.001);
    simulation.requests.clear();
    collect();
    return Deno.memoryUsage().heapUsed;
  });
  // Compiling new paths, as at the leap second, raises the heap in steps. A leak raises it in every quarter.
  const quarters = [2, 5, 8].map((month) => heaps[month + 3] - heaps[month]);
  assert(Math.min(...quarters) < 100_000, `growth in bytes: ${quarters}`);
  assertBelow(simulation.log.length, 200, "log lines");
});
