/** What holds on any day. */
import { assert, assertEquals } from "@std/assert";
import { systemVariablesAt } from "../lib/daemon/snapshot/system_variables.ts";
import { isWithin } from "../tools/simulation/scenario.ts";
import { Simulation } from "../tools/simulation/simulation.ts";
import { property } from "./support/property.ts";
import { liarCount, OPENING, randomDay, scenarioOf } from "./support/random_day.ts";
import { Regression } from "./support/regression.ts";
import { assertBelow, HOUR } from "./support/simulated.ts";

const STEP_SECONDS = 0.128;
/** So many times the regression's error, and what the paths' unevenness hides from both. */
const MULTIPLE = 5;
/** What the interleaved servers admit to, since they follow their own clocks. */
const LOCAL_DISPERSION = 0.01;

function assertNoNaN({ daemon, clock }) {
  const { estimate } = daemon.snapshot.clock.state;
  const numbers = [
    clock.rate,
    clock.ahead,
    ...Object.values({ ...estimate, ...systemVariablesAt(daemon.snapshot, clock.read()) }),
  ];
  assert(!numbers.some((each) => Number.isNaN(each)), `a NaN at ${clock.now}`);
}

/** The moment by which every server has given so many samples since `from`. */
function heardBy({ samples }, from, count) {
  const byServer = Map.groupBy(samples, ({ address }) => address).values();
  return Math.max(...byServer.map((own) => own.filter(({ now }) => now > from)[count - 1]?.now ?? Infinity));
}

/** When no daemon could know the error: before a source has shown its noise, and before a pause has shown. */
function blindSpans({ paths, pause }, regression) {
  const isNoisy = paths.some(({ tick, stampNoise, lateStamp }) => tick ?? stampNoise ?? lateStamp);
  return [...isNoisy ? [[0, OPENING]] : [], ...pause ? [[pause.at, heardBy(regression, pause.at, 3)]] : []];
}

/** Half of a path's unevenness is an error that no packet shows. In the regression some cancel by luck, so here none do. */
function hiddenError({ paths }, now) {
  const open = paths.filter(({ outage }) => !outage || !isWithin(now, Infinity, outage[0], outage[1] + HOUR));
  const terms = (open.length > 0 ? open : paths).map((
    { out, unevenness, jitter, interleaves, tick = 0, stampNoise = 0, lateStamp = 0 },
  ) => ({
    error: out * Math.abs(1 - unevenness) / 2,
    weight: 1 /
      (out * (1 + unevenness) / 2 + jitter + (interleaves ? LOCAL_DISPERSION : tick + 4 * stampNoise + lateStamp)) ** 2,
  }));
  const sum = (of) => terms.reduce((total, term) => total + of(term), 0);
  return sum(({ error, weight }) => error * weight) / sum(({ weight }) => weight);
}

/** A lie that stays within the other servers' round trips cannot be told from the truth. */
function hiddenLie(day) {
  const radii = day.paths.map(({ out, unevenness, jitter }) => out * (1 + unevenness) / 2 + jitter);
  return liarCount(day) > 0 ? radii.sort((a, b) => a - b)[radii.length >> 1] : 0;
}

function checkDay(day) {
  const regression = new Regression();
  const errors = [];
  const simulation = new Simulation({
    ...scenarioOf(day),
    onReply: (...reply) => regression.add(...reply),
    onTick({ clock, hosts }) {
      assertNoNaN(simulation);
      if (clock.now < HOUR || Math.round(clock.now) % 200 !== 0) return;
      const ours = day.slewsGently ? simulation.servedErrorOf(hosts[0]) : simulation.error;
      errors.push({ at: clock.now, ours, theirs: regression.errorAt(clock), hidden: hiddenError(day, clock.now) });
    },
  }, day.seed);
  const { dishonest } = simulation.run();
  const spans = blindSpans(day, regression);
  const isKnowable = (at) => !spans.some(([from, to]) => at >= from && at <= to);
  assertEquals([dishonest.filter(isKnowable).slice(0, 3), simulation.panic], [[], undefined]);

  const rms = (whose) => Math.hypot(...errors.map((each) => each[whose])) / Math.sqrt(errors.length);
  assertBelow(rms("ours"), MULTIPLE * (rms("theirs") + rms("hidden")) + hiddenLie(day), "the RMS error");
  for (const { at, seconds } of simulation.clock.steps) {
    assert(Math.abs(seconds) >= (day.slewsGently ? 600 : STEP_SECONDS), `a step of ${seconds} at ${at}`);
  }
}

property("on any day the bound holds, and the error is near a plain regression's", [randomDay], checkDay, {
  cost: 1000,
});

Deno.test("a short path with much jitter doesn't take all the weight for one quick trip", () => {
  checkDay({
    paths: [{ out: 0.000022284351492703035, unevenness: 0.3041734157210038, jitter: 0.0039026539721868426, loss: 0 }, {
      out: 0.0002857590543374947,
      unevenness: 0.8533383322343747,
      jitter: 0.000001,
      loss: 0.3,
      tick: 0.0009014205366940106,
    }, {
      out: 0.004365158322401661,
      unevenness: 1.9593916579424169,
      jitter: 0.0010985711936954165,
      loss: 0,
      outage: [6647.4, 2069.034405594961],
    }, {
      out: 0.00004830588020397728,
      unevenness: 1.4292929604162472,
      jitter: 0.0019705568864124188,
      loss: 0.02,
      tick: 0.0015231035058334615,
    }, {
      out: 0.07177942912713615,
      unevenness: 0.34683367265762965,
      jitter: 0.007355733158626423,
      loss: 0,
      tick: 0.00018197695322162027,
      lateStamp: 0.005234430125335599,
    }],
    lies: [],
    offset: -0.030875842605542658,
    frequency: -0.00003731391636781487,
    wander: 1.645495957100748e-10,
    minpoll: 4,
    slewsGently: false,
    hasDriftFile: true,
    seed: 932020454,
  });
});
