/** Seconds since 1900 in 32.32 fixed point. Wraps in 2036. */
export type Timestamp = bigint & { readonly unit: "timestamp" };
/** Signed seconds in 32.32 fixed point. */
export type Duration = bigint & { readonly unit: "duration" };

export const NEVER = 0n as Timestamp;
export const UNIX_EPOCH_SECONDS = 2_208_988_800;
export const NANOSECONDS = 1_000_000_000n;
/** The start of 2020. No true time is earlier. */
export const EARLIEST_UNIX_SECONDS = 1_577_836_800;
const ERA_SECONDS = 2 ** 32;
const YEAR_SECONDS = 366 * 86_400;
const UNIX_EPOCH = BigInt(UNIX_EPOCH_SECONDS) << 32n;

/** Wrapping makes this right across an era boundary, up to 68 years apart (RFC 5905, section 6). */
export function between(earlier: Timestamp, later: Timestamp): Duration {
  return BigInt.asIntN(64, later - earlier) as Duration;
}

export function toSeconds(duration: Duration): number {
  return Number(duration) / 2 ** 32;
}

export function fromSeconds(seconds: number): Duration {
  return BigInt(Math.round(seconds * 2 ** 32)) as Duration;
}

function isWithinAYear(duration: Duration): boolean {
  return Math.abs(toSeconds(duration)) <= YEAR_SECONDS;
}

export function toNanoseconds(duration: Duration): bigint {
  return (duration * NANOSECONDS + (1n << 31n)) >> 32n;
}

export function fromUnixNanoseconds(nanoseconds: bigint): Timestamp {
  return BigInt.asUintN(64, UNIX_EPOCH + ((nanoseconds << 32n) + NANOSECONDS / 2n) / NANOSECONDS) as Timestamp;
}

/**
 * For showing a clock's reading: within a year of `today` if it can be, and otherwise between 1970 and 2106, which
 * suits a clock that has lost its battery.
 */
export function toUnixNanoseconds(timestamp: Timestamp, today: Date = new Date()): bigint {
  const now = fromSeconds(today.getTime() / 1000);
  const ahead = between(UNIX_EPOCH + now as Timestamp, timestamp);
  const sinceEpoch = isWithinAYear(ahead) ? now + ahead : BigInt.asUintN(64, timestamp - UNIX_EPOCH);
  return toNanoseconds(sinceEpoch as Duration);
}

export function toDate(timestamp: Timestamp): Date {
  return new Date(Number(toUnixNanoseconds(timestamp) / 1_000_000n));
}

/**
 * Timestamps give an offset only up to whole eras. Unless the two clocks agree within a year, ours may be the one that
 * is decades out, so take the era that puts the server's date in the 136 years from 2020.
 */
export function inLikelyEra(offset: Duration, localUnixSeconds: number): Duration {
  const nearest = BigInt.asIntN(64, offset) as Duration;
  if (isWithinAYear(nearest)) return nearest;
  const serverUnixSeconds = localUnixSeconds + toSeconds(nearest);
  const erasOff = Math.floor((serverUnixSeconds - EARLIEST_UNIX_SECONDS) / ERA_SECONDS);
  return nearest - (BigInt(erasOff) << 64n) as Duration;
}

export function wholeSeconds(timestamp: Timestamp): number {
  return Number(timestamp >> 32n);
}

/** Reads `0xeed024d4.ccfc692f`, as daemons send it. */
export function parseTimestamp(text: string): Timestamp | undefined {
  const match = /^(?:0x)?([0-9a-f]{8})\.?([0-9a-f]{8})$/i.exec(text);
  return match ? BigInt(`0x${match[1]}${match[2]}`) as Timestamp : undefined;
}

export function hexTimestamp(timestamp: Timestamp): string {
  const digits = timestamp.toString(16).padStart(16, "0");
  return `${digits.slice(0, 8)}.${digits.slice(8)}`;
}

export const DAY_SECONDS = 86_400;

/** As 2026-12-31, in UTC. */
export const isoDay = (unixSeconds: number): string => new Date(unixSeconds * 1000).toISOString().slice(0, 10);
