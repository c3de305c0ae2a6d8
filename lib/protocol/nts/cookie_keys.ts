/**
 * The keys that seal a server's cookies. Each day's comes from the last by a hash (RFC 8915, section 6), so servers that
 * once had the same file agree for ever, and a stolen file opens no cookie that had expired.
 */
import { sha256 } from "npm:@noble/hashes@2.5.0/sha2.js";
import { Failure } from "../../base/failure.ts";
import { concat, utf8 } from "../../base/text/bytes.ts";
import type { Line } from "../../base/text/lines.ts";
import { joinLines } from "../../base/text/printable.ts";
import { DAY_SECONDS } from "../../base/time/timestamp.ts";

/** A client that has been off for longer exchanges keys again. */
export const DAYS_KEPT = 7;
/** The year 2243. */
const LAST_DAY = 100_000;

/** What all keys from that day on come from. */
export interface Seed {
  day: number;
  secret: Uint8Array;
}

const derive = (secret: Uint8Array, purpose: string): Uint8Array => sha256(concat(utf8(`ntpbox ${purpose}\0`), secret));

export const dayOf = (unixSeconds: number): number => Math.min(LAST_DAY, Math.floor(unixSeconds / DAY_SECONDS));

export function advance(seed: Seed, toDay: number): Seed {
  let { day, secret } = seed;
  for (; day < toDay; day++) secret = derive(secret, "next day");
  return { day, secret };
}

/** By day, from the seed's own to the day after the last that is kept, which another server may reach first. */
export function keysFrom(first: Seed): Map<number, Uint8Array> {
  const keys = new Map<number, Uint8Array>();
  for (let seed = first; seed.day <= first.day + DAYS_KEPT + 1; seed = advance(seed, seed.day + 1)) {
    keys.set(seed.day, derive(seed.secret, "cookie key"));
  }
  return keys;
}

/** NTPsec's format, so that either daemon can follow the other. Of its several keys, the first serves. */
export function seedText({ day, secret }: Seed): string {
  return joinLines([`T: ${day * DAY_SECONDS}`, `L: ${secret.length}`, `I: ${day}`, `K: ${secret.toHex()}`]);
}

/** No message quotes the file. */
export function parseSeed(lines: readonly Line[], path: string): Seed {
  const valueOf = (pattern: RegExp): string | undefined =>
    lines.flatMap(({ text }) => pattern.exec(text)?.[1] ?? [])[0];
  const [time, key] = [valueOf(/^T: *(\d{1,12})$/), valueOf(/^K: *((?:[0-9a-f]{32}){2,4})$/i)];
  if (time === undefined || key === undefined) throw new Failure(`${path}: is no file of cookie keys, or is damaged`);
  return { day: dayOf(Number(time)), secret: Uint8Array.fromHex(key) };
}
