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

function weightedMedian(biases: readonly Bias[], weights: readonly number[]): number {
  const order = [...biases.keys()].sort((a, b) => biases[a].value - biases[b].value);
  let remaining = weights.reduce((sum, weight) => sum + weight) / 2;
  const middle = order.find((index) => (remaining -= weights[index]) <= 0) ?? order[0];
  return biases[middle].value;
}

/** They add up to 1. */
export function combiningWeights(biases: readonly Bias[]): number[] {
  const plain = biases.map(({ priorStdDev }) => 1 / priorStdDev ** 2);
  const middle = weightedMedian(biases, plain);
  const distances = biases.map(({ value, priorStdDev, stdDev }) =>
    Math.max(0, Math.abs(value - middle) - stdDev) / priorStdDev
  );
  const spread = Math.max(LEAST_SPREAD, STD_DEVS_PER_MAD * median(distances));
  const weights = plain.map((weight, index) => weight * clamp((FAR - distances[index] / spread) / (FAR - NEAR), 0, 1));
  const total = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight / total);
}
