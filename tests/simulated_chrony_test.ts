/** A chrony.conf has chrony's meaning. What is expected is what chrony.conf(5) and chronyc(1) say. */
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { reasonFor } from "../lib/daemon/monitor/reasons.ts";
import * as changes from "../lib/protocol/cmdmon/changes.ts";
import { decodeReply, encodeRequest } from "../lib/protocol/cmdmon/message.ts";
import { TRACKING } from "../lib/protocol/cmdmon/reports.ts";
import { OWN_ADDRESS } from "../tools/simulation/simulation.ts";
import {
  address,
  answersWhile,
  assertBelow,
  grantsItself,
  HOUR,
  requestCount,
  servedBy,
  servers,
  simulate,
  statesOf,
  usedAddresses,
} from "./support/simulated.ts";

const CHRONY = { dialect: "chrony.conf", length: HOUR, servers: servers(3), exchangeKeys: grantsItself };
const ALL = { address: undefined, mask: undefined };
const chronyc = ({ daemon }, command, argument) =>
  decodeReply(command, daemon.commands.answer(encodeRequest(command, argument, 1)));
const stepsOf = ({ clock }) => clock.steps.map(({ seconds }) => Math.round(seconds));
const jumpAt = (at, seconds) => (now) => now > at ? seconds : 0;

Deno.test("without makestep any error is slewed, at a twelfth of a second each second, and nothing ends the daemon", () => {
  const offsetAt = (seconds) => (simulation) => assertAlmostEquals(simulation.error, 2000 - seconds / 12, 2);
  const scenario = { ...CHRONY, offset: 2000, length: 8 * HOUR, skip: 7 * HOUR, events: [[HOUR, offsetAt(HOUR)]] };
  simulate(scenario, ({ offset }, simulation) => {
    assertEquals([stepsOf(simulation), simulation.panic], [[], undefined]);
    assertBelow(offset, 1e-3);
  });
});

Deno.test("maxslewrate holds, even for the first correction", () => {
  simulate(
    { ...CHRONY, offset: 0.9, lines: ["maxslewrate 100"] },
    (_, { error }) => assertAlmostEquals(error, 0.54, 0.01),
  );
});

Deno.test("makestep steps only in its first updates, or with -1 in any", () => {
  const scenario = { ...CHRONY, offset: 50, length: 2 * HOUR, events: [[HOUR, ({ clock }) => clock.set(-20)]] };
  for (const [line, steps] of [["makestep 1 3", [-50]], ["makestep 1 -1", [-50, 20]], ["makestep 30 -1", [-50]]]) {
    simulate({ ...scenario, lines: [line] }, (_, simulation) => {
      assertEquals(stepsOf(simulation), steps, line);
      assertBelow(simulation.error, 1e-3);
    }, [[HOUR, HOUR + 1100]]);
  }
});

Deno.test("chronyc makestep steps what is left to slew, which tracking gives", () => {
  const step = (simulation) => {
    assertAlmostEquals(chronyc(simulation, TRACKING).correction, -simulation.error, 0.01);
    chronyc(simulation, changes.STEP_NOW);
  };
  simulate({ ...CHRONY, offset: 500, skip: 130, events: [[120, step]] }, ({ worstOffset }, simulation) => {
    assertEquals(stepsOf(simulation), [-490]);
    assertBelow(worstOffset, 2e-3);
  });
});

Deno.test("maxchange lets the first updates pass, ignores a later jump so many times, and then ends the daemon", () => {
  const scenario = { ...CHRONY, offset: 300, poll: [6, 6], servers: servers(3, {}, { error: jumpAt(1800, 100) }) };
  for (const [times, ends] of [[2, true], [-1, false]]) {
    simulate({ ...scenario, lines: ["makestep 1 -1", `maxchange 10 1 ${times}`] }, (_, simulation) => {
      assertEquals(stepsOf(simulation), [-300]);
      assertBelow(simulation.error, 5e-3);
      assertEquals(/by \+100\.\d+ s, over maxchange 10$/.test(simulation.panic?.message), ends);
    }, [[1800, HOUR]]);
  }
});

