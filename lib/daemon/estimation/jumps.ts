/** Tells a jump of the clock from a source's spikes (docs/timekeeping.md#spikes-and-jumps). */
import { median } from "../../base/statistics.ts";
import type { Innovation, SourceStatistics } from "./source_statistics.ts";

type Witness = Pick<SourceStatistics, "spikes" | "spikesSince" | "latestInnovation">;

const SPIKES_NEEDED = 2;

/** A source that is nearer to the estimate than to the jump speaks against it, unless it is far too coarse to see it. */
function agreesOrCannotTell({ value, tolerance }: Innovation, jump: number): boolean {
  const apart = Math.abs(value - jump);
  return apart <= tolerance + Math.abs(jump) / 2 && (apart < Math.abs(value) || tolerance > 2 * Math.abs(jump));
}

/** Spikes are believed once the `followed` have two, and most witnesses, asked since, say the same or cannot tell. */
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
    if (agreeing.length <= witnesses.length / 2 || likeSpikes.length < SPIKES_NEEDED) continue;
    return median(agreeing.flatMap(({ spikes }) => spikes.at(-1)?.value ?? []));
  }
}

/** How fast a source's spikes are growing, beyond what its noise explains, in seconds a second. */
export function slopeOfSpikes({ spikes }: Witness): number {
  const [earlier, later] = spikes.slice(-2);
  if (!later) return 0;
  const growth = Math.abs(later.value - earlier.value);
  return growth > later.tolerance ? growth / (later.sample.at - earlier.sample.at) : 0;
}
