/** Seconds since 1900 in 32.32 fixed point. Wraps in 2036. */
export type Timestamp = bigint & { readonly unit: "timestamp" };
/** Signed seconds in 32.32 fixed point. */
export type Duration = bigint & { readonly unit: "duration" };

export const NEVER = 0n as Timestamp;
export const UNIX_EPOCH_SECONDS = 2_208_988_800;
export const NANOSECONDS = 1_000_000_000n;
const UNIX_EPOCH = BigInt(UNIX_EPOCH_SECONDS) << 32n;

/** Wrapping makes this right across an era boundary, up to 68 years apart (RFC 5905, section 6). */
export function between(earlier: Timestamp, later: Timestamp): Duration {
  return BigInt.asIntN(64, later - earlier) as Duration;
}

export function toSeconds(duration: Duration): number {
  return Number(duration) / 2 ** 32;
}

export function toNanoseconds(duration: Duration): bigint {
  return (duration * NANOSECONDS + (1n << 31n)) >> 32n;
}

export function fromUnixNanoseconds(nanoseconds: bigint): Timestamp {
  return BigInt.asUintN(64, UNIX_EPOCH + ((nanoseconds << 32n) + NANOSECONDS / 2n) / NANOSECONDS) as Timestamp;
}

/** Takes the era that puts the time between 1970 and 2106, which also suits a clock that has lost its battery. */
export function toUnixNanoseconds(timestamp: Timestamp): bigint {
  return toNanoseconds(BigInt.asUintN(64, timestamp - UNIX_EPOCH) as Duration);
}

export function toDate(timestamp: Timestamp): Date {
  return new Date(Number(toUnixNanoseconds(timestamp) / 1_000_000n));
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
