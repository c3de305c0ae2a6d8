/** The source whose stratum and address the daemon passes on. The time itself comes from all survivors. */
import type { Candidate } from "./candidate.ts";

interface Circumstances {
  current?: number;
  /** A true source is only waiting for its first samples. */
  mayYetServe: boolean;
  mindist: number;
}

/** The system peer is kept until another is this much nearer, so that clients don't see it hop. */
const HOP_RATIO = 0.7;

export function chooseSystemPeer(
  candidates: readonly Candidate[],
  survivors: readonly Candidate[],
  circumstances: Circumstances,
): Candidate | undefined {
  const localClocks = candidates.filter(({ kind, isFit }) => kind === "local clock" && isFit);
  const isOnLocalClock = localClocks.some(({ id }) => id === circumstances.current);
  const fallback = isOnLocalClock || !circumstances.mayYetServe ? localClocks[0] : undefined;
  return localClocks.find(({ isPreferred }) => isPreferred) ?? keptOrNearest(survivors, circumstances) ?? fallback;
}

function keptOrNearest(survivors: readonly Candidate[], { current, mindist }: Circumstances): Candidate | undefined {
  // A stratum more counts for a little, which tells apart sources that are equally near.
  const cost = ({ remoteness, stratum }: Candidate): number => remoteness + stratum * mindist;
  const [nearest] = survivors.toSorted((a, b) => cost(a) - cost(b));
  const kept = survivors.find(({ id }) => id === current);
  const mayStay = kept && kept.stratum <= nearest.stratum && cost(nearest) > HOP_RATIO * cost(kept);
  return mayStay ? kept : nearest;
}