Deno.test("plain servers cannot outvote an authenticated one, unless authselectmode ignores that", () => {
  const mixed = [...servers(1, { options: "iburst nts" }), ...servers(3, {}, { error: () => 5 })];
  simulate({ ...CHRONY, servers: mixed }, (_, simulation) => {
    assertEquals(statesOf(simulation), ["survivor", "falseticker", "falseticker", "falseticker"]);
    assertBelow(simulation.error, 1e-3);
  });
  const ignoring = { ...CHRONY, servers: mixed, lines: ["authselectmode ignore"] };
  simulate(ignoring, (_, { error }) => assertAlmostEquals(error, 5, 1e-3), [[0, HOUR]]);
});

Deno.test("in an ntp.conf, servers from DHCP never outvote NTS, and count as any other where there is none", () => {
  const fromDhcp = servers(3, {}, { error: () => 5, options: false });
  const files = { "dhcp/eth0.sources": [2, 3, 4].map((number) => `server 192.0.2.${number} iburst`).join("\n") };
  const base = { length: 600, offset: 1, exchangeKeys: grantsItself, lines: ["sourcedir dhcp"], files };
  for (const [own, expected] of [[{ options: "iburst nts" }, 0], [{ options: "nts", out: () => -1 }, 1], [{}, 5]]) {
    const scenario = { ...base, servers: [...servers(1, own), ...fromDhcp] };
    simulate(scenario, (_, { error }) => assertAlmostEquals(error, expected, 0.01), expected === 5 ? [[0, 600]] : []);
  }
});

Deno.test("plain servers count only beside the authenticated ones, and under prefer or require not at all", () => {
  const mixed = (secured) => [...servers(1, { options: "iburst nts", ...secured }), ...servers(2)];
  const outcomes = [
    ["mix", mixed(), 3],
    ["mix", mixed(answersWhile(() => false)), 0],
    ["mix", servers(2), 2],
    ["prefer", mixed(), 1],
    ["prefer", servers(2), 2],
    ["require", servers(2), 0],
  ];
  for (const [mode, all, count] of outcomes) {
    simulate(
      { ...CHRONY, length: 600, offset: 1, servers: all, lines: [`authselectmode ${mode}`] },
      (_, simulation) => {
        assertEquals([usedAddresses(simulation).length, Math.round(simulation.error)], [count, count ? 0 : 1], mode);
      },
    );
  }
});

Deno.test("trust outvotes a majority, and require or minsources holds one back", () => {
  const liars = (options) => [...servers(1, { options }), ...servers(2, {}, { error: () => 5 })];
  const errorOf = (expected) => (_, { error }) => assertAlmostEquals(error, expected, 0.01);
  const scenario = { ...CHRONY, length: 600, offset: 1 };
  simulate({ ...scenario, servers: liars("iburst trust") }, errorOf(0));
  simulate({ ...scenario, servers: liars("iburst require") }, errorOf(1));
  simulate({ ...scenario, servers: liars("iburst"), lines: ["minsources 3"] }, errorOf(1));
  simulate({ ...scenario, lines: ["minsources 4"] }, (_, { daemon: { snapshot }, clock }) => {
    assertMatch(reasonFor(snapshot.sources[0], snapshot, clock.read()), /minsources asks for 4 sources/);
  });
});

Deno.test("maxdistance is 3 s, unless the file says otherwise", () => {
  for (const [lines, rootDispersion, count] of [[[], 2.5, 1], [[], 3.5, 0], [["maxdistance 16"], 10, 1]]) {
    const scenario = { ...CHRONY, length: 600, lines, servers: servers(1, { rootDispersion }) };
    simulate(scenario, (_, simulation) => assertEquals(usedAddresses(simulation).length, count));
  }
});

Deno.test("a pool gives four sources, or maxsources", () => {
  const resolve = () => [1, 2, 3, 4, 5, 6].map(address);
  for (const [options, count] of [["", 4], ["maxsources 1", 1], ["maxsources 6", 6]]) {
    const lines = [`pool a.test iburst ${options}`];
    simulate({ ...CHRONY, servers: servers(6, {}, { options: false }), resolve, lines }, (_, simulation) => {
      assertEquals(usedAddresses(simulation).length, count);
    });
  }
});

