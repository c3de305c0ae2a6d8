/** Steps, panic, suspension and leap seconds, against the simulator's true time. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { servedVariablesAt } from "../lib/daemon/snapshot/system_variables.ts";
import { DAY } from "../tools/simulation/scenario.ts";
import { leapFile } from "./support/leap_file.ts";
import { address, address6, assertBelow, grantsItself, HOUR, servers, simulate } from "./support/simulated.ts";

const three = { servers: servers(3), length: 4 * HOUR };
const FAULT = 2 * HOUR;
/** The longest poll, its scatter, and the packets that confirm. */
const UNSEEN = [[FAULT, FAULT + 1200]];
const allJumpBy = (seconds) => servers(3, {}, { error: (now) => now > FAULT ? seconds : 0 });

Deno.test("the first correction is a step from 128 ms up, and with -G always", () => {
  for (
    const [offset, policy, steps] of [[0.12, {}, 0], [0.14, {}, 1], [-900, {}, 1], [0.01, { stepsFirst: true }, 1]]
  ) {
    simulate({ ...three, length: 600, offset, policy }, ({ settledAt }, { clock }) => {
      assertEquals(clock.steps.length, steps);
      assertBelow(settledAt, 20);
    });
  }
});

Deno.test("over 1,000 s it panics and leaves the clock alone, unless -g or tinker panic 0 allows it", () => {
  simulate({ ...three, offset: 1001 }, (_, { panic, clock }) => {
    assertMatch(panic.message, /-1001 s, over the panic threshold of 1000 s.*-g/);
    assertEquals(clock.steps, []);
  });
  const in1970 = { ...three, length: HOUR, offset: -Date.parse("2027-01-01") / 1000 };
  for (const leave of [{ policy: { allowsFirstPanic: true } }, { lines: ["tinker panic 0"] }]) {
    simulate({ ...in1970, ...leave }, ({ settledAt }) => assertBelow(settledAt, 20));
  }
});

Deno.test("-g excuses the first correction only, and small jumps add up to a panic", () => {
  const policy = { allowsFirstPanic: true };
  const creeping = servers(3, {}, { error: (now) => 400 * Math.floor(now / FAULT) });
  for (const servers of [allJumpBy(2000), creeping]) {
    simulate({ servers, policy, length: 10 * HOUR }, (_, simulation) => {
      assertMatch(simulation.panic.message, /panic threshold/);
      assertBelow(simulation.error, 1000);
    }, [[FAULT, Infinity]]);
  }
});

Deno.test("a jump that several sources confirm is stepped at once", () => {
  simulate({ ...three, servers: allJumpBy(5), poll: [6, 6] }, (_, { clock: { steps } }) => {
    assertEquals(steps.length, 1);
    assertAlmostEquals(steps[0].seconds, 5, 0.005);
    assertBelow(steps[0].at - FAULT, 75);
  }, [[FAULT, Infinity]]);
});

Deno.test("with one source, or a stepout in the file, a jump is stepped after the stepout, and a shorter one never", () => {
  for (const [count, lines] of [[1, []], [3, ["tinker stepout 300"]]]) {
    const scenario = { ...three, poll: [6, 6], lines };
    simulate({ ...scenario, servers: allJumpBy(5).slice(0, count) }, (_, { clock: { steps } }) => {
      assertEquals(steps.length, 1);
      assertAlmostEquals(steps[0].seconds, 5, 0.005);
      assertAlmostEquals(steps[0].at, FAULT + 400, 100);
    }, [[FAULT, Infinity]]);
    const spike = servers(count, {}, { error: (now) => now > FAULT && now < FAULT + 200 ? 5 : 0 });
    simulate({ ...scenario, servers: spike, skip: 600 }, ({ worstOffset }, { clock }) => {
      assertEquals(clock.steps, []);
      assertBelow(worstOffset, 0.005);
    }, UNSEEN);
  }
});

Deno.test("with -x, and after the first correction, the clock runs within 500 ppm of true", () => {
  const gentle = { offset: 2, policy: { slewsGently: true }, lines: ["tinker step 600"] };
  const nudged = { events: [[FAULT, ({ clock }) => clock.set(0.12)]] };
  for (const [differences, from] of [[gentle, 0], [nudged, 20]]) {
    const onTick = ({ clock }) => clock.now > from && assertBelow(clock.speed - 1, 500e-6, `at ${clock.now} the rate`);
    simulate({ ...three, ...differences, frequency: () => 1e-6, onTick }, (_, simulation) => {
      assertEquals(simulation.clock.steps, []);
      assertBelow(simulation.error, 0.001);
    });
  }
});

Deno.test("an oscillator that is 900 ppm off is learnt, and the drift file has classic's sign", () => {
  simulate({ ...three, frequency: () => 900e-6, files: {}, skip: 300 }, ({ worstOffset }, { files }) => {
    assertBelow(worstOffset, 0.001);
    assertMatch(files.get("drift"), /^-899\.\d{3,6}\n$/);
  });
});

