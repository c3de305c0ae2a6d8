/** The standard normal distribution, and the moments of a truncated one. */

const density = (x: number): number => Math.exp(-x * x / 2) / Math.sqrt(2 * Math.PI);

/** Below this the series is quicker to converge, and above it the continued fraction. */
const CROSSOVER = 2.5;

/** The chance of a value above `x`, to about ten digits however small it is. */
function upperTail(x: number): number {
  if (x < 0) return 1 - upperTail(-x);
  if (x < CROSSOVER) {
    let sum = 0;
    for (let term = x, odd = 3; term > 1e-13 * sum; odd += 2) {
      sum += term;
      term *= x * x / odd;
    }
    return 0.5 - density(x) * sum;
  }
  let fraction = x;
  for (let depth = 40; depth > 0; depth--) fraction = x + depth / fraction;
  return density(x) / fraction;
}

/** What a sample says about a normally distributed prediction. */
export interface Evidence {
  likelihood: number;
  /** The variance that the two figures below are shares of. */
  variance: number;
  /** How far the prediction's mean moves. */
  shift: number;
  /** The share of its variance that goes. */
  shrink: number;
}

/** Beyond this many deviations the tail is too thin to divide by, and its limit serves. */
const FAR = 8;

/**
 * The sample lies `innovation` from a prediction of that `variance`, and within `halfWidth` of the truth, with any place
 * in between as likely as another. So the prediction is cut to that interval (docs/timekeeping.md#the-measurement-update).
 */
export function weighInterval(innovation: number, variance: number, halfWidth: number): Evidence {
  if (halfWidth * halfWidth < 0.01 * variance) {
    const total = variance + halfWidth * halfWidth / 3;
    return {
      likelihood: density(innovation / Math.sqrt(total)) / Math.sqrt(total),
      variance: total,
      shift: innovation,
      shrink: 1,
    };
  }
  const deviation = Math.sqrt(variance);
  const near = (Math.abs(innovation) - halfWidth) / deviation;
  const far = (Math.abs(innovation) + halfWidth) / deviation;
  const toward = Math.sign(innovation) * deviation;
  if (near >= FAR) {
    return {
      likelihood: density(near) / near / (2 * halfWidth),
      variance,
      shift: toward * near,
      shrink: 1 - 1 / near ** 2,
    };
  }
  const mass = upperTail(near) - upperTail(far);
  const mean = (density(near) - density(far)) / mass;
  const shrink = mean * mean - (near * density(near) - far * density(far)) / mass;
  return {
    likelihood: mass / (2 * halfWidth),
    variance,
    shift: toward * mean,
    shrink: Math.max(0, Math.min(1, shrink)),
  };
}
