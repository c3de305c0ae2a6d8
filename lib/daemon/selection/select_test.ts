import { assertAlmostEquals, assertEquals } from "@std/assert";
import { NO_SELECTION } from "./candidate.ts";
import { intervalOf } from "./sample.ts";
import { select } from "./select.ts";

/** Its interval is 10 ms each way, of which 4 are half of the delay. */
const sampleAt = (offset, more) => ({ at: 100, offset, delay: 0.008, rootDistance: 0.006, noiseStdDev: 1e-6, ...more });
const HEALTHY = {
  kind: "source",
  isFit: true,
  isAwaited: false,
  isAnswering: true,
  isPreferred: false,
  isAlwaysTrue: false,
  precedence: 0,
  stratum: 2,
  rootDelay: 0.01,
  loopRisk: "none",
  refid: 0,
  hasEnoughSamples: true,
  isOutlier: false,
  remoteness: 0.01,
  best: sampleAt(0),
};
const WRONG = { best: sampleAt(5) };
const UNHEARD = { isFit: false, isAwaited: true, best: undefined };
const LOCAL = { kind: "local clock", best: undefined };

/** They get the IDs 1 and up. */
function choose(differences, { tos, ...circumstances } = {}) {
  const candidates = differences.map((each, index) => ({
    ...HEALTHY,
    id: index + 1,
    aliases: [`host ${index}`],
    ...each,
  }));
  return select(candidates, {
    tos: { minsane: 1, mindist: 0.001, maxdist: 1.5, ...tos },
    projection: { now: 100, frequency: 0, growth: 15e-6 },
    previous: NO_SELECTION,
    hasEstimate: true,
    ...circumstances,
  });
}

function statesOf(differences, circumstances) {
  const { states } = choose(differences, circumstances);
  return differences.map((_, index) => states.get(index + 1)).join(" ");
}

Deno.test("an interval moves with the frequency, and widens by PHI with age", () => {
  const { low, high } = intervalOf(sampleAt(0.5), { now: 1100, frequency: 20e-6, growth: 15e-6 });
  assertAlmostEquals(low, 0.52 - 0.025, 1e-12);
  assertAlmostEquals(high, 0.52 + 0.025, 1e-12);
});

Deno.test("each stage gives its own state", () => {
  assertEquals(
    statesOf([
      { isFit: false },
      { best: undefined },
      { best: sampleAt(0, { rootDistance: 1.497 }) },
      { aliases: ["host 8"], precedence: -1 },
      WRONG,
      { isOutlier: true },
      { hasEnoughSamples: false },
      {},
      { isPreferred: true },
      { kind: "other" },
    ]),
    "unfit new distant duplicate falseticker outlier new backup survivor unfit",
  );
});

