/** Sources that lie, die, refuse and come late, against the simulator's true time. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { systemReason } from "../lib/daemon/monitor/reasons.ts";
import { survivorsOf } from "../lib/daemon/snapshot/snapshot.ts";
import { systemVariablesAt } from "../lib/daemon/snapshot/system_variables.ts";
import { CAMPUS, INTERNET } from "../tools/simulation/days.ts";
import { DAY, delay } from "../tools/simulation/scenario.ts";
import {
  address,
  answersWhile,
  assertBelow,
  HOUR,
  kiss,
  servedBy,
  servers,
  simulate,
  statesOf,
} from "./support/simulated.ts";
import { mode6, signed, wired } from "./support/wired.ts";

const FAULT = 4 * HOUR;
const day = { length: DAY, skip: HOUR, tick: 4 };
const after = (error) => ({ error: (now) => now > FAULT ? error(now - FAULT) : 0 });

Deno.test("one server in three that goes wrong, at once or slowly, doesn't drag the clock", () => {
  const faults = [() => 3600, () => 0.2, () => 0.004, (s) => s * 100e-6, (s) => s * 1e-6, (s) => s * 0.05e-6];
  for (const fault of faults) {
    simulate({ ...day, servers: servers(3, after(fault)) }, ({ worstOffset }, simulation) => {
      assertBelow(worstOffset, 0.0006, String(fault));
      // A small offset that stays put is in the end taken for an uneven path.
      if (fault(DAY) > 0.01) assertEquals(statesOf(simulation), ["falseticker", "survivor", "survivor"]);
    });
  }
});

Deno.test("nor does it if it is the nearest, or preferred", () => {
  for (const first of [{ out: () => 50e-6 }, { options: "iburst prefer" }]) {
    const liar = { ...first, ...after((seconds) => seconds * 5e-6) };
    simulate({ ...day, servers: servers(4, liar, { out: INTERNET }) }, (_, { error }) => assertBelow(error, 0.002), [[
      FAULT,
      2 * FAULT,
    ]]);
  }
});

Deno.test("a wild timestamp among a server's first moves nothing", () => {
  for (const place of [34, 35, 36, 42, 43, 44]) {
    const mangle = (reply, now) => now < 1 ? reply.fill(reply[place] ^ 0x80, place, place + 1) : reply;
    simulate({ length: 600, servers: servers(3, { mangle }) }, ({ worstOffset }) => assertBelow(worstOffset, 0.002));
  }
});

Deno.test("near servers that differ by more than they admit don't upset the frequency", () => {
  for (const error of [30e-6, 100e-6, 900e-6]) {
    const scenario = {
      length: HOUR,
      files: {},
      servers: servers(3, { error: () => error }, {
        out: delay(1e-5, 1e-6),
        rootDelay: 0,
        rootDispersion: 0,
        precision: -25,
      }),
    };
    simulate(scenario, ({ worstOffset }) => assertBelow(worstOffset, error));
  }
});

Deno.test("a liar that answers first sets nothing, and two that disagree set nothing", () => {
  simulate({ length: HOUR, servers: servers(3, { error: () => 500, out: () => 1e-5 }) }, ({ worstOffset }) => {
    assertBelow(worstOffset, 0.001);
  });
  simulate({ length: HOUR, offset: 0.05, servers: servers(2, { error: () => 5 }) }, (_, { error, daemon }) => {
    assertBelow(error - 0.05, 0.001);
    assertMatch(systemReason(daemon.snapshot, daemon.world.read()), /too few of the 2 sources agree/);
  });
});

Deno.test("true outvotes, noselect is never used, and minsane waits for enough", () => {
  const wrong = { error: () => 0.05 };
  const run = (scenario, expected) =>
    simulate({ length: HOUR, ...scenario }, (_, { error }) => assertBelow(error - expected, 0.001), [[0, HOUR]]);
  run({ servers: servers(3, wrong) }, 0);
  run({ servers: servers(3, { ...wrong, options: "iburst true" }) }, 0.05);
  run({ servers: servers(2, { ...wrong, options: "iburst noselect" }) }, 0);
  run({ servers: servers(2, {}, wrong), lines: ["tos minsane 3"] }, 0);
});

Deno.test("the time for which a server holds a request is neither offset nor delay", () => {
  const slow = { holding: 0.2, out: () => 0.005 };
  simulate({ length: 600, skip: 60, servers: servers(1, slow) }, ({ worstOffset }, { hosts }) => {
    assertBelow(worstOffset, 1e-4);
    assertAlmostEquals(servedBy(hosts[0]).rootDelay, 0.01, 1e-4);
  });
});

Deno.test("bias takes out what an uneven path puts in", () => {
  // RFC 5905, section 8: the offset is off by half of the difference, here +4 ms.
  const uneven = { out: () => 0.01, back: () => 0.002 };
  for (const [options, expected] of [["iburst", 0.004], ["iburst bias -0.004", 0]]) {
    simulate({ length: 600, servers: servers(1, { ...uneven, options }) }, (_, { error }) => {
      assertAlmostEquals(error, expected, 1e-4);
    });
  }
});

Deno.test("a server's root delay and dispersion are passed on, and cover its own error", () => {
  const far = { out: () => 0.001, stratum: 4, rootDelay: 0.08, rootDispersion: 0.01, error: () => 0.048 };
  simulate({ length: 600, servers: servers(1, far) }, (_, { hosts }) => {
    const { stratum, rootDelay, rootDispersion, refid } = servedBy(hosts[0]);
    assertEquals([stratum, refid], [5, address(1)]);
    assertAlmostEquals(rootDelay, 0.082, 1e-4);
    // A bound of 0.1 s proves the frequency to 200 ppm in this time, and the last sample may be a poll old.
    assert(rootDispersion >= 0.01 && rootDispersion < 0.01 + 215e-6 * 66, String(rootDispersion));
  });
});

Deno.test("a liar doesn't become right by outliving those who outvoted it", () => {
  const mortal = servers(3, { out: CAMPUS, error: () => 5 }, answersWhile((now) => now < HOUR));
  simulate({ length: 6 * HOUR, poll: [6, 6], servers: mortal }, ({ worstOffset }, simulation) => {
    assertBelow(worstOffset, 0.01);
    assertEquals(statesOf(simulation), ["falseticker", "unfit", "unfit"]);
  });
});

Deno.test("DENY ends the asking, RATE slows it, and a forged kiss code does neither", () => {
  const asked = (mangle, check) =>
    simulate({ length: 4 * HOUR, poll: [6, 6], servers: servers(3, { mangle }) }, ({ settledAt }, { requests }) => {
      assertBelow(settledAt, 30);
      check(requests.get(address(1)).length);
    });
  asked(kiss("DENY"), (count) => assertEquals(count, 1));
  asked(kiss("RATE", 10), (count) => assertBelow(count, 16));
  const forged = (reply, now) => now % 200 < 100 ? kiss("DENY")(reply).fill(0, 24, 32) : reply;
  asked(forged, (count) => assert(count > 200));
});

Deno.test("a request shows nothing of the clock", () => {
  const seen = new Set();
  const mangle = (reply, _, request) => {
    assert(request.subarray(4, 40).every((byte) => byte === 0));
    seen.add(request[40]);
    return reply;
  };
  simulate({ length: HOUR, servers: servers(1, { mangle }) }, () => assert(seen.size > 20));
});

Deno.test("a server that takes its time from us is not used", () => {
  const mangle = (reply) => {
    reply.set([192, 0, 2, 200], 12);
    return reply;
  };
  simulate({ length: HOUR, servers: servers(1, { stratum: 3, mangle }) }, (_, { clock, log }) => {
    assertEquals(clock.status.synchronized, false);
    assertMatch(log.join("\n"), /loop|from this/);
  });
});

Deno.test("a pool replaces its dead and false members", () => {
  const members = Array.from({ length: 16 }, (_, index) => ({
    options: false,
    out: (now, random) => index < 2 && now > FAULT ? -1 : CAMPUS(now, random),
    error: () => index === 2 ? 1 : 0,
  }));
  const resolve = (_, now) => [0, 1, 2, 3].map((place) => address(1 + (4 * Math.floor(now / 150) + place) % 16));
  const scenario = { ...day, servers: members, resolve, lines: ["pool pool.example iburst", "tos maxclock 6"] };
  simulate(scenario, ({ worstOffset }, { daemon }) => {
    assertBelow(worstOffset, 0.001);
    const used = survivorsOf(daemon.snapshot).map(({ peer }) => peer.label);
    assert(used.length >= 4 && [1, 2, 3].every((number) => !used.includes(address(number))), used.join());
  });
});

Deno.test("a name is looked up again when the network arrives, and when its server dies", () => {
  const lines = ["server time.example iburst"];
  const late = {
    lines,
    servers: servers(1, { options: false }),
    offset: 0.05,
    length: 2 * HOUR,
    resolve: (_, now) => now > HOUR ? [address(1)] : undefined,
    route: (_, now) => now > HOUR ? "eth0" : undefined,
    events: [[HOUR + 1, ({ daemon }) => daemon.networkChanged()]],
  };
  simulate(late, ({ settledAt }) => assertBelow(settledAt, HOUR + 20));
  const moved = {
    ...day,
    lines,
    servers: servers(2, { out: (now, random) => now > FAULT ? -1 : CAMPUS(now, random) }, { options: false }),
    resolve: (_, now) => [address(now > FAULT ? 2 : 1)],
  };
  simulate(moved, (_, { daemon }) => assertEquals(daemon.snapshot.systemPeer.peer.label, address(2)));
});

Deno.test("a new source doesn't interrupt a server that follows its own clock", () => {
  const simulation = wired(["server 127.127.1.0"], { servers: [] });
  simulation.deliver(signed(mode6(8, "server 192.0.2.9 iburst")), { from: "127.0.0.1", to: "127.0.0.1" });
  assertEquals(statesOf(simulation).length, 2);
  for (let second = 0; second < 20; second++) {
    simulation.runOn(1);
    assertEquals(systemReason(simulation.daemon.snapshot, simulation.clock.read()), "it serves its own clock");
  }
});

Deno.test("a crowd of sources keeps the time, and outvotes its liars", () => {
  const crowd = [...servers(30, {}, { error: (now) => now > 300 ? 5 : 0 }), ...servers(70)];
  simulate({ length: 1200, tick: 4, servers: crowd }, ({ worstOffset }, simulation) => {
    assertBelow(worstOffset, 0.001);
    const count = (state) => statesOf(simulation).filter((each) => each === state).length;
    assertEquals([count("falseticker"), count("survivor")], [30, 10]);
  });
});

Deno.test("through a day without any server the bound grows, and an orphan then serves on", () => {
  const gone = servers(3, {}, { out: (now, random) => now > FAULT ? -1 : CAMPUS(now, random) });
  const served = ({ daemon, clock }) => systemVariablesAt(daemon.snapshot, clock.read());
  simulate({ ...day, length: 2 * DAY, wander: 1e-8, servers: gone }, (_, simulation) => {
    assert(served(simulation).stratum === 0 || served(simulation).rootDispersion > 1);
  });
  simulate({ ...day, servers: gone, lines: ["tos orphan 9"] }, (_, simulation) => {
    assertEquals(served(simulation).stratum, 9);
  }, [[FAULT, DAY]]);
});

Deno.test("a daemon becomes an orphan only after orphanwait", () => {
  for (const [length, stratum] of [[190, 0], [210, 9]]) {
    simulate({ length, servers: [], lines: ["tos orphan 9 orphanwait 200"] }, (_, { hosts }) => {
      assertEquals(servedBy(hosts[0]).stratum, stratum);
    });
  }
});

Deno.test("sources that fall out with each other are asked at minpoll", () => {
  const quarrelling = servers(2, after(() => 5), { out: INTERNET });
  simulate({ length: FAULT + 2 * HOUR, tick: 4, servers: quarrelling }, (_, { requests }) => {
    const countIn = (from) => requests.get(address(2)).filter((at) => at > from && at <= from + HOUR).length;
    assertBelow(countIn(FAULT - HOUR), 10);
    assertAlmostEquals(countIn(FAULT + HOUR), HOUR / 64, 2);
  });
});

Deno.test("the nearest of three servers in a rack is outvoted when it is a millisecond off", () => {
  const rack = (least) => ({ out: delay(least, 1e-6) });
  const scenario = {
    length: HOUR,
    skip: 60,
    servers: [{ ...rack(4e-6), error: () => 1e-3 }, rack(10e-6), rack(12e-6)],
  };
  simulate(scenario, ({ offset }) => assertBelow(offset, 50e-6));
});

Deno.test("a bias that a source's first few samples got wrong is learnt again", () => {
  // They agree by chance, so that the path's jitter looks small.
  const lull = (now, random) => 0.5e-3 + (now < 10 ? 4e-3 : 1.4e-3 * random.exponential());
  const near = { out: lull, back: (now, random) => now < 10 ? 0.5e-3 : lull(now, random) };
  const scenario = { length: 6 * HOUR, skip: HOUR, poll: [4, 10], servers: [near, { out: delay(4e-3, 2e-5) }] };
  simulate(scenario, ({ offset }) => assertBelow(offset, 0.4e-3));
});
