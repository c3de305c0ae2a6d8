/** Coarse servers, queues, siblings and wild clocks, against the simulator's true time. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { systemReason } from "../lib/daemon/monitor/reasons.ts";
import { CAMPUS, INTERNET, LAN } from "../tools/simulation/days.ts";
import { HARD_DAYS, PERFECT_HOST, site, ticking } from "../tools/simulation/hard_days.ts";
import { DAY, delay } from "../tools/simulation/scenario.ts";
import { OWN_ADDRESS, Simulation } from "../tools/simulation/simulation.ts";
import {
  address,
  answersWhile,
  assertBelow,
  HOUR,
  servedBy,
  servers,
  simulate,
  statesOf,
} from "./support/simulated.ts";

/** The RMS offset in microseconds of chronyd 4.3 on the same days, in clknetsim, over ten seeds. */
const CHRONYD = {
  "15.6 ms ticks": 1455,
  "15.6 ms ticks, two servers": 1342,
  "15.6 ms ticks, admitted": 1966,
  "1 ms ticks": 105.5,
  "noisy timestamps": 722,
  "a late timestamp in 100": 1531,
  "one freak short trip": 791,
  "three list each other": 416,
  "two list each other, four above": 452,
  "three lose their upstream": 2232,
  "xleave at the default poll": 147,
  "a standing queue": 769,
  "a standing queue of 20 ms": 749,
  "a long upload": 445,
  "a live migration": 18_953,
  "a clock 7% fast": 401,
  "wifi that sleeps": 1921,
  "a busy processor": 2732,
  "a data centre": 1.1,
};
/** The longest poll, its scatter, and the packets that confirm. */
const UNSEEN = 1200;
const FAULT = 4 * HOUR;

Deno.test("on the hard days the clock is as near as chronyd's or nearer, and steps only if it is far off", () => {
  const ratios = Object.entries(HARD_DAYS).map(([name, day]) => {
    const offsets = [];
    simulate({ ...day, tick: 16 }, ({ offset }, { clock, panic }) => {
      assertEquals([clock.steps.length, panic], [Number(/migration|7%/.test(name)), undefined], name);
      offsets.push(offset * 1e6);
    }, (day.events ?? []).map(([at]) => [at, at + UNSEEN]));
    const ratio = offsets.reduce((sum, each) => sum + each) / offsets.length / CHRONYD[name];
    assertBelow(ratio, 1.25, name);
    return ratio;
  });
  assertBelow(ratios.reduce((product, each) => product * each) ** (1 / ratios.length), 0.6, "the geometric mean");
});

Deno.test("servers that turn coarse after hours of precision are not taken for a jump", () => {
  for (const count of [1, 2]) {
    const coarse = servers(count, {}, { out: LAN, error: (now) => now > FAULT ? ticking(1 / 64)(now) : 0 });
    simulate({ length: 3 * FAULT, tick: 4, servers: coarse }, ({ worstOffset }) => {
      assertBelow(worstOffset, 1 / 128);
    }, [[FAULT, FAULT + 2 * UNSEEN]]);
  }
});

Deno.test("a server whose time swings by seconds is not used", () => {
  const swinging = servers(1, { options: "", error: (now) => Math.abs(now % 128 - 64) });
  simulate({ length: 2 * HOUR, servers: swinging }, (_, simulation) => {
    assertEquals([statesOf(simulation), simulation.clock.steps], [["distant"], []]);
  });
});

Deno.test("a queue is not followed, however long it stands, and whichever way it is", () => {
  for (const [out, back, scatter] of [[0.25, 0, 0.01], [0, 0.1, 1], [0.25, 0.05, 0.01]]) {
    const queued = (size) => (now, random) =>
      INTERNET(now, random) + (now > FAULT ? size * (1 + scatter * random.uniform()) : 0);
    const scenario = { length: 6 * DAY, skip: HOUR, tick: 64, servers: [{ out: queued(out), back: queued(back) }] };
    simulate(scenario, ({ worstOffset }) => assertBelow(worstOffset, 0.003, `${out} and ${back}`));
  }
});

Deno.test("a queue on the host's own link gives a far, uneven path no more weight than it had", () => {
  const queued = (way, size) => (now, random) => way(now, random) + (now > HOUR && now < FAULT ? size : 0);
  const behindQueue = (out, back) => ({ out: queued(out, 0.18), back: queued(back, 0.04) });
  const paths = [behindQueue(LAN, LAN), behindQueue(delay(0.02, 4e-4), delay(0.045, 4e-4))];
  simulate({ length: FAULT + HOUR, skip: HOUR, tick: 16, servers: paths }, ({ worstOffset }) => {
    assertBelow(worstOffset, 0.001);
  });
});

Deno.test("a ring of daemons, none of which asks its own client, feeds no error round", () => {
  const asking = (next) => ({ lines: [`server ${next} iburst`, `server ${address(3)} iburst`] });
  const ring = [
    { out: LAN, host: asking(address(2)) },
    { out: LAN, options: false, host: asking(OWN_ADDRESS) },
    { out: INTERNET },
  ];
  simulate({ length: DAY, skip: HOUR, tick: 16, servers: ring }, ({ offset }, simulation) => {
    assertBelow(offset, 0.0005);
    assertEquals(statesOf(simulation), ["dependent", "survivor"]);
    // The upstream's 10 ms, and a poll's growth.
    const { rootDelay, rootDispersion } = servedBy(simulation.hosts[0]);
    assertBelow(rootDelay / 2 + rootDispersion, 0.035);
  });
});

