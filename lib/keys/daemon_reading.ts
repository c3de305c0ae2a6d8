/**
 * What each daemon makes of one line of a key file, its quirks included.
 * No message quotes the line: any word of it may be a secret.
 */
import { asFailure, Failure } from "../base/failure.ts";
import { addressBytes } from "../base/net/address.ts";
import { concat, fromLatin1 } from "../base/text/bytes.ts";
import { type Key, type KeyType, keyTypeNamed } from "./crypto/key_types.ts";
import { type Dialect, MAX_TEXT_SECRET, typesOf } from "./dialects.ts";
import { fixedSecretBytes } from "./key_writer.ts";

export interface Note {
  level: "error" | "warning";
  text: string;
}

export interface Reading {
  id?: number;
  /** Left out if the daemon doesn't load it, or if we cannot tell what it loads. */
  key?: Key;
  addresses?: string;
  /** The daemon loads none of the file because of this line. */
  spoilsFile?: true;
  notes: Note[];
}

/** Takes text that reads on from "key N". */
type Remark = (level: Note["level"], text: string) => void;

/** Ends the reading of a line. The message reads on from "key N". */
class Refusal extends Failure {
  constructor(message: string, readonly level: Note["level"] = "error", readonly malformed = true) {
    super(message);
  }
}

const SECRET_PREFIX = /^(HEX|ASCII):/i;
const isHex = (text: string): boolean => /^[0-9a-f]+$/i.test(text);
/** A shorter run of such characters is as likely to be a word or a number. */
const looksLikeHex = (text: string): boolean => text.length >= 8 && isHex(text);

function readType(word: string, dialect: Dialect): KeyType {
  const { format, daemon, types, otherTypes } = dialect;
  const spelled = format === "chrony" ? word : word.toUpperCase();
  const type = typesOf(dialect).find((type) => types[type]!.includes(spelled));
  if (type) return type;
  if (otherTypes.test(word)) {
    throw new Refusal(`has a rare type that only some builds of ${daemon} have, and we don't`, "warning", false);
  }
  if (format !== "chrony" && /^M/.test(spelled)) return "MD5";
  throw new Refusal(whyUnknown(keyTypeNamed(word), dialect), "error", false);
}

function whyUnknown(meant: KeyType | undefined, { daemon, types }: Dialect): string {
  if (!meant) return `has a type that ${daemon} doesn't know`;
  if (types[meant]) return `has a type that ${daemon} knows only as ${types[meant][0]}`;
  return `is of type ${meant}, which ${daemon} doesn't have`;
}

function textBytes(text: string, remark: Remark): Uint8Array {
  if (/[^!-~]/.test(text)) {
    remark("warning", "has a character that isn't printable ASCII, whose bytes depend on how the file was saved");
  }
  return fromLatin1(text);
}

function readNtpdSecret(word: string, { format, daemon, maxSecretBytes }: Dialect, remark: Remark): Uint8Array {
  if (word.length <= MAX_TEXT_SECRET) {
    if (SECRET_PREFIX.test(word)) remark("error", `has chrony's prefix, which ${daemon} takes as part of the secret`);
    if (looksLikeHex(word)) {
      remark("warning", `looks like hexadecimal, but ${daemon} reads up to ${MAX_TEXT_SECRET} characters as text`);
    }
    return textBytes(word, remark);
  }
  if (SECRET_PREFIX.test(word)) throw new Refusal(`has chrony's prefix, which ${daemon} doesn't know`);
  const digits = format === "ntpsec" ? word.slice(0, 2 * maxSecretBytes) : word;
  if (!isHex(digits)) throw new Refusal(`is longer than ${MAX_TEXT_SECRET} characters, so it must be hexadecimal`);
  if (digits.length > 2 * maxSecretBytes) throw new Refusal(`is longer than ${daemon}'s ${maxSecretBytes} bytes`);
  if (digits !== word) remark("error", `is cut short: ${daemon} uses only its first ${maxSecretBytes} bytes`);
  if (digits.length % 2 === 0) return Uint8Array.fromHex(digits);
  const [even, action] = format === "ntpsec" ? [digits.slice(0, -1), "drops the last"] : [`${digits}0`, "adds a 0"];
  remark("error", `has an odd number of hexadecimal digits, so ${daemon} ${action}`);
  return Uint8Array.fromHex(even);
}

function isAddressList(word: string): boolean {
  return word.split(",").every((item) => addressBytes(item.replace(/\/\d+$/, "").replace(/^\[(.*)\]$/, "$1")));
}

