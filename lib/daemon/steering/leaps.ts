/** When the next leap second is: by the leap file until that expires, and otherwise by the majority. */
import type { LeapTable } from "./leap_file.ts";

export interface Leap {
  /** The midnight, in Unix seconds. */
  readonly at: number;
  /** 1 if a second is added before it, and -1 if one is left out. */
  readonly seconds: number;
}

/** Servers and the kernel don't all leap at the same instant, so nothing is measured or corrected this close to it. */
export const LEAP_MARGIN_SECONDS = 3;

/** By a packet's leap indicator. */
const SECONDS_BY_INDICATOR = [0, 1, -1, 0];
/** Every leap second has ended one of these. Heeding no other month defeats servers that forget to stop announcing. */
const JUNE_AND_DECEMBER = [5, 11];

export const indicatorOf = (leap?: Leap): number => Math.max(0, SECONDS_BY_INDICATOR.indexOf(leap?.seconds ?? 0));

/** When the count of Unix seconds jumps. */
export const momentOf = ({ at, seconds }: Leap): number => seconds > 0 ? at : at - 1;

/** Times are Unix seconds. A change gives a new one. */
export interface Leaps {
  readonly table?: LeapTable;
  readonly next?: Leap;
  readonly last?: Leap;
  /** The sum of those that the table doesn't know of. */
  readonly addedByVote: number;
}

export const NO_LEAPS: Leaps = { addedByVote: 0 };

export const isTableValid = ({ table }: Leaps, now: number): boolean => table !== undefined && now < table.expires;

export function isNearLeap({ next, last }: Leaps, now: number, marginSeconds = LEAP_MARGIN_SECONDS): boolean {
  return [next, last].some((leap) => leap && Math.abs(now - leap.at) <= marginSeconds);
}

/** `indicators` are those of the truechimers. */
export function withNextPlanned(leaps: Leaps, unixSeconds: number, indicators: readonly number[]): Leaps {
  const { table, next, last } = leaps;
  // During an added second, the count is back before the midnight.
  const now = last && Math.abs(unixSeconds - last.at) < 2 ? last.at : unixSeconds;
  if (isTableValid(leaps, now)) return { ...leaps, next: nextInTable(table!, now) };
  if (indicators.length > 0) return { ...leaps, next: nextByVote(now, indicators) };
  return next && now >= next.at ? { ...leaps, next: undefined } : leaps;
}

export function withNextPassed({ table, next, addedByVote }: Leaps): Leaps {
  const isListed = table?.entries.some(({ at }) => at === next!.at);
  return { table, last: next, addedByVote: addedByVote + (isListed ? 0 : next!.seconds) };
}

/** TAI less UTC, where there is a table. */
export function taiAt(leaps: Leaps, unixSeconds: number): number | undefined {
  const now = Math.max(unixSeconds, leaps.last?.at ?? -Infinity);
  const listed = leaps.table?.entries.findLast(({ at }) => at <= now)?.tai;
  return listed === undefined || isTableValid(leaps, now) ? listed : listed + leaps.addedByVote;
}

function nextInTable({ entries }: LeapTable, now: number): Leap | undefined {
  const index = entries.findIndex(({ at }) => at > now);
  return index > 0 ? { at: entries[index].at, seconds: entries[index].tai - entries[index - 1].tai } : undefined;
}

function nextByVote(now: number, indicators: readonly number[]): Leap | undefined {
  const agreed = [1, 2].find((one) => indicators.filter((other) => other === one).length > indicators.length / 2);
  if (!agreed) return undefined;
  const today = new Date(now * 1000);
  if (!JUNE_AND_DECEMBER.includes(today.getUTCMonth())) return undefined;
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