Deno.test("a step of the frequency is learnt within minutes of its first sign", () => {
  const scenario = { ...three, poll: [8, 8], skip: FAULT + 600, frequency: (now) => now > FAULT ? 20e-6 : 0 };
  simulate(scenario, ({ worstOffset }) => assertBelow(worstOffset, 0.001), [[FAULT, FAULT + 300]]);
});

Deno.test("a drift file that is wrong or damaged costs seconds, and a damaged one is kept", () => {
  simulate({ ...three, files: { drift: "-300.0\n" } }, ({ settledAt }) => assertBelow(settledAt, 200));
  simulate({ ...three, files: { drift: "12.5 or so\0" } }, ({ settledAt }, { files }) => {
    assertBelow(settledAt, 20);
    assertEquals(files.get("drift.damaged"), "12.5 or so\0");
  });
});

Deno.test("it recovers from suspension, a pause, and someone else setting the clock", () => {
  const told = (act) => ({ clock, daemon }) => {
    act(clock);
    daemon.clockChanged();
  };
  for (
    const [what, event, within, excused] of [
      ["a long sleep", told((clock) => clock.suspend(HOUR, 0.05)), HOUR + 400, []],
      ["a sleep timed badly", told((clock) => clock.suspend(HOUR, 1.5)), HOUR + 450, []],
      ["a pause", ({ clock }) => clock.pause(90), 1700, [[FAULT, FAULT + 1200]]],
      ["date -s", told((clock) => clock.set(-86_400)), 450, []],
      ["a nudge", told((clock) => clock.set(0.02)), 120, []],
    ]
  ) {
    simulate({ ...three, length: 6 * HOUR, events: [[FAULT, event]] }, ({ settledAt }, { panic }) => {
      assertEquals(panic, undefined);
      assertBelow(settledAt - FAULT, within, what);
    }, excused);
  }
});

Deno.test("the kernel is told a bound that holds, and that there is none before the first correction", () => {
  const onTick = ({ clock: { status, now }, error }) => {
    if (now < 2) assertEquals(status.synchronized, false);
    if (now > 20) assert(status.synchronized && Math.abs(error) < status.maxError && status.maxError < 0.05);
  };
  simulate({ ...three, offset: 0.05, onTick }, () => {});
});

Deno.test("without clock control, the time that it serves is right, and the clock is untouched", () => {
  const scenario = { ...three, handsOff: true, offset: 5000, frequency: () => 80e-6, files: {}, skip: 600 };
  simulate(scenario, ({ worstOffset }, { clock }) => {
    assertBelow(worstOffset, 0.001);
    assertEquals([clock.rate, clock.steps, clock.status], [0, [], undefined]);
  });
});

const paused = {
  length: 12 * HOUR,
  events: [[FAULT, ({ clock }) => clock.pause(8 * HOUR)]],
  exchangeKeys: grantsItself,
};
const withOptions = (...options) => options.map((each) => servers(1, { options: `iburst ${each}` })[0]);
const AFTER_FAULT = [[FAULT, Infinity]];

Deno.test("after a pause of eight hours, a majority of the authenticated sources may move the clock", () => {
  for (const options of [["nts"], ["nts", "nts", "nts"], ["", "", "", "nts"]]) {
    simulate({ ...paused, servers: withOptions(...options) }, (_, { panic, error }) => {
      assertEquals(panic, undefined, options.join());
      assertBelow(error, 0.001);
    }, AFTER_FAULT);
  }
  const monthsBehind = { length: 60, offset: -90 * DAY, exchangeKeys: grantsItself };
  simulate({ ...monthsBehind, servers: withOptions("", "", "nts") }, ({ settledAt }) => assertBelow(settledAt, 20));
});

Deno.test("addresses that cannot be reached are no minority of the authenticated sources", () => {
  const reachable = servers(4, {}, { options: false }).map((server, index) =>
    index < 2 ? server : { ...server, out: () => -1 }
  );
  for (
    const [lines, addresses] of [
      [["pool d nts iburst"], [address6(3), address6(4), address(1), address(2)]],
      [["server d nts iburst", "server d nts iburst"], [address6(3), address(1)]],
    ]
  ) {
    simulate({ ...paused, servers: reachable, lines, resolve: () => addresses }, (_, { panic, error }) => {
      assertEquals(panic, undefined, lines.join());
      assertBelow(error, 0.001);
    }, AFTER_FAULT);
  }
});

Deno.test("plain sources may not, nor any against the file's own limit, and the message names the way out", () => {
  for (const [options, lines] of [[["", "", ""], []], [["nts", "nts", "nts"], ["tinker panic 1000"]]]) {
    simulate({ ...paused, servers: withOptions(...options), lines }, (_, { panic, clock }) => {
      assertMatch(panic.message, /\+28800 s, over the panic threshold.*"tinker panic 0"/);
      assertEquals(clock.steps, []);
    }, AFTER_FAULT);
  }
});

Deno.test("nor may a plain majority that the authenticated sources contradict", () => {
  for (const from of [0, FAULT]) {
    const liars = servers(3, {}, { error: (now) => now >= from ? 8 * HOUR : 0 });
    const scenario = { length: 4 * HOUR, exchangeKeys: grantsItself, servers: [...liars, ...withOptions("nts")] };
    simulate(scenario, ({ worstOffset }, { panic }) => {
      assertMatch(panic.message, /panic threshold/);
      assertBelow(worstOffset, 0.005);
    }, AFTER_FAULT);
  }
});

