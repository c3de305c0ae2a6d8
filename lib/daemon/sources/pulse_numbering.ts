/** A pulse is precise, and something else says which second it is (docs/guides/clocks.md#pulses). */
import type { SourceConfig } from "../config/config.ts";
import type { SelectionState } from "../selection/candidate.ts";
import { halfWidthOf } from "../selection/intersection.ts";
import { NUMBERING_SECONDS } from "../selection/pulses.ts";
import { carried, distanceOf, type Offset } from "../selection/sample.ts";
import { givesSamples, isFit } from "../snapshot/peer.ts";
import type { Snapshot, Source } from "../snapshot/snapshot.ts";
import type { Reading } from "../world/kernel_clock.ts";

/** Something that knows about what time it is. */
export interface Guide extends Offset {
  label: string;
}

const IN_MAJORITY: readonly SelectionState[] = ["survivor", "backup", "numbering"];
/** In pulses, as in chrony. */
const DEFAULT_LOCK_AGE = 2;
/** Each clock is read once a second, at a moment of its own. */
const COLLECTION_LAG_SECONDS = 2;

export function isFreshAt(
  now: number,
  { at }: Offset,
  { maxLockAge = DEFAULT_LOCK_AGE, pulseRate = 1 }: SourceConfig,
): boolean {
  return now - at <= maxLockAge / pulseRate + COLLECTION_LAG_SECONDS;
}

function guideIn({ peer, best }: Source, config: SourceConfig, { clock }: Snapshot, now: number): Guide | undefined {
  const { label, clock: own } = peer;
  if (own) return own.latest && isFreshAt(now, own.latest, config) ? { ...own.latest, label } : undefined;
  const isNear = best && isFit(peer) && distanceOf(best, clock.projectionTo(now)) < NUMBERING_SECONDS;
  return isNear ? { at: best.at, offset: best.offset, label } : undefined;
}

/** All of them must agree. A string says why there is none. */
export function guidesFor(id: number, config: SourceConfig, snapshot: Snapshot, reading: Reading): Guide[] | string {
  const others = snapshot.sources.filter(({ peer }) => peer.id !== id && givesSamples(peer));
  const guidesIn = (sources: readonly Source[]): Guide[] =>
    sources.flatMap((source) => guideIn(source, config, snapshot, reading.raw) ?? []);
  const tellers = others.filter(({ peer }) => !peer.clock?.needsNumbering);
  const named = config.lock === undefined
    ? tellers.find(({ peer }) => peer.clock && peer.config.prefer)
    : others.find(({ peer }) => peer.clock && peer.header.referenceId.replaceAll("\0", "") === config.lock);
  // A receiver without a fix goes on pulsing, by its own crystal.
  if (named) {
    return guidesIn([named]).length > 0
      ? guidesIn([named])
      : `${named.peer.label}, which numbers its pulses, has no time`;
  }
  if (config.lock !== undefined) return `it is locked to ${config.lock}, and no clock has that refid`;

  const agreeing = tellers.filter(({ state }) => IN_MAJORITY.includes(state));
  const [first] = guidesIn(agreeing.toSorted((a, b) => Number(b.peer.config.prefer) - Number(a.peer.config.prefer)));
  const guides = first ? [first] : guidesIn(tellers.filter(({ state }) => state === "undecided"));
  if (guides.length > 0) return guides;
  const { clock } = snapshot;
  const interval = clock.intervalAt(reading);
  const isKnown = interval && halfWidthOf(interval) < NUMBERING_SECONDS;
  const hasReceiver = tellers.some(({ peer }) => peer.clock);
  if (!isKnown || hasReceiver) return `no source is within ${NUMBERING_SECONDS} s, to say which second a pulse is`;
  return [{ at: reading.raw, offset: clock.timeAt(reading) - reading.raw, label: "the daemon's time" }];
}

/** The pulse with the whole periods that it lacks. A string says why those cannot be told. */
export function numbered(pulse: Offset, guides: readonly Guide[], frequency: number, period: number): Offset | string {
  const gapTo = (guide: Guide): number => carried(guide, pulse.at, frequency) - pulse.offset;
  const whole = period * Math.round(gapTo(guides[0]) / period);
  const far = guides.find((guide) => Math.abs(gapTo(guide) - whole) > NUMBERING_SECONDS * period);
  if (!far) return { at: pulse.at, offset: pulse.offset + whole };
  return `${far.label} is ${
    Math.abs(gapTo(far) - whole).toFixed(2)
  } s from its pulses, too far to say which second each is`;
}