function readNtpdKey(
  id: number,
  words: string[],
  dialect: Dialect,
  remark: Remark,
): Pick<Reading, "key" | "addresses"> {
  const { format, daemon } = dialect;
  const [typeWord, secretWord, extra, ...more] = words;
  if (secretWord === undefined) throw new Refusal("needs both a type and a secret");
  let secret = readNtpdSecret(secretWord, dialect, remark);
  if (extra !== undefined && !isAddressList(extra)) {
    if (format === "classic") throw new Refusal("has more after its secret than a list of addresses");
    remark("error", `is cut short at a space: ${daemon} ignores what follows`);
  } else if (extra !== undefined && format === "ntpsec") {
    remark("error", `has a list of addresses, which ${daemon} ignores: any address may use the key`);
  } else if (more.length > 0) {
    remark("error", `has a space in its list of addresses: ${daemon} ignores what follows`);
  }
  const type = readType(typeWord, dialect);
  const size = fixedSecretBytes(type) ?? secret.length;
  if (secret.length < size && format === "ntpsec") {
    throw new Refusal(`has under ${size} bytes, which ${daemon} fills up with whatever follows in memory`);
  }
  if (secret.length !== size) {
    const action = secret.length > size ? "is cut short" : "is padded with zeros";
    remark("warning", `${action}: ${type} takes ${size} bytes, and it has ${secret.length}`);
    secret = concat(secret, new Uint8Array(size)).slice(0, size);
  }
  return { key: { id, type, secret }, addresses: format === "classic" ? extra : undefined };
}

function readChronySecret(word: string, remark: Remark): Uint8Array {
  const [, prefix, body] = /^(HEX:|ASCII:)?(.*)$/s.exec(word)!;
  if (body === "") throw new Refusal("has no secret");
  if (prefix === "HEX:") {
    if (!isHex(body) || body.length % 2) {
      throw new Refusal("starts with HEX:, so it must be pairs of hexadecimal digits");
    }
    return Uint8Array.fromHex(body);
  }
  if (prefix) return textBytes(body, remark);
  if (SECRET_PREFIX.test(body)) {
    remark("error", "has a prefix that isn't in capitals, which chronyd takes as part of the secret");
  } else if (looksLikeHex(body)) {
    const level = body.length > MAX_TEXT_SECRET ? "error" : "warning";
    remark(level, "looks like hexadecimal, but chronyd reads it as text; put HEX: before it, or ASCII: if it is text");
  } else if (body.includes("#")) {
    remark("warning", "has a # in its secret, which chronyd keeps and ntpd takes for a comment; put ASCII: before it");
  }
  return textBytes(body, remark);
}

function readChronyKey(id: number, words: string[], dialect: Dialect, remark: Remark): Pick<Reading, "key"> {
  if (words.length > 2 || words[1]?.startsWith("#") && !keyTypeNamed(words[0])) {
    throw new Refusal("has something after its secret, and chronyd allows nothing there, not even a comment");
  }
  if (words.length === 0) throw new Refusal("has no secret");
  if (words.length === 1 && keyTypeNamed(words[0])) {
    throw new Refusal("has no secret, so chronyd takes its type for one");
  }
  const type = words.length === 1 ? "MD5" : readType(words[0], dialect);
  const secret = readChronySecret(words.at(-1)!, remark);
  const size = fixedSecretBytes(type) ?? secret.length;
  if (secret.length !== size) throw new Refusal(`has ${secret.length} bytes, and chronyd wants ${size} for ${type}`);
  return { key: { id, type, secret } };
}

function wordsOf(line: string, { format }: Dialect): string[] {
  if (format !== "chrony") return line.split("#", 1)[0].match(/[^ \t]+/g) ?? [];
  const words = line.match(/[^ \t-\r]+/g) ?? [];
  return /^[#!;%]/.test(words[0] ?? "") ? [] : words;
}

/** `line` has one character a byte. Undefined for a line that the daemon passes over. */
export function readAs(dialect: Dialect, line: string): Reading | undefined {
  const { format, daemon, maxId } = dialect;
  const [idWord, ...words] = wordsOf(line, dialect);
  if (idWord === undefined) return undefined;
  const spoiled = format === "classic" ? { spoilsFile: true } as const : {};
  const id = parseInt(idWord, 10);
  if (!(id >= 1 && id <= maxId)) {
    return { ...spoiled, notes: [{ level: "error", text: `the line doesn't start with a key ID from 1 to ${maxId}` }] };
  }
  const notes: Note[] = [];
  const remark: Remark = (level, text) => notes.push({ level, text: `key ${id} ${text}` });
  if (!/^\+?\d+$/.test(idWord)) {
    // The digits may be the start of a secret that has slipped onto a line of its own.
    const text = `the line's first word isn't a number, and ${daemon} takes only its leading digits`;
    return { ...words.length < 2 ? spoiled : {}, notes: [{ level: "error", text }] };
  }
  if (format !== "chrony" && words.length === 2 && /^[^#]*[^ \t#]#/.test(line)) {
    remark("error", `is cut short: ${daemon} takes the # in its secret for the start of a comment`);
  }
  try {
    return { id, ...(format === "chrony" ? readChronyKey : readNtpdKey)(id, words, dialect, remark), notes };
  } catch (error) {
    const { level, message, malformed } = asFailure(error) as Refusal;
    remark(level, message);
    return { id, ...malformed ? spoiled : {}, notes };
  }
}

export function sameKey(a: Key | undefined, b: Key | undefined): boolean {
  return a?.id === b?.id && a?.type === b?.type && a?.secret.toHex() === b?.secret.toHex();
}
