/** Reads a key file in classic's, NTPsec's or chrony's dialect. No message here quotes a line: it may be a secret. */
import { asFailure, Failure } from "../base/failure.ts";
import { utf8 } from "../base/text/bytes.ts";
import { asBytes, type Line, withoutComment } from "../base/text/lines.ts";
import { type Key, keyTypeNamed, MAX_KEY_ID } from "./crypto/key_types.ts";
import { readAs, sameKey } from "./daemon_reading.ts";
import { type Dialect, dialectNamedIn, DIALECTS, MAX_TEXT_SECRET } from "./dialects.ts";

/** A bad line has an ID too where it can be read, so that asking for that key reports the fault. */
export type Entry = { line: Line; id: number; key: Key; addresses?: string } | {
  line: Line;
  id?: number;
  fault: string;
};

/** A prefix decides between text and hexadecimal, and otherwise the length does. A failure reads on from a subject. */
export function decodeSecret(word: string): Uint8Array {
  const [, prefix = "", body] = /^(HEX:|ASCII:)?(.*)$/is.exec(word)!;
  if (body === "") throw new Failure("is empty");
  if (/[^ -~]/.test(body)) throw new Failure("has a character that isn't printable ASCII; write it in hexadecimal");
  if (prefix ? /^A/i.test(prefix) : body.length <= MAX_TEXT_SECRET) return utf8(body);
  if (/[^0-9a-f]/i.test(body)) {
    const rule = prefix ? "starts with HEX:" : `is longer than ${MAX_TEXT_SECRET} characters`;
    throw new Failure(`${rule}, so it must be hexadecimal`);
  }
  if (body.length % 2) throw new Failure("has an odd number of hexadecimal digits");
  return Uint8Array.fromHex(body);
}

function parseKey(id: number, fields: string[]): { key: Key; addresses?: string } {
  if (fields.length === 0 || (fields.length === 1 && keyTypeNamed(fields[0]))) throw new Failure("has no secret");
  // chrony lets MD5 go unsaid.
  const [typeName, secret, ...rest] = fields.length === 1 ? ["MD5", ...fields] : fields;
  const type = keyTypeNamed(typeName);
  if (!type) throw new Failure("has an unknown type (known: MD5, SHA1, SHA256 and their kin, RIPEMD160, AES128CMAC)");
  if (!rest.every((word) => /^[0-9a-f.:/,]+$/i.test(word) && /[.:]/.test(word))) {
    throw new Failure("has more after its secret than a list of addresses; a secret cannot hold a space");
  }
  return { key: { id, type, secret: decodeSecret(secret) }, addresses: rest.join(",") || undefined };
}

function fieldsOf(text: string): string[] {
  // "ASCII:" is chrony's, where "#" inside a secret starts no comment.
  const literal = /^[^#]* ASCII:\S+/i.exec(text)?.[0] ?? "";
  return (literal + withoutComment(text.slice(literal.length))).split(/ +/);
}

/** What the line's writer must have meant, whichever daemon it was for. */
function plainEntry(line: Line): Entry {
  const [idText, ...fields] = fieldsOf(line.text);
  const id = Number(idText);
  if (!/^\d+$/.test(idText) || id < 1 || id > MAX_KEY_ID) {
    return { line, fault: `the line doesn't start with a key ID from 1 to ${MAX_KEY_ID}` };
  }
  try {
    return { line, id, ...parseKey(id, fields) };
  } catch (error) {
    return { line, id, fault: `key ${id} ${asFailure(error).message}` };
  }
}

function daemonEntry(line: Line, dialect: Dialect): Entry | undefined {
  const { key, addresses } = readAs(dialect, asBytes(line)) ?? {};
  return key && { line, id: key.id, key, addresses };
}

/** The daemon whose file it is has the first word. Then comes the plain meaning, and then any daemon that has one. */
function entryOf(line: Line, owner?: Dialect): Entry {
  const asOwnerReads = owner && daemonEntry(line, owner);
  if (asOwnerReads) return asOwnerReads;
  const plain = plainEntry(line);
  if ("key" in plain) return plain;
  return Object.values(DIALECTS).values().map((dialect) => daemonEntry(line, dialect)).find((entry) => entry) ?? plain;
}

export function parseKeyFile(lines: readonly Line[], path: string, owner = dialectNamedIn(path)): Entry[] {
  const entries = lines.filter(({ text }) => !/^[#!;%]/.test(text)).map((line) => entryOf(line, owner));
  if (owner?.format !== "ntpsec") return entries;
  // There, a later key replaces one of the same ID.
  const last = new Map(entries.filter((entry) => "key" in entry).map((entry) => [entry.id, entry]));
  return entries.filter((entry) => entry === (last.get(entry.id!) ?? entry));
}

export function findKey(entries: readonly Entry[], id: number, path: string): Key {
  let found: { line: Line; key: Key } | undefined;
  for (const entry of entries.filter((entry) => entry.id === id)) {
    if ("fault" in entry) throw new Failure(`${entry.line.place}: ${entry.fault}`);
    if (found && !sameKey(found.key, entry.key)) {
      throw new Failure(`${entry.line.place}: key ${id} differs from the key ${id} on line ${found.line.number}`);
    }
    found = entry;
  }
  if (found) return found.key;
  const unread = entries.find((entry) => entry.id === undefined);
  throw new Failure(`${path}: no key ${id}` + (unread ? ` (${unread.line.place} doesn't start with a key ID)` : ""));
}
