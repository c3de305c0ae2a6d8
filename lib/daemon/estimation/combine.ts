/**
 * Samples show only how sources' biases differ. The time is taken to be where they centre, and one that lies far
 * from the rest has no say in that (docs/timekeeping.md#combining).
 */
import { clamp, median, STD_DEVS_PER_MAD } from "../../base/statistics.ts";

export interface Bias {
  value: number;
  /** How large it was expected to be, and how well it is known by now. */
  priorStdDev: number;
  stdDev: number;
}

/** In units of the sources' spread: full weight up to the first, and none from the second. */
const NEAR = 3;
const FAR = 6;
/** Sources that agree better than this share of what was expected may just be lucky. */
const LEAST_SPREAD = 0.15;

/** An honest source's bias is at most so many times what was expected: half of its round trip, or all of its root distance. */
const MOST_BIAS = 5;

/** Selection lets sources differ by `tos mindist`, which is far more than near ones honestly can. */
function inMajority(biases: readonly Bias[]): boolean[] {
  const reachOf = ({ priorStdDev, stdDev }: Bias): number => MOST_BIAS * priorStdDev + stdDev;
  const agree = (a: Bias, b: Bias): boolean => Math.abs(a.value - b.value) <= reachOf(a) + reachOf(b);
  const verdicts = biases.map((a) => biases.filter((b) => agree(a, b)).length > biases.length / 2);
  return verdicts.includes(true) ? verdicts : biases.map(() => true);
}

function weightedMedian(biases: readonly Bias[], weights: readonly number[]): number {
  const order = [...biases.keys()].sort((a, b) => biases[a].value - biases[b].value);
  let remaining = weights.reduce((sum, weight) => sum + weight) / 2;
  const middle = order.find((index) => (remaining -= weights[index]) <= 0) ?? order[0];
  return biases[middle].value;
}

/** They add up to 1. */
export function combiningWeights(biases: readonly Bias[]): number[] {
  const counts = inMajority(biases);
  const plain = biases.map(({ priorStdDev }, index) => counts[index] ? 1 / priorStdDev ** 2 : 0);
  const middle = weightedMedian(biases, plain);
  const distances = biases.map(({ value, priorStdDev, stdDev }) =>
    Math.max(0, Math.abs(value - middle) - stdDev) / priorStdDev
  );
  const spread = Math.max(LEAST_SPREAD, STD_DEVS_PER_MAD * median(distances));
  const weights = plain.map((weight, index) => weight * clamp((FAR - distances[index] / spread) / (FAR - NEAR), 0, 1));
  const total = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight / total);
}
