/** Reads a key file in classic's, NTPsec's or chrony's dialect. No message here quotes a line: it may be a secret. */
import { type Key, keyTypeNamed } from "../crypto/key_types.ts";
import { asFailure, Failure } from "../failure.ts";
import { utf8 } from "../text/bytes.ts";
import { type Line, withoutComment } from "../text/lines.ts";

export const MAX_KEY_ID = 2 ** 32 - 1;
/** Without a prefix, anything longer is hexadecimal. */
export const MAX_TEXT_SECRET = 20;

/** A bad line has an ID too where it can be read, so that asking for that key reports the fault. */
export type Entry = { line: Line; id: number; key: Key } | { line: Line; id?: number; fault: string };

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

function parseKey(id: number, fields: string[]): Key {
  if (fields.length === 0 || (fields.length === 1 && keyTypeNamed(fields[0]))) throw new Failure("has no secret");
  // chrony lets MD5 go unsaid.
  const [typeName, secret, ...rest] = fields.length === 1 ? ["MD5", ...fields] : fields;
  const type = keyTypeNamed(typeName);
  if (!type) throw new Failure("has an unknown type (known: MD5, SHA1, SHA256 and their kin, RIPEMD160, AES128CMAC)");
  if (!rest.every((word) => /^[0-9a-f.:/,]+$/i.test(word) && /[.:]/.test(word))) {
    throw new Failure("has more after its secret than a list of addresses; a secret cannot hold a space");
  }
  return { id, type, secret: decodeSecret(secret) };
}

function fieldsOf(text: string): string[] {
  // "ASCII:" is chrony's, where "#" inside a secret starts no comment.
  const literal = /^[^#]* ASCII:\S+/i.exec(text)?.[0] ?? "";
  return (literal + withoutComment(text.slice(literal.length))).split(/ +/);
}

export function parseKeyFile(lines: readonly Line[]): Entry[] {
  return lines.filter(({ text }) => !/^[#!;%]/.test(text)).map((line) => {
    const [idText, ...fields] = fieldsOf(line.text);
    const id = Number(idText);
    if (!/^\d+$/.test(idText) || id < 1 || id > MAX_KEY_ID) {
      return { line, fault: `the line doesn't start with a key ID from 1 to ${MAX_KEY_ID}` };
    }
    try {
      return { line, id, key: parseKey(id, fields) };
    } catch (error) {
      return { line, id, fault: `key ${id} ${asFailure(error).message}` };
    }
  });
}

export function findKey(entries: readonly Entry[], id: number, path: string): Key {
  let found: { line: Line; key: Key } | undefined;
  for (const entry of entries.filter((entry) => entry.id === id)) {
    if ("fault" in entry) throw new Failure(`${entry.line.place}: ${entry.fault}`);
    if (found && (found.key.type !== entry.key.type || found.key.secret.join() !== entry.key.secret.join())) {
      throw new Failure(`${entry.line.place}: key ${id} differs from the key ${id} on line ${found.line.number}`);
    }
    found = entry;
  }
  if (found) return found.key;
  const unread = entries.find((entry) => entry.id === undefined);
  throw new Failure(`${path}: no key ${id}` + (unread ? ` (${unread.line.place} doesn't start with a key ID)` : ""));
}