Deno.test("a site that loses its upstream holds over, and counts no strata up", () => {
  const lost = site(3, [answersWhile((now) => now < FAULT, INTERNET)]);
  simulate({ length: 4 * FAULT, tick: 16, servers: lost }, (_, simulation) => {
    assertEquals(statesOf(simulation), ["dependent", "dependent", "unfit"]);
    assertEquals(simulation.hosts.map((host) => servedBy(host).stratum), [2, 2, 2]);
  });
});

Deno.test("a site doesn't outvote its upstream when that corrects itself", () => {
  const corrected = site(3, [{ out: INTERNET, error: (now) => now < FAULT ? 0.5 : 0 }]);
  simulate({ length: FAULT + HOUR, tick: 16, servers: corrected }, (_, simulation) => {
    for (const host of simulation.hosts) assertBelow(simulation.errorOf(host), 0.002);
  }, [[0, FAULT + UNSEEN]]);
});

Deno.test("a host that alone loses the upstream follows the sibling that still has it", () => {
  const sibling = { out: LAN, host: { lines: [`server ${OWN_ADDRESS} iburst`, `server ${address(3)} iburst`] } };
  const both = [sibling, answersWhile((now) => now < FAULT, INTERNET), { out: INTERNET, options: false }];
  simulate({ length: 4 * FAULT, tick: 16, servers: both }, (_, simulation) => {
    assertEquals(statesOf(simulation), ["survivor", "unfit"]);
    assertBelow(simulation.error, 0.002);
  });
});

Deno.test("any frequency that the kernel can correct is held, whatever the drift file says", () => {
  for (const [frequency, drift] of [[0.11, "0"], [-0.09, "10000"], [0.05, "-47619.048"], [0, "-50000"]]) {
    const scenario = { length: 2 * HOUR, skip: 60, tick: 4, frequency: () => frequency, files: { drift } };
    simulate({ ...scenario, servers: servers(3) }, ({ worstOffset }, { files }) => {
      assertBelow(worstOffset, 0.002, String(frequency));
      assertBelow(files.get("drift") - (1 / (1 + frequency) - 1) * 1e6, 1, "the drift file");
    });
  }
});

Deno.test("a wild clock is held from the start behind a long path too, and the bound is honest while replies are lost", () => {
  const far = delay(0.08, 30e-6);
  const wild = { length: 100, skip: 16, poll: [4, 10], frequency: () => -0.025 };
  simulate({ ...wild, servers: [{ out: far }] }, ({ worstOffset }) => assertBelow(worstOffset, 0.002));
  const lossy = (now, random) => random.uniform() < 0.4 ? -1 : far(now, random);
  for (let seed = 1; seed <= 60; seed++) {
    const scenario = { ...wild, servers: [{ out: lossy, back: far }] };
    assertEquals(new Simulation(scenario, seed).run().dishonest, [], `seed ${seed}`);
  }
});

Deno.test("a server that corrects itself among the first samples is followed, since no clock runs that fast", () => {
  for (const [seconds, until] of [[900, 1], [-900, 1], [900, 3], [1, 1]]) {
    const corrected = { out: INTERNET, error: (now) => now < until ? seconds : 0 };
    simulate({ length: 900, offset: 0.05, servers: [corrected] }, (_, simulation) => {
      assertEquals([statesOf(simulation), simulation.clock.steps], [["survivor"], []], `${seconds} s until ${until}`);
      assertBelow(simulation.error, 0.002);
    });
  }
});

Deno.test("with xleave, no exchange counts twice", () => {
  const interleaved = { out: CAMPUS, options: "iburst xleave", host: PERFECT_HOST };
  simulate({ length: 40, servers: [interleaved] }, (_, { daemon }) => {
    const moments = daemon.snapshot.sources[0].samples.map(({ at }) => Math.round(at));
    assert(moments.length >= 4);
    assertEquals(moments, [...new Set(moments)]);
  });
});

Deno.test("a clock that turns wild is held again, and from the first sign of that the bound is honest", () => {
  for (const [count, out] of [[1, CAMPUS], [3, LAN], [4, INTERNET]]) {
    const scenario = { length: FAULT + HOUR, poll: [6, 6], frequency: (now) => now > FAULT ? 0.07 : 0 };
    simulate({ ...scenario, servers: servers(count, {}, { out }) }, (_, { error, panic }) => {
      assertEquals(panic, undefined);
      assertBelow(error, 0.002, `${count} servers`);
    }, [[FAULT, FAULT + 70]]);
  }
});

Deno.test("beyond that the daemon says so, and claims no synchronization", () => {
  const onTick = ({ hosts, clock }) => assert(servedBy(hosts[0]).leap === 3 && !clock.status?.synchronized);
  simulate({ length: HOUR, frequency: () => 0.15, servers: servers(3), onTick }, (_, { daemon, clock, log }) => {
    assertMatch(systemReason(daemon.snapshot, clock.read()), /runs 15.0% fast, which is more than the kernel can/);
    assertEquals(log.filter((line) => /15.0% fast/.test(line)).length, 1);
  });
});
