/** The one reader of text files: however an editor saved a file, it gives the same lines. */
import { Failure } from "../failure.ts";
import { LIMITS } from "../limits.ts";
import { fromLatin1, latin1, utf8 } from "./bytes.ts";

export interface Line {
  /** `FILE:LINE`, for messages. */
  place: string;
  number: number;
  /** Trimmed, with every kind of space made a plain one. */
  text: string;
  /** Only where the code page is unknown: the line's own bytes, one a character. */
  bytes?: string;
}

/** Stands for a byte of some legacy code page: harmless in a comment, and ambiguous anywhere else. */
const UNKNOWN = "\ufffd";
/** Converting a file to CRLF twice leaves two CRs. */
const LINE_BREAK = /\r{0,2}\n|\r/;

/** Without a byte-order mark, UTF-16 shows in the zero half of each of its first ASCII characters. */
function wideEncoding([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return "utf-16be";
}

/** Line by line, because a file that several editors touched may mix encodings. */
function decodeNarrow(line: string): string {
  if (!/[\x80-\xff]/.test(line)) return line;
  const decoded = new TextDecoder().decode(fromLatin1(line));
  if (!decoded.includes(UNKNOWN)) return decoded;
  return line.replace(/^\xef\xbb\xbf/, "").replace(/\xc2?\xa0/g, " ").replace(/[\x80-\xff]/g, UNKNOWN);
}

/** Every line as it was written, blank ones too. */
export function rawLines(bytes: Uint8Array): string[] {
  const wide = wideEncoding(bytes);
  const lines = (wide ? new TextDecoder(wide).decode(bytes) : latin1(bytes)).split(LINE_BREAK, LIMITS.lines + 1);
  return wide ? lines : lines.map(decodeNarrow);
}

/** The lines that aren't blank. */
export function textLines(bytes: Uint8Array, path: string): Line[] {
  const lines: Line[] = [];
  const all = rawLines(bytes);
  let undecoded: string[] | undefined;
  if (all.length > LIMITS.lines) throw new Failure(`${path}: has more than ${LIMITS.lines} lines`);
  all.forEach((raw, index) => {
    if (raw === "") return;
    const place = `${path}:${index + 1}`;
    if (raw.includes("\0")) throw new Failure(`${place}: not a text file (it holds a NUL byte)`);
    if (raw.length > LIMITS.lineLength) {
      throw new Failure(`${place}: the line is longer than ${LIMITS.lineLength} characters`);
    }
    // Joined files have a byte-order mark in the middle, and old DOS editors end with Ctrl-Z.
    const text = raw.replace(/[\ufeff\u200b]|\x1a$/g, "").replace(/\s/g, " ").trim();
    if (text === "") return;
    const line: Line = { place, number: index + 1, text };
    if (text.includes(UNKNOWN) && !wideEncoding(bytes)) {
      undecoded ??= latin1(bytes).split(LINE_BREAK);
      line.bytes = undecoded[index];
    }
    lines.push(line);
  });
  return lines;
}

/** The line as a program sees it that knows no encodings: one character a byte. */
export function asBytes({ text, bytes }: Line): string {
  return bytes ?? latin1(utf8(text));
}

export function withoutComment(text: string): string {
  return text.split("#", 1)[0].trimEnd();
}

export function requireKnownEncoding({ place, text }: Line): void {
  if (text.includes(UNKNOWN)) {
    throw new Failure(`${place}: a character is in an unknown code page; save the file as UTF-8`);
  }
}

/** The lines of a file in which `#` starts a comment anywhere. */
export function statements(lines: readonly Line[]): Line[] {
  const kept = lines.map((line) => ({ ...line, text: withoutComment(line.text) })).filter(({ text }) => text);
  kept.forEach(requireKnownEncoding);
  return kept;
}

/** The bytes that add an ASCII line to a file, in that file's encoding and on a line of their own. */
export function continuation(existing: Uint8Array, line: string): Uint8Array {
  const bytes = utf8(rawLines(existing).at(-1) ? `\n${line}` : line);
  const wide = wideEncoding(existing);
  return wide ? Uint8Array.from([...bytes].flatMap((byte) => wide === "utf-16le" ? [byte, 0] : [0, byte])) : bytes;
}
