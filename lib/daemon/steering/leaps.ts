/** When the next leap second is: by the leap file until that expires, and otherwise by the majority. */
import type { LeapTable } from "./leap_file.ts";

export interface Leap {
  /** The midnight, in Unix seconds. */
  at: number;
  /** 1 if a second is added before it, and -1 if one is left out. */
  seconds: number;
}

/** By a packet's leap indicator. */
const SECONDS_BY_INDICATOR = [0, 1, -1, 0];
/** Every leap second has ended one of these. Heeding no other month defeats servers that forget to stop announcing. */
const JUNE_AND_DECEMBER = [5, 11];

export const indicatorOf = (leap?: Leap): number => Math.max(0, SECONDS_BY_INDICATOR.indexOf(leap?.seconds ?? 0));

/** When the count of Unix seconds jumps. */
export const momentOf = ({ at, seconds }: Leap): number => seconds > 0 ? at : at - 1;

export class Leaps {
  table?: LeapTable;
  next?: Leap;
  last?: Leap;
  /** Those that the table doesn't know of. */
  #addedByVote = 0;

  /** `indicators` are those of the sources in the majority. */
  update(unixSeconds: number, indicators: readonly number[]): void {
    // During an added second, the count is back before the midnight.
    const now = this.last && Math.abs(unixSeconds - this.last.at) < 2 ? this.last.at : unixSeconds;
    if (this.isTableValid(now)) this.next = this.#fromTable(now);
    else if (indicators.length > 0) this.next = fromVotes(now, indicators);
    else if (this.next && now >= this.next.at) this.next = undefined;
  }

  /** The next one has happened. */
  pass(): void {
    this.last = this.next;
    if (!this.table?.entries.some(({ at }) => at === this.next!.at)) this.#addedByVote += this.next!.seconds;
    this.next = undefined;
  }

  isNear(unixSeconds: number, marginSeconds: number): boolean {
    return [this.next, this.last].some((leap) => leap && Math.abs(unixSeconds - leap.at) <= marginSeconds);
  }

  isTableValid(unixSeconds: number): boolean {
    return this.table !== undefined && unixSeconds < this.table.expires;
  }

  tai(unixSeconds: number): number | undefined {
    const now = Math.max(unixSeconds, this.last?.at ?? -Infinity);
    const listed = this.table?.entries.findLast(({ at }) => at <= now)?.tai;
    return listed === undefined || this.isTableValid(now) ? listed : listed + this.#addedByVote;
  }

  #fromTable(unixSeconds: number): Leap | undefined {
    const { entries } = this.table!;
    const index = entries.findIndex(({ at }) => at > unixSeconds);
    return index > 0 ? { at: entries[index].at, seconds: entries[index].tai - entries[index - 1].tai } : undefined;
  }
}

function fromVotes(unixSeconds: number, indicators: readonly number[]): Leap | undefined {
  const agreed = [1, 2].find((one) => indicators.filter((other) => other === one).length > indicators.length / 2);
  const today = new Date(unixSeconds * 1000);
  if (!agreed || !JUNE_AND_DECEMBER.includes(today.getUTCMonth())) return undefined;
  return {
    at: Date.UTC(today.getUTCFullYear(), today.getUTCMonth() + 1) / 1000,
    seconds: SECONDS_BY_INDICATOR[agreed],
  };
}

/** What to add to the time that is served, so that it meets the new count of seconds without a jump. */
export function smear(leap: Leap | undefined, unixSeconds: number, intervalSeconds: number): number {
  if (!leap || intervalSeconds === 0) return 0;
  const progress = 1 - (momentOf(leap) - unixSeconds) / intervalSeconds;
  return progress <= 0 ? 0 : -leap.seconds * (1 - Math.cos(Math.PI * Math.min(1, progress))) / 2;
}
