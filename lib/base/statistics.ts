export const ascending = (values: readonly number[]): number[] => values.toSorted((a, b) => a - b);

export function median(values: readonly number[]): number {
  const sorted = ascending(values);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** For a normal distribution, where MAD is the median absolute deviation. */
export const STD_DEVS_PER_MAD = 1.48;

/** A standard deviation that a few wild values don't move. */
export function robustDeviation(values: readonly number[]): number {
  const middle = median(values);
  return STD_DEVS_PER_MAD * median(values.map((value) => Math.abs(value - middle)));
}

export function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, value));
}
