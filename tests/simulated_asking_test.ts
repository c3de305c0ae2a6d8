/** Whom the daemon asks and how often, and what it says when that leads nowhere. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { revised } from "../lib/daemon/config/revision.ts";
import { DAY } from "../tools/simulation/scenario.ts";
import {
  address,
  address6,
  answersWhile,
  assertBelow,
  grantsItself,
  HOUR,
  kiss,
  ntsGrant,
  requestCount,
  servers,
  simulate,
  usedAddresses,
} from "./support/simulated.ts";
import { mode6, signed, textOf, wired } from "./support/wired.ts";

const unlisted = (count, first, all) => servers(count, first, { options: false, ...all });
const named = (table) => (name) => table[name];
const everyThreeSeconds = (length) =>
  Array.from({ length: length / 3 }, (_, index) => [3 * index, ({ daemon }) => daemon.networkChanged()]);

Deno.test("a wrong host has one vote, however many lines lead to it", () => {
  const resolve = named({ a: [address(1)], b: [address(1)], dual: [address6(1), address(1)], keys: [address(9)] });
  for (
    const lines of [
      ["server a", "server b"],
      ["server a", "server a"],
      ["server a", `peer ${address(1)}`],
      [`server ${address(1)}`, `peer ${address(1)}`],
      [`server ${address(1)}`, `server ::ffff:${address(1)}`],
      ["pool a", "server b"],
      ["pool a", "pool b"],
      ["server a", "server keys nts"],
      ["server keys nts", "server b nts"],
      ["server dual", "server dual"],
      ["server dual", "server a"],
      ["pool dual"],
    ]
  ) {
    simulate({
      length: HOUR,
      servers: unlisted(2, { error: () => 5 }),
      lines: [...lines, `server ${address(2)}`].map((line) => `${line} iburst maxpoll 6`),
      resolve,
      exchangeKeys: () => ntsGrant(address(1)),
    }, ({ worstOffset }, simulation) => {
      assertBelow(worstOffset, 0.001, lines.join());
      assertEquals(simulation.clock.status.synchronized, false, lines.join());
      assertBelow(requestCount(simulation, address(1)), HOUR / 64 + 10, lines.join());
    });
  }
});

Deno.test("of two lines for one server, the authenticated one asks it, and the other once that is gone", () => {
  const seen = [];
  const mangle = (reply, now, request) => (seen.push([now, request.length]), reply);
  const simulation = wired([`server ${address(1)} iburst`, "server keys nts iburst"], {
    servers: unlisted(1, { mangle }),
    resolve: named({ keys: [address(9)] }),
    exchangeKeys: () => ntsGrant(address(1)),
  });
  const kindsSince = (
    since,
  ) => [...new Set(seen.filter(([at]) => at > since).map(([, length]) => length > 48 ? "nts" : "plain"))];
  assertEquals(kindsSince(1), ["nts"]);
  assertMatch(simulation.log.join("\n"), /192.0.2.1 is not used: 192.0.2.1:123 is asked already, by ntp.conf:7/);
  simulation.deliver(signed(mode6(8, "unpeer keys")), { from: "127.0.0.1", to: "127.0.0.1" });
  simulation.runOn(60);
  assertEquals([kindsSince(120), usedAddresses(simulation)], [["plain"], [address(1)]]);
});

Deno.test("one name on three lines is three servers, and each is asked as one line would", () => {
  const three = [1, 2, 3].map(address);
  for (const options of ["", "nts"]) {
    const lines = Array(3).fill(`server time.example iburst ${options}`);
    const scenario = { length: 20, servers: unlisted(3), lines, resolve: () => three, exchangeKeys: grantsItself };
    simulate(scenario, (_, simulation) => {
      assertEquals(usedAddresses(simulation), three);
      assertEquals(three.map((each) => requestCount(simulation, each)), [5, 5, 5]);
    });
  }
});

Deno.test("an address that says DENY is never asked again, by any line", () => {
  for (const lines of [["server two"], ["server two", "server alias"], ["pool two"], ["server two nts"]]) {
    let exchanges = 0;
    simulate({
      length: DAY,
      tick: 64,
      servers: unlisted(2, {}, { mangle: kiss("DENY") }),
      lines: lines.map((line) => `${line} iburst`),
      resolve: () => [address(1), address(2)],
      exchangeKeys: (question) => (exchanges++, grantsItself(question)),
    }, (_, simulation) => {
      assertEquals([1, 2].map((each) => requestCount(simulation, address(each))), [1, 1], lines.join());
      assertBelow(exchanges, 6);
      exchanges = 0;
    });
  }
  const moved = (_, now) => now < HOUR ? [address(1)] : [address(1), address(2)];
  const scenario = {
    length: 2 * HOUR,
    servers: unlisted(2, { mangle: kiss("DENY") }),
    lines: ["server one"],
    resolve: moved,
  };
  simulate(scenario, (_, simulation) => assertEquals(usedAddresses(simulation), [address(2)]));
});

Deno.test("changes of the network that concern nobody hurry nobody, and a flapping route hurries little", () => {
  const flapping = (_, now) => `gateway ${Math.floor(now / 3)}`;
  const counts = (differences) => {
    const count = { lookups: 0, exchanges: 0 };
    let requests = 0;
    simulate({
      length: HOUR,
      servers: servers(1, answersWhile(() => false)),
      lines: ["server unknown", "pool unknown", "restrict unknown", `server ${address(9)} nts`],
      resolve: () => void count.lookups++,
      exchangeKeys: () => (count.exchanges++, { kind: "unreachable", reason: "no answer" }),
      ...differences,
    }, (_, simulation) => requests += requestCount(simulation, address(1)));
    return { ...count, requests };
  };
  const quiet = counts({});
  assertEquals(counts({ events: everyThreeSeconds(HOUR) }), quiet);
  for (const [name, count] of Object.entries(counts({ events: everyThreeSeconds(HOUR), route: flapping }))) {
    assert(count > quiet[name] && count < 2 * quiet[name], `${name}: ${count}, beside ${quiet[name]}`);
  }
});

Deno.test("a route that comes hurries the source that it leads to", () => {
  simulate({
    length: 400,
    offset: 0.05,
    servers: servers(1, answersWhile((now) => now > 200)),
    route: (_, now) => now > 200 ? "eth0" : undefined,
    events: [[201, ({ daemon }) => daemon.networkChanged()]],
  }, ({ settledAt }) => assertBelow(settledAt, 210));
});

Deno.test("without the time it asks at minpoll, however long UDP has been blocked", () => {
  for (const blocked of [200, HOUR, DAY / 2]) {
    for (
      const line of [`server ${address(1)}`, "server one", "pool one", "server one nts", `server ${address(1)} nts`]
    ) {
      simulate({
        length: blocked + 300,
        offset: 0.05,
        servers: unlisted(1, answersWhile((now) => now > blocked)),
        lines: [`${line} iburst`],
        resolve: (_, now) => now > blocked ? [address(1)] : undefined,
        exchangeKeys: grantsItself,
      }, ({ settledAt }) => assertBelow(settledAt - blocked, 64 + 12, `${line}, after ${blocked} s:`));
    }
  }
});

Deno.test("a silent server is asked ever less often while others give the time", () => {
  simulate({ length: DAY, tick: 64, servers: servers(3, answersWhile(() => false)) }, (_, simulation) => {
    assertBelow(requestCount(simulation, address(1)), DAY / 1024 + 10);
  });
});

Deno.test("an NTS server that has new cookie keys, and says nothing, gets a new exchange after three misses", () => {
  const cookieKey = (now) => Number(now > HOUR);
  let unanswered = 0;
  const mangle = (reply, now, request) => request.at(-1) === cookieKey(now) ? reply : void unanswered++;
  simulate({
    length: 2 * HOUR,
    poll: [6, 6],
    servers: servers(1, { mangle, options: "iburst nts" }),
    exchangeKeys: ({ endpoint }, now) => ntsGrant(endpoint.address, cookieKey(now)),
  }, (_, simulation) => {
    assertEquals([unanswered, usedAddresses(simulation)], [3, [address(1)]]);
    unanswered = 0;
  });
});

Deno.test("where UDP over IPv6 is filtered, the next address is tried after three misses", () => {
  const both = [address6(1), address(2)];
  for (
    const [options, exchangeKeys] of [["", undefined], ["nts", grantsItself], ["nts", () => ntsGrant("record")]]
  ) {
    simulate({
      length: 120,
      offset: 0.05,
      servers: unlisted(2, answersWhile(() => false)),
      lines: [`server dual iburst ${options}`],
      resolve: named({ "dual": both, "record.": both }),
      exchangeKeys,
    }, ({ settledAt }, simulation) => {
      assertEquals(requestCount(simulation, address6(1)), 3);
      assertBelow(settledAt, 20);
    });
  }
});

Deno.test("why no source is usable is logged within 45 s, once for each spell", () => {
  const complaints = ({ log }) => log.filter((line) => /no source is (usable;|configured)/.test(line));
  for (const options of ["iburst", ""]) {
    for (
      const [differences, reason] of [
        [{ servers: servers(2, {}, { options, ...answersWhile(() => false) }) }, /not answered the last.*firewall/],
        [{ servers: servers(2, { error: () => 5 }, { options }) }, /too few of the 2 sources agree/],
        [{ servers: servers(1, { options }), lines: ["tos minsane 3"] }, /minsane asks for 3 sources, and there are 1/],
        [
          { servers: servers(1, { options, ...answersWhile(() => false) }), lines: ["server 127.127.1.0"] },
          /not answered/,
        ],
        [{ servers: [] }, /no source is configured/],
      ]
    ) {
      simulate({ length: HOUR, ...differences }, (_, simulation) => {
        const [first, ...others] = complaints(simulation);
        assertMatch(first, reason);
        assertEquals([parseInt(first) <= 45, others], [true, []]);
      });
    }
    simulate(
      { length: HOUR, servers: servers(3, {}, { options }) },
      (_, simulation) => assertEquals(complaints(simulation), []),
    );
  }
  const twoOutages = servers(1, answersWhile((now) => Math.floor(now / HOUR) % 2 === 0));
  simulate({ length: 5 * HOUR, poll: [6, 6], servers: twoOutages }, (_, simulation) => {
    assertEquals(complaints(simulation).map((line) => Math.floor(parseInt(line) / HOUR)), [1, 3]);
  });
});

Deno.test("a change by ntpq takes effect, or says why not", () => {
  const simulation = wired([
    `server ${address(4)} key 2`,
    "server one iburst",
    "server three",
    "server three",
    "server 127.127.1.0",
  ], {
    handsOff: true,
    servers: [...servers(3), ...unlisted(2)],
    resolve: named({ one: [address(5)] }),
  });
  const configure = (line) =>
    textOf(simulation.deliver(signed(mode6(8, line)), { from: "127.0.0.1", to: "127.0.0.1" })).trim();
  for (
    const [line, answer] of [
      ["enable ntp", /^the daemon was started without clock control/],
      ["server [127.127.28.0]", /^a reference clock can be given only in the configuration file/],
      ["broadcast 127.127.28.0", /^a reference clock can be given only in the configuration file/],
      ["tinker freq 5", /^"tinker freq" is read only at the start/],
      ["setvar stratum = 1", /^"stratum" is one of the daemon's own/],
      [`server ${address(4)} noselect`, /^192.0.2.4 is a source already, with more authentication/],
      ["server three noselect", /^three is a source already; "unpeer" it first/],
      ["server 127.127.1.0 prefer", /^127.127.1.0 is a source already; "unpeer" it first/],
      [`server ${address(5)} noselect`, /^Config Succeeded, but 192.0.2.5 is not used: .* asked already/],
      [`server ${address(6)} key 9`, /^Config Succeeded, but key 9 is not in the key file/],
      ["tinker allan 7", /^Config Succeeded, but "allan" has no meaning here/],
      [`server ${address(1)} iburst`, /^Config Succeeded$/],
      [`server ${address(2)} iburst noselect`, /^Config Succeeded$/],
      [`unpeer ${address(5)}`, /^Config Succeeded$/],
    ]
  ) assertMatch(configure(line), answer);
  simulation.runOn(60);
  assertEquals(usedAddresses(simulation), [1, 3].map(address));
  const threes = () => simulation.daemon.snapshot.sources.filter(({ peer }) => peer.config.host.name === "three");
  assertMatch(configure(`unpeer ${threes()[0].peer.id}`), /^Config Succeeded/);
  assertEquals(threes().length, 1);
  assertMatch(configure("tos minsane 19"), /^Config Succeeded, but tos minsane 19 is never met/);
  assertMatch(configure("interface listen eht0"), /^Config Succeeded, but this machine has no interface "eht0"/);
});

Deno.test("a line that can give no time doesn't keep another from its server", () => {
  for (const first of ["server a nts noselect", "server a key 2"]) {
    simulate({
      length: 60,
      offset: 0.05,
      servers: unlisted(1),
      lines: [`${first} iburst`, "server b iburst"],
      resolve: () => [address(1)],
      exchangeKeys: grantsItself,
    }, ({ settledAt }) => assertBelow(settledAt, 20, first));
  }
});

Deno.test("an address that answers, but has no time to give, gives way to the next", () => {
  for (const useless of [{ indicator: () => 3 }, { stratum: 15 }]) {
    for (const options of ["", "nts"]) {
      simulate({
        length: 60,
        offset: 0.05,
        servers: unlisted(2, useless),
        lines: [`server two iburst ${options}`],
        resolve: () => [address(1), address(2)],
        exchangeKeys: grantsItself,
      }, ({ settledAt }) => assertBelow(settledAt, 25, options));
    }
  }
});

Deno.test("after a long sleep, every server is asked at once", () => {
  const sleep = ({ clock, daemon }) => {
    clock.suspend(8 * HOUR, 1);
    daemon.clockChanged();
  };
  simulate({ length: 12 * HOUR + 10, servers: servers(3), events: [[4 * HOUR, sleep]] }, (_, simulation) => {
    assertEquals(usedAddresses(simulation), [1, 2, 3].map(address));
  });
});

Deno.test("key exchanges that have failed for hours are tried again soon after their cause has gone", () => {
  const MENDED = 6 * HOUR;
  const expired = { kind: "unusable", reason: "its certificate has expired" };
  const setByHand = ({ clock, daemon }) => {
    clock.set(-400 * DAY);
    daemon.clockChanged();
  };
  const isCut = (now) => now > HOUR && now < MENDED;
  for (
    const differences of [
      {
        offset: 400 * DAY,
        exchangeKeys: (question, now) => now < MENDED ? expired : grantsItself(question),
        events: [[MENDED, setByHand]],
      },
      {
        servers: servers(1, { options: "iburst nts", ...answersWhile((now) => !isCut(now)) }),
        exchangeKeys: (question, now) =>
          isCut(now) ? { kind: "unreachable", reason: "no answer" } : grantsItself(question),
      },
    ]
  ) {
    const scenario = { length: MENDED + 120, servers: servers(1, { options: "iburst nts" }), ...differences };
    simulate(scenario, (_, simulation) => assertEquals(usedAddresses(simulation), [address(1)]));
  }
});

Deno.test("the name of a rule that has been removed is looked up no more", () => {
  let lookups = 0;
  const simulation = wired(["restrict gone.test ignore"], { resolve: () => void lookups++ });
  const { daemon } = simulation;
  daemon.configure(revised(daemon.snapshot.config, (draft) => draft.restrictions = []));
  const before = lookups;
  simulation.runOn(3600);
  assertEquals([before > 0, lookups], [true, before]);
});
