/** Receivers, pulses and PTP clocks, by the simulator's true time. */
import { assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { reasonFor } from "../lib/daemon/monitor/reasons.ts";
import { delay } from "../tools/simulation/scenario.ts";
import { leapFile } from "./support/leap_file.ts";
import { simulatedReceiver } from "./support/receiver.ts";
import { answersWhile, assertBelow, servedBy, servers, simulate, statesOf } from "./support/simulated.ts";

const NMEA = "refclock nmea minpoll 4";
const PPS = "refclock pps minpoll 4";
const FAULT = 600;
const MENDED = 1000;
const isFaulty = (now) => now >= FAULT && now < MENDED;

const site = (lines, receiver, more) => (
  {
    length: 1500,
    skip: 300,
    offset: 0.03,
    frequency: () => 12e-6,
    files: {},
    servers: [],
    lines,
    devices: simulatedReceiver(receiver),
    ...more,
  }
);
const reasonsOf = ({ daemon: { snapshot }, clock }) =>
  snapshot.sources.map((source) => reasonFor(source, snapshot, clock.read()));
const reasonIs = (index, pattern) => (simulation) => assertMatch(reasonsOf(simulation)[index], pattern);

/** Shared memory cannot say that a time is late, so the bound is too narrow until the pulse is known for one. */
const BEFORE_THE_PULSE = [[0, 30]];

function followsPulse(states) {
  return ({ worstOffset }, simulation) => {
    assertEquals(statesOf(simulation), states, reasonsOf(simulation).join("; "));
    assertBelow(worstOffset, 5e-6);
  };
}

Deno.test("a receiver's own sentences number its pulse, however late they come, from a clock in 1970", () => {
  for (const [latency, options] of [[0.01, ""], [0.3, ""], [0.7, ""], [0.9, "time2 0.9"]]) {
    const start = { offset: -1.7e9 + 0.45, policy: { allowsFirstPanic: true } };
    simulate(site([`${NMEA} flag1 1 ${options}`], { latency }, start), (figures, simulation) => {
      followsPulse(["survivor"])(figures, simulation);
      assertEquals([simulation.clock.steps.length, servedBy(simulation.hosts[0]).stratum], [1, 1]);
    });
  }
});

Deno.test("a receiver is followed though its first seconds are wrong, as before it knows the leap seconds", () => {
  const backlog = (now) => -Math.round(Math.max(0, 12 - 4 * now));
  for (const error of [(now) => now < 1.5 ? 18 : 0, (now) => now < 1.5 ? 1 : 0, backlog]) {
    const scenario = { length: 200, skip: 150 };
    simulate(site([`${NMEA} flag1 1`], { error }, scenario), followsPulse(["survivor"]));
    simulate(
      site(["refclock nmea time2 0.15"], { error }, scenario),
      ({ worstOffset }) => assertBelow(worstOffset, 0.01),
    );
  }
});

Deno.test("time2 corrects the sentences, and time1 the pulse", () => {
  simulate(site([`${NMEA} time1 5 time2 0.1525`]), ({ worstOffset }) => assertBelow(worstOffset, 1e-3));
  simulate(site([`${NMEA} flag1 1 time1 0.002 time2 0.1`], { pulseError: () => 0.002 }), followsPulse(["survivor"]));
});

Deno.test("NTPsec's g after time1 puts right a week number that has rolled over", () => {
  const receiver = { error: () => -2 * 619_315_200 - 0.25 };
  const scenario = site(["refclock shm unit 1 minpoll 4 time1 0.25gg"], receiver, { length: 200, skip: 150 });
  simulate(scenario, ({ worstOffset }) => assertBelow(worstOffset, 1e-3));
});

Deno.test("with flag1, time2 limits the offset of shared memory, unless it is under a second", () => {
  for (const [time2, pattern] of [[0, /^used/], [0.35, /^used/], [2, /over 2 s; without flag1/]]) {
    const scenario = site([`refclock shm unit 1 minpoll 4 flag1 1 time2 ${time2}`], {}, { length: 40, offset: 3 });
    simulate(scenario, (_, simulation) => reasonIs(0, pattern)(simulation));
  }
});

Deno.test("a receiver only numbers a pulse, whether it is named by prefer, by lock or not at all", () => {
  for (const lines of [[`${NMEA} prefer`, PPS], [NMEA, PPS], [NMEA, `${PPS} lock GPS`], [NMEA, PPS, "tos minsane 2"]]) {
    simulate(site(lines, { latency: 0.1 }), followsPulse(["numbering", "survivor"]));
  }
  const chronys = ["refclock SHM 0 refid NMEA noselect", "refclock PPS /dev/pps0 lock NMEA", "makestep 1 3"];
  simulate(site(chronys, {}, { dialect: "chrony.conf", offset: 100.5 }), followsPulse(["unfit", "survivor"]));
});

Deno.test("gpsd's pair follows the pulse, with no tuning, also where the pulse comes later", () => {
  for (const receiver of [{ latency: 4e-3, jitter: 1e-5 }, { latency: 4e-3, jitter: 1e-3 }, { latency: 0.12 }]) {
    const lines = ["server 127.127.28.0 minpoll 4", "server 127.127.28.1 minpoll 4 prefer"];
    simulate(site(lines, receiver), followsPulse(["numbering", "survivor"]), BEFORE_THE_PULSE);
    const late = site(lines, { ...receiver, hasPulse: (now) => now > 200 }, { skip: 900 });
    simulate(late, followsPulse(["numbering", "survivor"]), [[0, 260]]);
  }
  const unmarked = site(["refclock shm unit 0 minpoll 4", "refclock shm unit 1 minpoll 4"], { latency: 0.1 });
  simulate(unmarked, followsPulse(["numbering", "survivor"]), BEFORE_THE_PULSE);
});

Deno.test("servers number a pulse and check it, and it goes on without them", () => {
  const internet = answersWhile((now) => now < FAULT, delay(20e-3, 3e-3));
  simulate(
    site([PPS], {}, { servers: servers(3, { options: "iburst prefer" }), offset: 40 }),
    followsPulse(["backup", "backup", "backup", "survivor"]),
  );
  simulate(site([PPS], {}, { servers: servers(1, { error: () => 0.05 }) }), followsPulse(["numbering", "survivor"]), [[
    0,
    60,
  ]]);
  simulate(site([PPS], {}, { servers: servers(1, internet), poll: [6, 6] }), followsPulse(["unfit", "survivor"]));
});

Deno.test("a pulse that nothing numbers within 0.4 s is not used, and the reason says so", () => {
  const cases = [
    [[PPS], /no source is within 0.4 s/],
    [[`${PPS} lock GPS`], /locked to GPS, and no clock has that refid/],
    [[`${PPS} lock GPS`, `${NMEA} noselect`], /NMEA\(0\) is 0.4\d s from its pulses/],
  ];
  for (const [lines, pattern] of cases) {
    simulate(site(lines, { latency: 0.45 }, { length: 100 }), (_, simulation) => {
      reasonIs(0, pattern)(simulation);
      assertAlmostEquals(simulation.error, 0.03, 2e-3);
    });
  }
});

Deno.test("a receiver that loses its fix is dropped with its pulse, which drifts, and both come back", () => {
  const receiver = { hasFix: (now) => !isFaulty(now), pulseError: (now) => isFaulty(now) ? 1e-6 * (now - FAULT) : 0 };
  const setups = [
    [[`${NMEA} flag1 1`], /^the receiver has no fix/],
    [[PPS, `${NMEA} prefer`], /NMEA\(0\), which numbers its pulses, has no time/],
    [[PPS, NMEA], /no source is within/],
  ];
  for (const [lines, pattern] of setups) {
    const events = [[FAULT + 12, reasonIs(0, pattern)], [MENDED + 20, reasonIs(0, /^used, as the system peer$/)]];
    simulate(site(lines, receiver, { events }), ({ worstOffset }) => assertBelow(worstOffset, 100e-6));
  }
});

Deno.test("a reason doesn't outlast its cause, where the clock then falls silent", () => {
  const receiver = { hasFix: (now) => now < 30 || now > 50, hasPulse: (now) => now < 48 };
  const lines = ["refclock pps minpoll 1", `${NMEA} prefer`];
  const events = [[48, reasonIs(0, /has no time/)]];
  const scenario = site(lines, receiver, { length: 100, events });
  simulate(scenario, (_, simulation) => reasonIs(0, /^no pulse comes$/)(simulation));
});

Deno.test("a receiver that jumps by a second is dropped, and believed only once that has lasted", () => {
  const jump = (seconds) => ({ error: (now) => now >= FAULT && now < FAULT + seconds ? -1 : 0 });
  const events = [[FAULT + 10, reasonIs(0, /jumped by -1 s/)]];
  for (const lines of [[`${NMEA} flag1 1`], [`${NMEA} prefer`, PPS], ["refclock shm unit 1 minpoll 4"]]) {
    simulate(
      site([...lines, "makestep 0.5 -1"], jump(250), { events }),
      ({ worstOffset }) => assertBelow(worstOffset, 50e-6),
    );
  }
  // As when it learns of leap seconds that it had missed.
  const mended = site([`${NMEA} flag1 1`], { error: (now) => now < FAULT ? 2 : 0 }, { skip: FAULT + 800 });
  simulate(mended, followsPulse(["survivor"]), [[0, FAULT + 400]]);
});

Deno.test("a majority of servers outvotes a receiver, its pulse, or the two together", () => {
  const cases = [
    [[`${NMEA} flag1 1 prefer`], { error: () => 1 }],
    [[PPS], { pulseError: () => 0.1 }],
    [[PPS, `${NMEA} prefer`], { error: () => -3 }],
  ];
  for (const [lines, receiver] of cases) {
    simulate(site(lines, receiver, { servers: servers(2) }), ({ worstOffset }, simulation) => {
      reasonIs(2, /majority of the sources contradicts it/)(simulation);
      assertBelow(worstOffset, 1e-3);
    });
  }
});

Deno.test("without its pulse a receiver's sentences stand in, less the lateness that the pulse has shown", () => {
  const events = [[FAULT + 60, reasonIs(0, /^used.*; without its pulse: no pulse comes$/)]];
  simulate(
    site([`${NMEA} flag1 1`], { hasPulse: (now) => !isFaulty(now) }, { events }),
    ({ worstOffset }, simulation) => {
      assertBelow(worstOffset, 2e-3);
      assertBelow(simulation.error, 5e-6);
    },
  );
});

Deno.test("once a pulse is gone, the source that numbered it waits until it is better than the clock's own frequency", () => {
  const lines = ["refclock shm unit 0 minpoll 4", "refclock shm unit 1 minpoll 4 prefer"];
  const waits = (simulation) => {
    assertEquals(statesOf(simulation), ["numbering", "unfit"]);
    assertBelow(simulation.error, 100e-6);
  };
  const scenario = site(lines, { latency: 0.02, hasPulse: (now) => now < FAULT }, {
    length: 2400,
    events: [[1200, waits]],
  });
  simulate(scenario, (_, simulation) => assertEquals(statesOf(simulation), ["survivor", "unfit"]), [
    ...BEFORE_THE_PULSE,
    [1500, 2400],
  ]);
});

Deno.test("a device may come late, be unplugged and come back", () => {
  const isPlugged = (now) => now > 100 && !isFaulty(now);
  for (const line of [`${NMEA} flag1 1`, "refclock phc minpoll 3"]) {
    const absent = reasonIs(0, /^\/dev\/(gps|ptp)0: No such file/);
    const events = [[50, absent], [130, reasonIs(0, /^used/)], [FAULT + 10, absent], [
      MENDED + 20,
      reasonIs(0, /^used/),
    ]];
    simulate(site([line], { isPlugged }, { events }), ({ worstOffset }, { log }) => {
      assertBelow(worstOffset, 100e-6);
      assertEquals(log.filter((each) => /No such file.*tried again/.test(each)).length, 2);
    });
  }
});

Deno.test("a PTP clock is followed with chrony's offset, tai, pps and dpoll", () => {
  const chronys = {
    dialect: "chrony.conf",
    length: 600,
    skip: 100,
    files: { leaps: leapFile("2027-06-28", [["2015-07-01", 36], ["2017-01-01", 37]]) },
  };
  const follows = ({ worstOffset }) => assertBelow(worstOffset, 2e-6);
  for (const options of ["poll 3 dpoll -2 offset -37", "poll 0 tai\nleapseclist leaps"]) {
    simulate(site([`refclock PHC /dev/ptp_hyperv ${options}`], { ptpError: () => 37 }, chronys), follows);
  }
  simulate(
    site(["refclock PHC /dev/ptp0 poll 2 pps"], { ptpError: () => 37 }, { ...chronys, servers: servers(1) }),
    follows,
  );
  simulate(site(["refclock PHC /dev/ptp0 tai"], {}, chronys), (_, simulation) => reasonIs(0, /keeps TAI/)(simulation));
});

Deno.test("a paused virtual machine is put right by its PTP clock", () => {
  const lines = ["refclock PHC /dev/ptp0 poll 3 dpoll -2", "makestep 1 -1"];
  const events = [[300, ({ clock }) => clock.pause(47.3)]];
  const scenario = site(lines, {}, { dialect: "chrony.conf", length: 900, skip: 400, events });
  simulate(scenario, ({ worstOffset }) => assertBelow(worstOffset, 1e-4), [[300, 380]]);
});

Deno.test("a pulse has no vote on a leap second, and is followed across it", () => {
  const leap = { start: "2026-12-31T23:45Z", leap: { day: "2027-01-01", seconds: 1 }, servers: servers(1) };
  simulate(site([`${NMEA} flag1 1`], { leapt: (now) => now >= 900 ? 1 : 0 }, leap), (figures, simulation) => {
    followsPulse(["backup", "survivor"])(figures, simulation);
    assertEquals([simulation.clock.tai, simulation.clock.steps], [1, []]);
  });
});
