/** Makes symmetric keys, and writes a key as a line that one daemon reads as meant. */
import { Failure } from "../base/failure.ts";
import { latin1, utf8 } from "../base/text/bytes.ts";
import { type Key, KEY_TYPES, type KeyType } from "./crypto/key_types.ts";
import { type Dialect, DIALECTS, MAX_TEXT_SECRET, typesOf } from "./dialects.ts";

/** A CMAC has one size of secret. */
export function fixedSecretBytes(type: KeyType): number | undefined {
  const facts = KEY_TYPES[type];
  return "secretBytes" in facts ? facts.secretBytes : undefined;
}

/** Bytes outside the alphabet are thrown away, not folded into it, so that every character is equally likely. */
function textSecret(): Uint8Array {
  let secret = "";
  while (secret.length < MAX_TEXT_SECRET) {
    secret += latin1(crypto.getRandomValues(new Uint8Array(64))).replace(/[^!"$-~]/g, "");
  }
  return utf8(secret.slice(0, MAX_TEXT_SECRET));
}

/** MD5 secrets are text, to be typed at ntpq's prompt. No secret is longer than every daemon takes. */
export function newKey(id: number, type: KeyType): Key {
  const bytes = fixedSecretBytes(type) ?? Math.min(KEY_TYPES[type].digestBytes, DIALECTS.ntpsec.maxSecretBytes);
  return { id, type, secret: type === "MD5" ? textSecret() : crypto.getRandomValues(new Uint8Array(bytes)) };
}

function secretText(secret: Uint8Array, { format, daemon, maxSecretBytes }: Dialect): string {
  if (secret.length > maxSecretBytes) throw new Failure(`${daemon} takes secrets of up to ${maxSecretBytes} bytes`);
  const [text, hex] = [latin1(secret), secret.toHex()];
  if (format === "chrony") return /^[!-~]+$/.test(text) ? `ASCII:${text}` : `HEX:${hex}`;
  if (text.length <= MAX_TEXT_SECRET && /^(?!HEX:|ASCII:)[!"$-~]+$/i.test(text)) return text;
  if (hex.length > MAX_TEXT_SECRET) return hex;
  throw new Failure(
    `${daemon} reads a secret of up to ${MAX_TEXT_SECRET / 2} bytes only as text, which this one cannot be there`,
  );
}

/** A failure says why that daemon cannot have this key. `addresses` limits who may use it. */
export function keyLine({ id, type, secret }: Key, dialect: Dialect, addresses?: string): string {
  const { format, daemon, maxId } = dialect;
  const name = dialect.types[type]?.[0];
  if (!name) throw new Failure(`${daemon} has no ${type} keys; it has ${typesOf(dialect).join(", ")}`);
  if (id > maxId) throw new Failure(`${daemon} takes IDs up to ${maxId}`);
  if (addresses && format !== "classic") {
    throw new Failure(`${daemon} cannot limit a key to some addresses; remove the list to let any address use it`);
  }
  const line = `${String(id).padStart(2)} ${name} ${secretText(secret, dialect)}${addresses ? ` ${addresses}` : ""}`;
  return format === "chrony" ? line : `${line}  # ${name} key`;
}
