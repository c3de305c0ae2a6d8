/** Finds what one daemon would reject in a key file, or read otherwise than it looks. */
import { latin1 } from "../base/text/bytes.ts";
import { asBytes, type Line, textLines } from "../base/text/lines.ts";
import type { Key, KeyType } from "./crypto/key_types.ts";
import { type Note, readAs, type Reading, sameKey } from "./daemon_reading.ts";
import { caveat, type Dialect, dialectNamedIn, DIALECTS, type Format } from "./dialects.ts";

/** `place` is `FILE:LINE`, or `FILE` for the file as a whole. */
export type Finding = Note & { place: string };

/** RFC 8573 retires MD5 for NTP, and the other two are of its generation. */
const WEAK_TYPES: readonly KeyType[] = ["MD5", "SHA1", "RIPEMD160"];
/** 80 bits, below which chronyd warns too. */
const MIN_SECRET_BYTES = 10;

const LOOSE_BITS = [[0o002, "any user can change"], [0o004, "any user can read"], [
  0o020,
  "its group can change",
]] as const;

const REPEATED_ID: Record<Format, string> = { classic: "the first", ntpsec: "the last", chrony: "either" };

/** What an editor hides, as it is in the bytes of a line. */
const HIDDEN_FORMS: readonly (readonly [RegExp, string])[] = [
  [/\xef\xbb\xbf/, "a byte-order mark"],
  [/^[^#]*[\x80-\xff]/, "a no-break space or another character that isn't ASCII"],
  [/\r$/, "a Windows line ending (CRLF)"],
];

/** For when nobody says whose file it is. */
export function likelyDialect(path: string, bytes: Uint8Array): Dialect {
  const named = dialectNamedIn(path);
  if (named) return named;
  const has = (pattern: RegExp): boolean => textLines(bytes, path).some(({ text }) => pattern.test(text));
  if (!/(^|\/)ntp\.keys$/.test(path) && has(/^[^#]* (HEX|ASCII):/)) return DIALECTS.chrony;
  return DIALECTS[has(/^\d+ +AES(-\d+)? /i) ? "ntpsec" : "classic"];
}

/** A way of saving the file that leaves a daemon no line to read. */
function unreadableForm(raw: string): string | undefined {
  if (raw.includes("\0")) return "the file is UTF-16";
  if (/\r[^\r\n]/.test(raw)) return "lines end in CR alone";
}

function withConsequence({ notes, spoilsFile }: Reading, { daemon }: Dialect): Note[] {
  return notes.map((note) =>
    spoilsFile && note === notes.at(-1) ? { ...note, text: `${note.text}; ${daemon} refuses the whole file` } : note
  );
}

/** Where the daemon, reading the line's own bytes, gets something other than `seen`. */
function hiddenFault(raw: string, seen: Reading | undefined, dialect: Dialect): Note[] {
  const { daemon, maxLine } = dialect;
  if (raw.length > maxLine) {
    return [{ level: "error", text: `the line is over ${maxLine} bytes, so ${daemon} reads it as two` }];
  }
  const read = readAs(dialect, raw);
  if (seen ? !seen.key || sameKey(seen.key, read?.key) && !read?.spoilsFile : !read) return [];
  const cause = HIDDEN_FORMS.find(([form]) => form.test(raw))?.[1] ?? "a control character";
  if (read?.spoilsFile) return [{ level: "error", text: `${cause} makes ${daemon} refuse the whole file` }];
  if (seen) return [{ level: "error", text: `${cause} makes ${daemon} misread key ${seen.id}` }];
  return [{ level: "warning", text: `${cause} makes ${daemon} log an error` }];
}

function weaknesses({ id, type, secret }: Key, dialect: Dialect): Note[] {
  const texts = [
    WEAK_TYPES.includes(type) && `key ${id} is ${type}, a weak type; AES128CMAC works with every daemon`,
    secret.length < MIN_SECRET_BYTES && `key ${id} is easy to guess: it has under ${MIN_SECRET_BYTES} bytes`,
    caveat(dialect, type),
  ];
  return texts.flatMap((text) => text ? [{ level: "warning", text }] : []);
}

function repetition(key: Key, first: { key: Key; line: Line }, { daemon, format }: Dialect): Note {
  const text = `key ${key.id} is also on line ${first.line.number}`;
  if (sameKey(key, first.key)) return { level: "warning", text };
  return { level: "error", text: `${text}, and differs; ${daemon} uses ${REPEATED_ID[format]}` };
}

function loosePermissions(mode: number): Note[] {
  const action = LOOSE_BITS.find(([bit]) => mode & bit)?.[1];
  const text = `${action} it (mode ${mode.toString(8).padStart(4, "0")}); use chmod 640`;
  return action ? [{ level: "warning", text }] : [];
}

/** `mode` is the file's permission bits, where it has any. */
export function checkKeyFile(
  { bytes, path, mode = 0 }: { bytes: Uint8Array; path: string; mode?: number },
  dialect: Dialect,
): { keys: number; findings: Finding[] } {
  const lines = new Map(textLines(bytes, path).map((line) => [line.number, line]));
  const findings: Finding[] = [];
  const add = (place: string, notes: Note[]): void => notes.forEach((note) => findings.push({ place, ...note }));
  add(path, loosePermissions(mode));

  const raw = latin1(bytes);
  const form = unreadableForm(raw);
  if (form) add(`${path}:1`, [{ level: "error", text: `${form}, which ${dialect.daemon} cannot read` }]);
  const rawLines = form ? [] : raw.split("\n");
  const firstUses = new Map<number, { key: Key; line: Line }>();
  for (const number of form ? lines.keys() : rawLines.map((_, index) => index + 1)) {
    const line = lines.get(number);
    const seen = line && readAs(dialect, asBytes(line));
    if (rawLines[number - 1]) add(`${path}:${number}`, hiddenFault(rawLines[number - 1], seen, dialect));
    if (!seen) continue;
    add(line.place, withConsequence(seen, dialect));
    if (!seen.key) continue;
    const first = firstUses.get(seen.key.id);
    add(line.place, first ? [repetition(seen.key, first, dialect)] : weaknesses(seen.key, dialect));
    if (!first) firstUses.set(seen.key.id, { key: seen.key, line });
  }
  if (dialect.format !== "chrony" && raw.includes("\r\n") && !findings.some(({ text }) => text.includes("CRLF"))) {
    const text = `lines end in CRLF; ${dialect.daemon} will misread any line that is blank or has no comment`;
    add(path, [{ level: "warning", text }]);
  }
  if (![...lines.values()].some(({ text }) => readAs(dialect, text))) {
    add(path, [{ level: "error", text: "the file holds no key" }]);
  }
  return { keys: firstUses.size, findings };
}
