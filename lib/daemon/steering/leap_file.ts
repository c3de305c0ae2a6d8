/** leap-seconds.list, as the IERS and NIST publish it. */
import { Failure } from "../../base/failure.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { type Line, withoutComment } from "../../base/text/lines.ts";
import { DAY_SECONDS, isoDay, UNIX_EPOCH_SECONDS } from "../../base/time/timestamp.ts";
import { mac } from "../../keys/crypto/mac.ts";

/** Times are Unix seconds. */
export interface LeapTable {
  /** From each `at` on, TAI is so many seconds ahead of UTC. */
  entries: { at: number; tai: number }[];
  expires: number;
}

/** SHA-1 of the digits of the dates and offsets, in five words that may lack their leading zeros. */
function checkHash(hashLine: Line | undefined, digits: string, path: string): void {
  if (!hashLine) throw new Failure(`${path}: has no "#h" line, so it may be cut short; "ignorehash" takes it anyway`);
  const given = hashLine.text.slice(2).trim().split(/ +/).map((word) => word.toLowerCase().padStart(8, "0")).join("");
  const actual = mac({ id: 0, type: "SHA1", secret: new Uint8Array() }, utf8(digits)).toHex();
  if (given !== actual) throw new Failure(`${hashLine.place}: the hash doesn't match, so the file is damaged`);
}

export function parseLeapFile(lines: readonly Line[], path: string, checksHash: boolean): LeapTable {
  const entries: LeapTable["entries"] = [];
  let expires: number | undefined;
  let digits = "";
  for (const { text, place } of lines) {
    const [, mark, date] = /^#([$@]) *(\d{1,12})\b/.exec(text) ?? [];
    digits += date ?? "";
    if (mark === "@") expires = +date - UNIX_EPOCH_SECONDS;
    if (text.startsWith("#")) continue;
    const [, seconds, tai] = /^(\d{1,12}) +(\d{1,4})$/.exec(withoutComment(text)) ?? [];
    if (!seconds || +seconds % DAY_SECONDS !== 0) {
      throw new Failure(`${place}: not a midnight in NTP seconds, and a TAI offset`);
    }
    const entry = { at: +seconds - UNIX_EPOCH_SECONDS, tai: +tai };
    const last = entries.at(-1);
    if (last && (entry.at <= last.at || Math.abs(entry.tai - last.tai) !== 1)) {
      throw new Failure(`${place}: doesn't follow from the line before, by one second at a later date`);
    }
    entries.push(entry);
    digits += seconds + tai;
  }
  if (entries.length === 0 || expires === undefined) {
    throw new Failure(`${path}: not a list of leap seconds with an expiry`);
  }
  if (checksHash) checkHash(lines.find(({ text }) => /^#h [0-9a-f ]+$/i.test(text)), digits, path);
  return { entries, expires };
}

export function expiryNotice(path: string, { expires }: LeapTable): string {
  return `${path}: expired on ${isoDay(expires)}, so the sources decide on leap seconds`;
}
