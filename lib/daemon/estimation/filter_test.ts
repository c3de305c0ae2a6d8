/** The filter's arithmetic, against the equations of docs/timekeeping.md worked by hand, and against numerical integrals. */
import { assert, assertAlmostEquals, assertEquals } from "@std/assert";
import { combiningWeights } from "./combine.ts";
import { InteractingModels } from "./imm.ts";
import { biasOf, correlatedNoiseOf, FREQUENCY, Kalman, OFFSET } from "./kalman.ts";
import { weighInterval } from "./normal.ts";
import { adjustedPoll } from "./poll_adjustment.ts";

function assertNear(actual, expected, tolerance = 1e-9) {
  assertEquals(actual.length, expected.length);
  expected.forEach((value, index) => assertAlmostEquals(actual[index], value, tolerance, `${[...actual]} at ${index}`));
}

Deno.test("a prediction is F x and F P F' + Q", () => {
  const filter = new Kalman(3, 0);
  filter.state.set([1, 0.5]);
  filter.covariance.set([4, 1, 1, 2]);
  filter.predict(2, []);
  assertNear(filter.state, [2, 0.5]);
  // F P F' is [16 5; 5 2], and Q is 3 [8/3 2; 2 2].
  assertNear(filter.covariance, [24, 11, 11, 8]);
});

Deno.test("correlated noise decays by e in 3,000 s toward its own variance, and a bias stays", () => {
  const filter = new Kalman(0, 0.5);
  filter.rearrange([0, 1, 2, 3]);
  filter.state.set([0, 0, 7, 1]);
  filter.predict(3000, [4]);
  assertNear(filter.state, [0, 0, 7, 1 / Math.E]);
  assertNear([biasOf(0), correlatedNoiseOf(0)].map((state) => filter.variance([[state, 1]])), [
    0,
    4 * (1 - Math.E ** -2),
  ]);
});

Deno.test("a sample without queueing is the ordinary Kalman update", () => {
  const filter = new Kalman(0, 0);
  filter.covariance.set([4, 1, 1, 2]);
  const likelihood = filter.observe({ of: [[OFFSET, 1]], value: 10, halfWidth: 0, variance: 1 });
  // S is 5, and the gain is [0.8 0.2].
  assertNear(filter.state, [8, 2]);
  assertNear(filter.covariance, [0.8, 0.2, 0.2, 1.8]);
  assertAlmostEquals(likelihood, Math.exp(-10) / Math.sqrt(10 * Math.PI), 1e-15);
});

Deno.test("with queueing, the prediction is cut to the sample's interval", () => {
  for (
    const [innovation, variance, halfWidth] of [[0, 1, 1], [3, 4, 2], [-5, 1, 2], [0.5, 1, 30], [7, 1, 1], [2, 9, 0.31]]
  ) {
    const steps = 20_000;
    const moments = [0, 0, 0];
    for (let step = 0; step < steps; step++) {
      const x = innovation + halfWidth * (2 * (step + 0.5) / steps - 1);
      const density = Math.exp(-x * x / 2 / variance) / Math.sqrt(2 * Math.PI * variance);
      for (const power of moments.keys()) moments[power] += density * x ** power / steps;
    }
    const mean = moments[1] / moments[0];
    const { likelihood, shift, shrink } = weighInterval(innovation, variance, halfWidth);
    assertNear([likelihood / moments[0], shift, shrink], [
      1,
      mean,
      1 - (moments[2] / moments[0] - mean ** 2) / variance,
    ], 1e-5);
  }
});

Deno.test("a sample far out in the tail moves the prediction to its near edge", () => {
  const { shift, shrink } = weighInterval(-50, 4, 10);
  assertNear([shift, shrink], [-40, 1 - 1 / 400]);
});

Deno.test("the models that predict well take over, and the frequency is found", () => {
  const wanderAfter = (offsetAt) => {
    const models = new InteractingModels(0, 0, 0);
    models.addVariance(OFFSET, 1);
    models.addVariance(FREQUENCY, 1e-8);
    for (let at = 64; at < 20_000; at += 64) {
      models.predictTo(at, []);
      models.observe({ of: [[OFFSET, 1]], value: offsetAt(at), halfWidth: 0, variance: 1e-12 });
    }
    return [Math.sqrt(models.wander), models.mean([[FREQUENCY, 1]])];
  };
  const [calm, frequency] = wanderAfter((at) => 5e-6 * at);
  const [restless] = wanderAfter((at) => 1e-3 * Math.sin(at / 500));
  assertAlmostEquals(frequency, 5e-6, 1e-10);
  assert(calm < 1e-10 && restless > 1e-8, `${calm} and ${restless}`);
});

Deno.test("mixing keeps the mean, and over a long gap moves a share to the other levels of wander", () => {
  const models = new InteractingModels(0, 5000, 0);
  for (let at = 1; at < 50; at++) {
    models.predictTo(at, []);
    models.observe({ of: [[OFFSET, 1]], value: 5000, halfWidth: 0, variance: 1e-22 });
  }
  assertAlmostEquals(Math.sqrt(models.wander), 0.6e-10, 1e-13);
  models.predictTo(100_000, []);
  assertAlmostEquals(models.mean([[OFFSET, 1]]), 5000, 1e-9);
  // p is 0.2: the lowest level keeps 0.8, the next gets 0.1 and the others 0.004, and another rho adds 0.0008 to each.
  const shares = [0.8, 0.1, 0.004, 0.004, 0.004, 0.004, 0.004].map((share) => (share + 0.0008) / 0.9256);
  const steps = [0.6e-10, 1.8e-10, 5.6e-10, 1.8e-9, 5.6e-9, 1.8e-8, 5.6e-8];
  const expected = steps.reduce((product, step, level) => product * step ** shares[level], 1);
  assertAlmostEquals(Math.sqrt(models.wander), expected, 1e-13);
});

Deno.test("sources are combined by inverse variance, and one that lies far from the rest has no say", () => {
  const bias = (value, priorStdDev = 1) => ({ value, priorStdDev, stdDev: 0 });
  assertNear(combiningWeights([bias(0), bias(0, 2)]), [0.8, 0.2]);
  // The spread is its least, 0.15, so the weight falls from 0.45 to 0.9.
  assertNear(combiningWeights([bias(0), bias(0), bias(0), bias(0.675)]), [2 / 7, 2 / 7, 2 / 7, 1 / 7]);
  assertNear(combiningWeights([bias(0), bias(0), bias(0), bias(0.9)]), [1 / 3, 1 / 3, 1 / 3, 0]);
});

Deno.test("the poll interval grows slowly to where the wander is 0.35 of the jitter", () => {
  const source = { jitter: 1e-4, pathJitter: 1e-4, minpoll: 6, maxpoll: 10 };
  // 3 (35e-6)^2 / 500^3
  const wander = 2.94e-17;
  const after = (seconds, sources = [source]) => adjustedPoll(seconds, wander, sources);
  assertNear([after(0), after(100), after(100, [source, source]), after(1000)], [64, 108, 104, 500]);
  assertNear([after(1000, [{ ...source, maxpoll: 8 }]), after(1000, [{ ...source, jitter: 1 }, source])], [256, 500]);
  // Eight times the jitter makes it four times as long, and the path has only an eighth of that jitter.
  assertNear([after(1000, [{ ...source, jitter: 8e-4 }])], [250]);
});
