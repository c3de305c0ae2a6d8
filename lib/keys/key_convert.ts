/** Writes the keys of one daemon's file in another's dialect. */
import { asFailure } from "../base/failure.ts";
import { asBytes, type Line } from "../base/text/lines.ts";
import type { Key } from "./crypto/key_types.ts";
import { readAs, type Reading, sameKey } from "./daemon_reading.ts";
import { caveat, type Dialect, DIALECTS, FORMATS } from "./dialects.ts";
import type { Finding } from "./key_check.ts";
import { keyLine } from "./key_writer.ts";

const agree = (readings: readonly Reading[]): boolean => readings.every(({ key }) => sameKey(key, readings[0].key));

/** With no source named: a prefix decides, and otherwise the daemons that load the line must agree on it. */
function readUnlabelled(line: Line, target: Dialect): Reading | undefined {
  const text = asBytes(line);
  const formats = /^\S+ +(\S+ +)?(HEX|ASCII):/.test(text) ? ["chrony"] as const : FORMATS;
  const readings = formats.map((format) => ({ format, reading: readAs(DIALECTS[format], text) }));
  if (readings.some(({ reading }) => !reading)) return undefined;
  const loaded = readings.filter(({ reading }) => reading!.key).map(({ format, reading }) => ({ format, ...reading! }));
  if (loaded.length === 0) return readings[0].reading;
  // Nobody converts a file to the dialect that it is in.
  const candidates = agree(loaded) ? loaded : loaded.filter(({ format }) => format !== target.format);
  if (agree(candidates)) return candidates[0];
  const [{ id }] = candidates;
  const choices = candidates.map(({ format }) => `--from ${format}`).join(" or ");
  return {
    id,
    notes: [{ level: "error", text: `key ${id} means different things to different daemons; give ${choices}` }],
  };
}

/** A key that cannot be carried over is an error, and is left out. It doesn't stop the others. */
export function convertKeys(
  lines: readonly Line[],
  target: Dialect,
  source?: Dialect,
): { converted: string[]; findings: Finding[] } {
  const firstUses = new Map<number, { key: Key; addresses?: string; line: Line }>();
  const converted = new Map<number, string>();
  const findings: Finding[] = [];
  for (const line of lines) {
    const reading = source ? readAs(source, asBytes(line)) : readUnlabelled(line, target);
    if (!reading) continue;
    const { place } = line;
    const { key, addresses, notes } = reading;
    // What the source daemon uses is the secret, however odd the line looks.
    for (const { text } of notes) findings.push({ place, level: key ? "warning" : "error", text });
    if (!key) continue;
    const first = firstUses.get(key.id);
    if (first && !(sameKey(first.key, key) && first.addresses === addresses)) {
      findings.push({ place, level: "error", text: `key ${key.id} is also on line ${first.line.number}, and differs` });
      converted.delete(key.id);
    }
    if (first) continue;
    firstUses.set(key.id, { key, addresses, line });
    try {
      converted.set(key.id, keyLine(key, target, addresses));
      const text = caveat(target, key.type);
      if (text) findings.push({ place, level: "warning", text });
    } catch (error) {
      findings.push({ place, level: "error", text: `key ${key.id} cannot be converted: ${asFailure(error).message}` });
    }
  }
  return { converted: [...converted.values()], findings };
}
