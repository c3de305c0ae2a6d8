/** A preferred server that fails, and a limit that is raised while the daemon runs. */
import { assertAlmostEquals, assertEquals } from "@std/assert";
import { INTERNET } from "../tools/simulation/days.ts";
import { delay } from "../tools/simulation/scenario.ts";
import {
  address,
  answersWhile,
  assertBelow,
  HOUR,
  servedBy,
  servers,
  simulate,
  usedAddresses,
} from "./support/simulated.ts";
import { mode6, signed, wired } from "./support/wired.ts";

const PREFER = { options: "iburst prefer" };
const OTHERS = [2, 3, 4].map(address);

Deno.test("a preferred server that agrees alone says where the time is", () => {
  const apart = { ...PREFER, error: () => 0.002 };
  simulate({ length: 6 * HOUR, servers: servers(4, apart, { out: INTERNET }) }, (_, simulation) => {
    assertEquals(usedAddresses(simulation), [address(1)]);
    assertAlmostEquals(simulation.error, 0.002, 0.0005);
  });
});

Deno.test("one that answers once and dies delays nothing", () => {
  const dying = { ...PREFER, ...answersWhile((now) => now < 1) };
  simulate({ length: 600, offset: 0.05, servers: servers(4, dying) }, ({ settledAt }) => assertBelow(settledAt, 8));
});

Deno.test("one that dies later gives way after three polls", () => {
  const dying = { ...PREFER, ...answersWhile((now) => now < HOUR) };
  simulate({ length: HOUR + 5 * 66, poll: [6, 6], servers: servers(4, dying) }, (_, simulation) => {
    assertEquals(usedAddresses(simulation).slice(-3), OTHERS);
  });
});

Deno.test("one that jumps by 3 ms gives way to the others at once, and doesn't take the clock along", () => {
  // The preferred one answers later than the others or sooner, which decides whether those have ever been used.
  for (const [own, others] of [[12e-3, 10e-3], [8e-3, 10e-3]]) {
    const jumping = { ...PREFER, out: delay(own, 30e-6), error: (now) => now > HOUR ? 0.003 : 0 };
    const onTick = (simulation) =>
      simulation.clock.now > 10 && assertEquals(usedAddresses(simulation).length > 0, true);
    const scenario = {
      length: HOUR + 900,
      poll: [6, 6],
      servers: servers(4, jumping, { out: delay(others, 30e-6) }),
      onTick,
    };
    simulate(scenario, ({ worstOffset }, simulation) => {
      assertBelow(worstOffset, 0.0005);
      assertEquals(usedAddresses(simulation), OTHERS);
    });
  }
});

Deno.test("a server that was too distant is used once tos maxdist allows it", () => {
  const simulation = wired([], { length: 300, offset: 0.05, servers: servers(1, { rootDispersion: 10 }) });
  assertEquals(servedBy(simulation.hosts[0]).stratum, 0);
  simulation.deliver(signed(mode6(8, "tos maxdist 16")), { from: "127.0.0.1", to: "127.0.0.1" });
  simulation.runOn(30);
  assertEquals(servedBy(simulation.hosts[0]).stratum, 2);
  assertBelow(simulation.error, 0.001);
});