Deno.test("local serves the own clock at once, and after a source only once the bound is its distance", () => {
  const stratumIs = (expected) => ({ hosts }) => assertEquals(servedBy(hosts[0]).stratum, expected);
  simulate(
    {
      ...CHRONY,
      length: 6 * HOUR,
      poll: [6, 6],
      servers: servers(1, answersWhile((now) => now > 100 && now < HOUR)),
      lines: ["allow", "local stratum 8 distance 0.1"],
      events: [[5, stratumIs(8)], [1000, stratumIs(2)], [2 * HOUR, stratumIs(2)]],
    },
    (_, simulation) => stratumIs(8)(simulation),
    [[0, 1000], [2 * HOUR, 6 * HOUR]],
  );
});

Deno.test("an offline source is asked only in a burst, or once it is online", () => {
  const countIs = (expected) => (simulation) => assertEquals(requestCount(simulation, address(1)), expected);
  const events = [
    [500, countIs(0)],
    [501, (simulation) => chronyc(simulation, changes.BURST, { ...ALL, good: 3, most: 8 })],
    [1000, countIs(3)],
    [1001, (simulation) => chronyc(simulation, changes.ONLINE, ALL)],
    [1100, (simulation) => assertEquals(usedAddresses(simulation), [address(1)])],
    [2000, (simulation) => chronyc(simulation, changes.OFFLINE, { address: "192.0.2.0", mask: "255.255.255.0" })],
  ];
  simulate({ ...CHRONY, servers: servers(1, { options: "iburst offline" }), events }, (_, { requests }) => {
    assert(requests.get(address(1)).at(-1) < 2000);
  });
});

Deno.test("a leap second is the kernel's step, or under leapsecmode slew is gone in a minute without one", () => {
  const leap = { start: "2026-12-31T22:00Z", leap: { day: "2027-01-01", seconds: 1 }, length: 2 * HOUR + 60 };
  for (const [lines, tai] of [[[], 1], [["leapsecmode slew", "makestep 0.1 -1"], 0]]) {
    simulate({ ...CHRONY, ...leap, lines }, (_, simulation) => {
      assertEquals([simulation.clock.tai, stepsOf(simulation)], [tai, []]);
      assertBelow(simulation.error, 1e-3);
    });
  }
});

Deno.test("only rtcsync has the kernel's clock marked as synchronized", () => {
  for (const lines of [[], ["rtcsync"]]) {
    simulate({ ...CHRONY, length: 100, lines }, (_, { clock }) => {
      assertEquals(clock.status.synchronized, lines.length > 0);
    });
  }
});

Deno.test("the drift file is read and written with chronyd's sign, and its error", () => {
  const scenario = { ...CHRONY, frequency: () => 30e-6, files: { drift: "30.000000 0.100000\n" } };
  simulate({ ...scenario, servers: [] }, (_, { error }) => assertBelow(error, 1e-3));
  simulate({ ...scenario, length: 3 * HOUR, files: {} }, (_, { files }) => {
    const [, frequency] = /^ +(\d+\.\d{6}) +0\.\d{6}\n$/.exec(files.get("drift"));
    assertAlmostEquals(+frequency, 30, 0.5);
  });
});

Deno.test("ratelimit answers a burst, then one request in each interval, and a share of the rest", () => {
  const request = new Uint8Array(48).fill(0x23, 0, 1);
  simulate({ ...CHRONY, length: 100, lines: ["allow", "ratelimit interval 4 burst 5 leak 3"] }, (_, simulation) => {
    const ask = () => simulation.hosts[0].serve(request, { from: "198.51.100.7", to: OWN_ADDRESS });
    const answered = (count) => Array.from({ length: count }, ask).filter(Boolean).length;
    assertEquals(answered(5), 5);
    assertAlmostEquals(answered(4000), 4000 / 8, 80);
    simulation.runOn(3 * 16 + 1);
    assertEquals(answered(3), 3);
  });
});

Deno.test("keys are exchanged on whichever port ntsport names", () => {
  for (const [option, port] of [["", 4460], ["ntsport 1234", 1234], ["ntsport 123", 123]]) {
    const ports = new Set();
    const exchangeKeys = (question) => {
      ports.add(question.endpoint.port);
      return grantsItself(question);
    };
    const scenario = { ...CHRONY, length: 10, servers: servers(1, { options: `nts ${option}` }), exchangeKeys };
    simulate(scenario, () => assertEquals([...ports], [port]));
  }
});