const lastDay = { start: "2027-06-30T12:00Z", length: DAY, skip: 600, leap: { day: "2027-07-01", seconds: 1 } };
const withTable = (text) => ({ lines: ["leapfile leaps"], files: { leaps: text } });
const ANNOUNCED = leapFile("2027-12-28", [["2017-01-01", 37], ["2027-07-01", 38]]);
const silent = servers(3, {}, { indicator: () => 0 });

Deno.test("a leap second that most sources announce is the kernel's to add or leave out", () => {
  for (const seconds of [1, -1]) {
    const scenario = { ...lastDay, leap: { ...lastDay.leap, seconds }, servers: servers(3, { indicator: () => 0 }) };
    simulate(scenario, ({ worstOffset }, { clock }) => {
      assertBelow(worstOffset, 0.001);
      assertEquals(clock.steps, []);
    });
  }
});

Deno.test("a step earlier that day, ours or another's, doesn't cost the leap second", () => {
  const setBy = (seconds) => ({ clock, daemon }) => {
    clock.set(seconds);
    daemon.clockChanged();
  };
  for (
    const [events, steps] of [
      [[[HOUR, setBy(5)]], 1],
      [[[HOUR, setBy(1e-4)]], 0],
      [[[DAY / 2 - 2, setBy(1e-4)]], 0],
      // A change of the kernel's clock source, of which nobody is told.
      [[[DAY / 2 - 20, ({ clock }) => clock.set(0)]], 0],
    ]
  ) {
    const scenario = { ...lastDay, skip: 2 * HOUR, servers: servers(3), events, ...withTable(ANNOUNCED) };
    simulate(scenario, ({ worstOffset }, { clock }) => {
      assertBelow(worstOffset, 0.001);
      assertEquals([clock.steps.length, clock.tai, clock.status.leap], [steps, 38, 0]);
    });
  }
});

Deno.test("a leap second that the kernel misses all the same is stepped within seconds", () => {
  const events = [[DAY / 2 - 0.5, ({ clock }) => clock.set(0)]];
  simulate({ ...lastDay, servers: servers(3), events }, ({ settledAt }, { log }) => {
    assertBelow(settledAt - DAY / 2, 5);
    assertMatch(log.join("\n"), /the kernel missed the leap second; stepped by -(1\.00|0\.99)/);
  }, [[DAY / 2, DAY / 2 + 5]]);
});

Deno.test("no majority's leap second is believed at the end of a month but June or December", () => {
  const announcing = servers(3, {}, { indicator: (now) => Number(now < DAY / 2) });
  for (const start of ["2027-03-31T12:00Z", "2027-07-31T12:00Z"]) {
    simulate(
      { start, length: DAY, tick: 4, servers: announcing },
      ({ worstOffset }) => assertBelow(worstOffset, 0.001),
    );
  }
});

Deno.test("a minority's leap second is not believed, nor a majority's against the leap file", () => {
  const table = withTable(leapFile("2027-12-28", [["2017-01-01", 37]]));
  const announcing = { indicator: (now) => Number(now < DAY / 2) };
  for (const differences of [{ servers: servers(3, announcing) }, { servers: servers(3, {}, announcing), ...table }]) {
    simulate({ ...lastDay, leap: undefined, ...differences }, ({ worstOffset }) => assertBelow(worstOffset, 0.001));
  }
});

Deno.test("the leap file gives the second and the TAI offset, unless it has expired or its hash is wrong", () => {
  simulate({ ...lastDay, servers: silent, ...withTable(ANNOUNCED) }, ({ worstOffset }, { clock }) => {
    assertBelow(worstOffset, 0.001);
    assertEquals([clock.tai, clock.steps], [38, []]);
  });
  for (
    const [text, message] of [
      [leapFile("2027-01-28", [["2017-01-01", 37]]), /expired on 2027-01-28/],
      [leapFile("2027-12-28", [["2017-01-01", 37]]).replace("\t37", "\t36"), /hash/],
    ]
  ) {
    simulate({ ...lastDay, servers: servers(3), ...withTable(text) }, ({ worstOffset }, { log }) => {
      assertBelow(worstOffset, 0.001);
      assertEquals(log.filter((line) => message.test(line)).length, 1);
    });
  }
});

Deno.test("with leapsmearinterval, clients see no leap second, and the time that they see never jumps", () => {
  let last;
  const onTick = ({ daemon, clock }) => {
    const { epoch, now, leap } = servedVariablesAt(daemon.snapshot, clock.read());
    const ahead = epoch - clock.start + now - clock.now;
    if (clock.now > 600) {
      assert(leap === 0 && Math.abs(ahead - last) < 0.001, `at ${clock.now}: ${leap} ${ahead - last}`);
    }
    last = ahead;
  };
  const scenario = { ...lastDay, servers: servers(3), lines: ["leapsmearinterval 7200"], onTick };
  simulate(scenario, () => assertAlmostEquals(last, -1, 0.001));
});
