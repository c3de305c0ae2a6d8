/** A source's noise and frequency, from samples whose true figures are known. */
import { assert, assertAlmostEquals, assertEquals } from "@std/assert";
import { Random } from "../../../tools/simulation/random.ts";
import { departingFrequency, FrequencyProof } from "./frequency_checks.ts";
import { Trend } from "./trend.ts";

/** Samples 64 s apart, with a known error of 10 us. Gives the trend, and its noise after each. */
function follow(count, offsetAt) {
  const random = new Random(1);
  const trend = new Trend();
  const noises = Array.from({ length: count }, (_, index) => {
    trend.add(64 * index, offsetAt(64 * index, random) + 1e-5 * random.normal(), 1e-10);
    return trend.noise;
  });
  return { trend, noises };
}

Deno.test("noise is learnt to within a factor of two in ten samples, also when it begins late", () => {
  for (const [noise, from] of [[1e-4, 0], [5e-3, 0], [0.3, 0], [5e-3, 100]]) {
    const { noises } = follow(from + 40, (at, random) => at >= 64 * from ? noise * random.normal() : 0);
    assert(noises.slice(from + 10).every((learnt) => learnt > noise / 2 && learnt < 2 * noise), `${noise}: ${noises}`);
  }
});

Deno.test("neither a wild sample, a jump, a step of frequency nor a warming crystal is noise", () => {
  for (
    const offsetAt of [
      (at) => at === 3200 ? 0.01 : 0,
      (at) => at > 3200 ? 5 : 0,
      (at) => 0.07 * Math.max(0, at - 3210),
      (at) => 2e-3 * Math.sin(at / 400),
    ]
  ) assert(Math.max(...follow(100, offsetAt).noises) < 2e-5, String(offsetAt));
});

Deno.test("two samples show any frequency, and a third confirms it", () => {
  const [two, three] = [2, 3].map((count) => follow(count, (at) => 1000 - 0.07 * at).trend);
  assertAlmostEquals(two.frequency, -0.07, 1e-6);
  assertAlmostEquals(two.frequencyStdDev, Math.SQRT2 * 1e-5 / 64, 1e-10);
  assertEquals([two.pointsInLine, three.pointsInLine], [2, 3]);
});

Deno.test("a frequency departs if most voters show it beyond five standard deviations and the margin", () => {
  // About a ppm, and exact in binary.
  const unit = 2 ** -20;
  const departs = (voters, ...frequencies) => {
    const trends = frequencies.map((frequency) => ({ frequency: frequency * unit, frequencyStdDev: unit }));
    const departure = departingFrequency(trends, voters, 10 * unit, 2 * unit);
    return departure && departure.value / unit;
  };
  assertEquals([departs(3, 18, 20), departs(4, 18, 20), departs(3, 17, 20), departs(3, 2, 20), departs(1, 2)], [
    19,
    undefined,
    undefined,
    undefined,
    2,
  ]);
});

Deno.test("two bounds limit the frequency between them, and an estimate outside them is off by at least the gap", () => {
  const errorOf = (frequency, seconds = 1000) => {
    const proof = new FrequencyProof();
    proof.add(0, { low: -0.01, high: 0.01 }, 0);
    proof.add(seconds, { low: 0.04, high: 0.06 }, frequency);
    return Math.round(proof.error * 1e6);
  };
  // From 30 to 70 ppm in 1,000 s. In 10 s the range is so wide that 500 ppm is the better guess.
  assertEquals([errorOf(50e-6), errorOf(35e-6), errorOf(-900e-6), errorOf(5e-3, 10)], [20, 35, 970, 500]);
});