Deno.test("ten are followed, the preferred and then the nearest", () => {
  const twelve = Array.from({ length: 12 }, (_, index) => ({ remoteness: 1 - index / 100 }));
  assertEquals(choose(twelve).survivors, [12, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
  const { survivors, backups, states } = choose(twelve.with(0, { remoteness: 1, isPreferred: true }));
  assertEquals([survivors, backups.length, states.get(3)], [[1], 9, "excess"]);
});

Deno.test("a preferred source displaces the others only while it can be used itself", () => {
  for (
    const [trouble, state] of [
      [{ hasEnoughSamples: false }, "new"],
      [{ isOutlier: true }, "outlier"],
      [WRONG, "falseticker"],
      [{ isAnswering: false }, "survivor"],
    ]
  ) assertEquals(statesOf([{ isPreferred: true, ...trouble }, {}, {}]), `${state} survivor survivor`);
});

Deno.test("a host has one vote, and outliers are used where there is nobody else", () => {
  const twice = { ...WRONG, aliases: ["v4", "v6"] };
  assertEquals(statesOf([twice, { ...WRONG, aliases: ["v6"], precedence: 1 }, {}]), "duplicate undecided undecided");
  assertEquals(statesOf([{ isOutlier: true }, { isFit: false }]), "survivor unfit");
});

Deno.test("true outvotes a majority, and minsane counts truechimers", () => {
  const trusting = choose([{ ...WRONG, isAlwaysTrue: true }, {}, {}]);
  assertEquals([trusting.survivors, trusting.bound], [[1], { low: 4.99, high: 5.01 }]);
  assertEquals(statesOf([{}, {}, WRONG], { tos: { minsane: 2 } }), "survivor survivor falseticker");
  assertEquals(statesOf([{}, {}, WRONG], { tos: { minsane: 3 } }), "undecided undecided undecided");
});

Deno.test("mindist lets near sources differ by more than they admit", () => {
  const near = [0, 0.0015].map((offset) => ({ best: sampleAt(offset, { delay: 1e-5, rootDistance: 1e-5 }) }));
  assertEquals([0.001, 0.0007].map((mindist) => choose(near, { tos: { mindist } }).survivors.length), [2, 0]);
});

Deno.test("the first decision waits for the unheard, unless they could not outvote it", () => {
  const first = { hasEstimate: false };
  assertEquals([[{}, UNHEARD], [{}, {}, UNHEARD]].map((each) => choose(each, first).isWaiting), [true, false]);
  assertEquals(choose([{}, { ...UNHEARD, isAwaited: false }], first).survivors, [1]);
  assertEquals(choose([{}, UNHEARD]).survivors, [1]);
});

Deno.test("one that was outvoted stays so alone, until it agrees or the old time is worthless", () => {
  const previous = choose([WRONG, {}, {}]);
  const alone = (first, radius) =>
    statesOf([first, { isFit: false }, { isFit: false }], { previous, holdover: { low: -radius, high: radius } }).split(
      " ",
    )[0];
  assertEquals([alone(WRONG, 1.4), alone({}, 1.4), alone(WRONG, 1.5)], ["falseticker", "survivor", "survivor"]);
  assertEquals([...choose([{ ...WRONG, isFit: false }, {}], { previous }).outvoted], [1]);
  assertEquals([...choose([{}, {}], { previous }).outvoted], []);
});

Deno.test("the system peer stays until another is 30% nearer, or of a lower stratum and nearer", () => {
  const previous = choose([{}]);
  // The first costs 0.01 + 2 x 0.001, and 0.7 of that is 0.0084.
  const beside = (other) => choose([{}, other], { previous }).systemPeer;
  assertEquals(
    [{ remoteness: 0.0065 }, { remoteness: 0.0063 }, { stratum: 1 }, { stratum: 1, remoteness: 0.02 }].map(beside),
    [1, 2, 2, 1],
  );
});

Deno.test("a local clock is the system peer for want of a source, or if it is preferred", () => {
  const peerOf = (differences, previous = NO_SELECTION) => choose(differences, { previous }).systemPeer;
  assertEquals(peerOf([LOCAL, {}]), 2);
  assertEquals(peerOf([{ ...LOCAL, isPreferred: true }, {}]), 1);
  assertEquals(peerOf([LOCAL, { isFit: false }]), 1);
  assertEquals([UNHEARD, { hasEnoughSamples: false }].map((other) => peerOf([LOCAL, other])), [undefined, undefined]);
  assertEquals(peerOf([LOCAL, UNHEARD], choose([LOCAL])), 1);
});

const SIBLING = { stratum: 3, rootDelay: 0.018, loopRisk: "asks us", best: sampleAt(0, { rootDistance: 0.05 }) };
const UPSTREAM = { loopRisk: "through others" };

Deno.test("once the daemon has clients, a source above the lowest stratum is followed only if it is nearer the root", () => {
  // Our root delay is 18 ms, and three quarters of that 13.5.
  const far = (rootDelay) => ({ ...UPSTREAM, stratum: 3, rootDelay });
  assertEquals(
    statesOf([UPSTREAM, UPSTREAM, far(0.013), far(0.014), { ...SIBLING, rootDelay: 0 }, {
      ...SIBLING,
      loopRisk: "none",
    }]),
    "survivor survivor survivor dependent dependent survivor",
  );
  assertEquals(statesOf([UPSTREAM, { ...SIBLING, isPreferred: true }]), "backup survivor");
});

Deno.test("dependents vote, and don't widen the bound", () => {
  assertEquals(choose([UPSTREAM, SIBLING, SIBLING]).bound, { low: -0.01, high: 0.01 });
  assertEquals(statesOf([{ ...UPSTREAM, ...WRONG }, SIBLING, SIBLING]).split(" ")[0], "falseticker");
});

Deno.test("a dependent that follows one of our own sources has no vote against it", () => {
  const echo = { ...SIBLING, refid: 7 };
  assertEquals(statesOf([{ ...UPSTREAM, ...WRONG, ownRefid: 7 }, echo, echo]), "survivor dependent dependent");
});

Deno.test("without its upstream, the daemon follows a sibling only if that is twice as sure of the time", () => {
  const stateAt = (radius) =>
    statesOf([SIBLING], {
      previous: { ...NO_SELECTION, upstreamStratum: 2 },
      holdover: { low: -radius, high: radius },
    });
  assertEquals([stateAt(0.107), stateAt(0.109)], ["dependent", "survivor"]);
});

Deno.test("the old bound is given up when most sources contradict it, and agree on nothing else", () => {
  const refutes = (...offsets) =>
    choose(offsets.map((offset) => ({ best: sampleAt(offset) })), { holdover: { low: -0.01, high: 0.01 } })
      .refutesHoldover;
  assertEquals([refutes(0, 5, 6), refutes(0, 5), refutes(0, 5, 5)], [true, false, false]);
});
