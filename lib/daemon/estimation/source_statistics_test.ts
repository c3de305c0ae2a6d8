/** One source's samples, and what several sources' spikes and residuals are taken for. */
import { assertEquals } from "@std/assert";
import { agreedJump } from "./jumps.ts";
import { Outliers } from "./outliers.ts";
import { SourceStatistics } from "./source_statistics.ts";

const sampleAt = (at, more) => ({ at, offset: 0, delay: 0.01, rootDistance: 0.001, noiseStdDev: 1e-6, ...more });
const projectionTo = (now) => ({ now, frequency: 0, growth: 15e-6 });
const times = (samples) => samples.map(({ at }) => at);

/** Each is a moment and an innovation, with a standard deviation of 1 and a tolerance of 5. */
function feed(source, ...pairs) {
  for (const [at, value, tolerance = 5] of pairs) {
    const sample = sampleAt(at);
    source.add(sample, projectionTo(at), { sample, value, variance: 1, tolerance }, true);
  }
  return source;
}

const pendingOf = (source) => source.takePending({ low: -0.001, high: 0.001 }, projectionTo(10));
const sourceWith = (...pairs) => feed(new SourceStatistics(), ...pairs);

Deno.test("the best sample is the one with the least distance by now, unless a newer one contradicts it", () => {
  const bestAfter = (later) => {
    const source = new SourceStatistics();
    for (const sample of [sampleAt(0), later]) source.add(sample, projectionTo(sample.at), undefined, true);
    return source.best.at;
  };
  // Half of 3 ms more delay is 100 s of age.
  const slow = { delay: 0.013 };
  assertEquals([sampleAt(99, slow), sampleAt(101, slow), sampleAt(1, { ...slow, offset: 0.014 })].map(bestAfter), [
    0,
    101,
    1,
  ]);
});

Deno.test("the filter gets each sample once, and no spike unless a jump bears it out", () => {
  const source = sourceWith([1, 0], [2, 0], [3, 0], [4, 5]);
  assertEquals([times(pendingOf(source)), pendingOf(source)], [[2, 3, 4], []]);
  assertEquals(times(pendingOf(feed(source, [5, 0], [6, 50], [7, 0]))), [7]);
  feed(source, [8, 30], [9, 50], [10, 56]);
  assertEquals([pendingOf(source), source.spikesSince], [[], 8]);
  source.followJump(50, 1);
  assertEquals([times(pendingOf(source)), source.spikes], [[9, 10], []]);
});

Deno.test("the filter gets no first sample that the bound contradicts", () => {
  const source = new SourceStatistics();
  for (const [at, offset] of [[1, 0.008], [2, 0.007], [3, 0]]) source.add(sampleAt(at, { offset }), projectionTo(at));
  assertEquals(times(pendingOf(source)), [2, 3]);
});

Deno.test("an unusable sample is shown, and counts for nothing", () => {
  const source = new SourceStatistics();
  source.addUnusable(sampleAt(1), projectionTo(1));
  assertEquals([times(source.recent), source.best.at, source.usableCount, pendingOf(source)], [[1], 1, 0, []]);
});

Deno.test("a shift moves every sample that is kept", () => {
  const source = sourceWith([1, 0], [2, 50]);
  source.shift(-1);
  assertEquals([...source.recent, source.best, source.spikes[0].sample].map(({ offset }) => offset), [-1, -1, -1, -1]);
});

Deno.test("a jump takes two spikes, and most sources heard since", () => {
  const jumpOf = (...sources) => agreedJump(sources, sources);
  assertEquals([jumpOf(sourceWith([1, 50])), jumpOf(sourceWith([1, 50], [2, 52]))], [undefined, 52]);
  const spiking = sourceWith([10, 50], [11, 50]);
  const silent = sourceWith([5, 0]);
  assertEquals(jumpOf(spiking, silent, sourceWith([12, 54])), 52);
  assertEquals(jumpOf(spiking, silent, sourceWith([12, 0])), undefined);
  assertEquals(jumpOf(spiking, silent, sourceWith([12, -50])), undefined);
  // One that is too coarse to see it doesn't speak against it, once it has been asked.
  assertEquals([9, 12].map((at) => jumpOf(spiking, silent, sourceWith([at, 0, 101]))), [undefined, 50]);
});

Deno.test("spikes that scatter are no jump, and three in a line are one", () => {
  const jumpOf = (...values) => {
    const source = new SourceStatistics();
    for (const [at, value] of [0, 0, 0, 0, 0, 0, ...values].entries()) {
      const { sample } = source.learnFrom(sampleAt(at, { offset: value / 1000, delay: 0.01 + at % 3 * 1e-5 }));
      source.add(sample, projectionTo(at), { sample, value, variance: 1, tolerance: 5 }, true);
    }
    return agreedJump([source], [source]);
  };
  assertEquals([jumpOf(50, 80), jumpOf(50, 80, 30), jumpOf(50, 80, 110)], [undefined, undefined, 110]);
});

Deno.test("a source is an outlier once its mean residual is five standard deviations from the others'", () => {
  const steady = (value, count = 40) => sourceWith(...Array.from({ length: count }, (_, at) => [at, value]));
  const isOutlier = (source, others) => {
    const outliers = new Outliers();
    outliers.judge(source, others);
    return outliers.has(source);
  };
  // The mean's variance is 0.15 / 1.85, and half of that again for two judges: 5 x 0.349 = 1.75.
  const two = [steady(0), steady(0)];
  assertEquals([isOutlier(steady(1.7), two), isOutlier(steady(1.8), two), isOutlier(steady(4), [steady(0)])], [
    false,
    true,
    false,
  ]);
  const spiking = sourceWith([50, 9], [51, 9], [52, 9], [53, 9]);
  assertEquals([isOutlier(spiking, [steady(0)]), isOutlier(spiking, [steady(0, 52)])], [false, true]);
});

Deno.test("an outlier that stands still for 32 samples has settled, and the next time for 64", () => {
  const others = [0, 1].map(() => sourceWith(...Array.from({ length: 40 }, (_, at) => [at, 0])));
  const source = sourceWith(...Array.from({ length: 40 }, (_, at) => [at, 4]));
  const outliers = new Outliers();
  const samplesToSettle = () => {
    let count = 0;
    while (!outliers.judge(source, others) && count < 999) feed(source, [50 + count++, 4]);
    return count;
  };
  assertEquals([samplesToSettle(), samplesToSettle()], [32, 64]);
});
