/** Clocks, networks, outages and lying minorities that nobody chose. */
import { assert, assertEquals } from "@std/assert";
import { systemVariablesAt } from "../lib/daemon/snapshot/system_variables.ts";
import { delay, isWithin } from "../tools/simulation/scenario.ts";
import { Simulation } from "../tools/simulation/simulation.ts";
import { fc, property } from "./support/property.ts";
import { HOUR } from "./support/simulated.ts";

const LENGTH = 8 * HOUR;
const STEP_SECONDS = 0.128;
const STEPOUT_SECONDS = 300;

/** Evenly over the powers of ten. */
const size = (least, most) => fc.nat(1000).map((share) => least * (most / least) ** (share / 1000));
const signedSize = (least, most) => fc.tuple(size(least, most), fc.constantFrom(1, -1)).map(([a, b]) => a * b);
const moment = fc.nat(1000).map((share) => share / 1000 * LENGTH);
const path = fc.record({
  out: size(1e-5, 0.1),
  unevenness: size(0.3, 3),
  jitter: size(1e-6, 0.02),
  loss: fc.constantFrom(0, 0.02, 0.3),
  outage: fc.option(fc.tuple(moment, size(60, 4 * HOUR)), { freq: 2 }),
});
const lie = fc.record({
  from: fc.oneof(fc.constant(0), moment),
  jump: signedSize(1e-4, 1e4),
  creep: signedSize(1e-9, 1e-3),
});
const day = fc.record({
  paths: fc.array(path, { minLength: 1, maxLength: 7 }),
  lies: fc.array(lie, { maxLength: 3 }),
  offset: signedSize(1e-4, 900),
  frequency: signedSize(1e-7, 400e-6),
  wander: size(1e-10, 2e-8),
  minpoll: fc.integer({ min: 4, max: 7 }),
  slewsGently: fc.boolean(),
  hasDriftFile: fc.boolean(),
  seed: fc.nat(),
});

/** A daemon can know only the majority of those that it hears, so with liars about, all are heard at the start. */
function serverOf({ out, unevenness, jitter, loss, outage }, lie, hasLiars) {
  const isCut = (now, random) =>
    (!hasLiars || now > 600) && ((outage && isWithin(now, Infinity, ...outage)) || random.uniform() < loss);
  return {
    out: (now, random) => isCut(now, random) ? -1 : delay(out, jitter)(now, random),
    back: delay(out * unevenness, jitter),
    error: (now) => lie && now >= lie.from ? lie.jump + lie.creep * (now - lie.from) : 0,
  };
}

function assertNoNaN({ daemon, clock }) {
  const { estimate } = daemon.snapshot.clock.state;
  const numbers = [
    clock.rate,
    clock.ahead,
    ...Object.values({ ...estimate, ...systemVariablesAt(daemon.snapshot, clock.read()) }),
  ];
  assert(!numbers.some((each) => Number.isNaN(each)), `a NaN at ${clock.now}`);
}

property("on any day the bound holds, nothing is NaN, and steps have the policy's leave", [day], (drawn) => {
  const { paths, offset, frequency, wander, minpoll, slewsGently, hasDriftFile, seed } = drawn;
  // Liars and those that are cut off are a minority together.
  const liars = Math.min(drawn.lies.length, paths.length - 1 >> 1);
  const isSpared = (index) => liars > 0 && index >= paths.length - 1 >> 1;
  const threshold = slewsGently ? 600 : STEP_SECONDS;
  let lastStep = 0;
  const simulation = new Simulation({
    servers: paths.map((each, index) =>
      serverOf(
        isSpared(index) ? { ...each, outage: null, loss: Math.min(each.loss, 0.02) } : each,
        index < liars && drawn.lies[index],
        liars > 0,
      )
    ),
    length: LENGTH,
    tick: 8,
    offset,
    wander,
    frequency: () => frequency,
    poll: [minpoll, 10],
    files: hasDriftFile ? { drift: String(-frequency * 1e6) } : {},
    policy: { slewsGently },
    lines: [`tinker step ${threshold}`],
    onTick: assertNoNaN,
  }, seed);
  const { dishonest } = simulation.run();
  assertEquals([dishonest.slice(0, 3), simulation.panic], [[], undefined]);
  for (const [index, { at, seconds }] of simulation.clock.steps.entries()) {
    assert(Math.abs(seconds) >= threshold, `a step of ${seconds}`);
    assert(index === 0 || at - lastStep >= STEPOUT_SECONDS, `a step at ${at}`);
    lastStep = at;
  }
}, { cost: 1000 });
