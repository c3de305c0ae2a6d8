/** Tells a jump of the clock from a source's spikes (docs/timekeeping.md#spikes-and-jumps). */
import { ascending, median } from "../../base/statistics.ts";
import { type Estimate, MAX_FREQUENCY } from "./estimate.ts";
import { departingFrequency } from "./frequency_checks.ts";
import type { Innovation, SourceStatistics } from "./source_statistics.ts";

type Witness = Pick<SourceStatistics, "spikes" | "spikesSince" | "latestInnovation" | "trend">;

const SPIKES_NEEDED = 2;
/** Any two points lie on a line. */
const SPIKES_IN_LINE = 3;
const LEAST_SECONDS_APART = 0.9;

/** A source that is nearer to the estimate than to the jump speaks against it, unless it is far too coarse to see it. */
function agreesOrCannotTell({ value, tolerance }: Innovation, jump: number): boolean {
  const apart = Math.abs(value - jump);
  return apart <= tolerance + Math.abs(jump) / 2 && (apart < Math.abs(value) || tolerance > 2 * Math.abs(jump));
}

/** Two spikes at nearly one moment agree, however fast the clock runs away. */
const areAlike = (a: Innovation, b: Innovation): boolean =>
  b.sample.at - a.sample.at >= LEAST_SECONDS_APART && a.value * b.value > 0 &&
  Math.abs(a.value - b.value) <= Math.hypot(a.tolerance, b.tolerance);

/** Noise scatters. A step of the offset gives two spikes that agree, and one of the frequency gives a run of them in a line. */
function areConsistent(witnesses: readonly Witness[]): boolean {
  const latest = witnesses.flatMap(({ spikes }) => spikes.slice(-2));
  const areInLine = ({ spikes, trend }: Witness): boolean =>
    spikes.length >= SPIKES_IN_LINE && trend.pointsInLine >= spikes.length;
  return latest.some((a) => latest.some((b) => areAlike(a, b))) || witnesses.some(areInLine);
}

/** Spikes are believed once they are consistent, the `followed` have two, and most witnesses, asked since, say the same or cannot tell. */
export function agreedJump(witnesses: readonly Witness[], followed: readonly Witness[]): number | undefined {
  for (const { spikes, spikesSince } of witnesses) {
    const jump = spikes.at(-1)?.value;
    if (jump === undefined) continue;
    const bearsOut = ({ latestInnovation: latest, spikes }: Witness): boolean =>
      latest !== undefined && (latest.sample.at >= spikesSince || spikes.length > 0) &&
      agreesOrCannotTell(latest, jump);
    const agreeing = witnesses.filter(bearsOut);
    const likeSpikes = followed.filter(bearsOut).flatMap(({ spikes }) => spikes).filter(({ value }) =>
      value * jump > 0
    );
    const isBorneOut = agreeing.length > witnesses.length / 2 && likeSpikes.length >= SPIKES_NEEDED;
    if (!isBorneOut || !areConsistent(agreeing)) continue;
    return median(agreeing.flatMap(({ spikes }) => spikes.at(-1)?.value ?? []));
  }
}

/** How far from the estimate's the frequency is that half of these sources show, or 0. */
export function slopeOfSpikes(spiking: readonly Witness[], { frequency }: Estimate): number {
  const shown = departingFrequency(spiking.map(({ trend }) => trend), spiking.length - 1, frequency);
  return shown ? Math.min(MAX_FREQUENCY, Math.abs(shown.value - frequency)) : 0;
}

/** How fast the clock may be running away from the estimate. It is 0 unless half of the `followed` spike. */
export function possibleRunaway(followed: readonly Witness[], all: readonly Witness[], estimate: Estimate): number {
  const drifts = followed.map(({ spikes }) => {
    const spike = spikes.at(-1);
    return spike ? Math.abs(spike.value) / Math.max(LEAST_SECONDS_APART, spike.sample.at - estimate.at) : 0;
  });
  const drift = ascending(drifts)[drifts.length >> 1];
  if (!drift) return 0;
  const slopes = all.filter(({ spikes }) => spikes.length > 0).map((source) => slopeOfSpikes([source], estimate));
  // It may have begun well after the last update.
  return Math.min(MAX_FREQUENCY, 2 * Math.max(drift, ...slopes));
}
