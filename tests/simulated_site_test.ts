/** Several of our daemons in one simulation. */
import { assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { DAY } from "../tools/simulation/scenario.ts";
import { OWN_ADDRESS } from "../tools/simulation/simulation.ts";
import { address, assertBelow, HOUR, servedBy, servers, simulate } from "./support/simulated.ts";

const asking = (...addresses) => addresses.map((each) => `server ${each} iburst`);
const steady = (seconds) => ({ out: () => seconds });

/** The upstream is 192.0.2.1, which 192.0.2.2 asks, which 192.0.2.3 asks, which the first host asks. */
const chain = (upstream) => [
  ...servers(1, { ...steady(0.01), options: false, ...upstream }),
  { ...steady(0.002), options: false, host: { lines: asking(address(1)), offset: 30, frequency: () => 40e-6 } },
  { ...steady(0.0005), host: { lines: asking(address(2)), offset: -0.05, frequency: () => -15e-6 } },
];

Deno.test("down a chain, the stratum and the root delay add up, and each clock is right", () => {
  simulate({ length: 2 * HOUR, servers: chain({ rootDelay: 0.003 }) }, (_, simulation) => {
    const served = simulation.hosts.map(servedBy);
    assertEquals(served.map(({ stratum, refid }) => [stratum, refid]), [[4, address(3)], [2, address(1)], [
      3,
      address(2),
    ]]);
    for (const [index, delay] of [0.028, 0.023, 0.027].entries()) {
      assertAlmostEquals(served[index].rootDelay, delay, 1e-4);
    }
    for (const host of simulation.hosts) assertBelow(simulation.errorOf(host), 1e-4);
  });
});

Deno.test("a leap second is passed down a chain, and every kernel adds it", () => {
  const scenario = {
    start: "2027-06-30T12:00Z",
    leap: { day: "2027-07-01", seconds: 1 },
    length: DAY,
    skip: HOUR,
    tick: 4,
  };
  simulate({ ...scenario, servers: chain() }, ({ worstOffset }, { hosts }) => {
    assertBelow(worstOffset, 0.001);
    assertEquals(hosts.map(({ clock }) => clock.steps.filter(({ at }) => at > HOUR)), [[], [], []]);
  });
});

Deno.test("a daemon that follows us is not followed", () => {
  const follower = { ...steady(0.001), host: { lines: asking(OWN_ADDRESS) } };
  simulate({ length: HOUR, servers: [...servers(1), follower] }, (_, { hosts, log }) => {
    assertEquals(hosts.map((host) => servedBy(host).stratum), [2, 3]);
    assertMatch(log.join("\n"), /192.0.2.2 is not used: it takes its time from this daemon/);
  });
});

Deno.test("two orphans follow the one with the lower address", () => {
  const lines = ["tos orphan 8"];
  const other = { ...steady(0.001), host: { lines: [...lines, ...asking(OWN_ADDRESS)] } };
  simulate({ length: 2 * HOUR, offset: 0.005, servers: [other], lines }, (_, simulation) => {
    const [first, second] = simulation.hosts;
    assertEquals([servedBy(first).stratum, servedBy(second).stratum], [9, 8]);
    assertAlmostEquals(simulation.errorOf(first), simulation.errorOf(second), 1e-4);
  });
});
