/**
 * Measurements show only how sources' biases differ. The time is taken to be where they centre, and one that lies far
 * from the rest has no say in that (docs/timekeeping.md#where-the-sources-centre).
 */
import { clamp, median } from "../../base/statistics.ts";

export interface Bias {
  value: number;
  /** How large it was expected to be, and how well it is known. Both are standard deviations. */
  expected: number;
  doubt: number;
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
export function centreWeights(biases: readonly Bias[]): number[] {
  const plain = biases.map(({ expected }) => 1 / expected ** 2);
  const middle = weightedMedian(biases, plain);
  const distances = biases.map(({ value, expected, doubt }) =>
    Math.max(0, Math.abs(value - middle) - doubt) / expected
  );
  const spread = Math.max(LEAST_SPREAD, 1.48 * median(distances));
  const weights = plain.map((weight, index) => weight * clamp((FAR - distances[index] / spread) / (FAR - NEAR), 0, 1));
  const total = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight / total);
}
