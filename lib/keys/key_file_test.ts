import { assert, assertEquals, assertThrows } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../tests/support/property.ts";
import { Failure } from "../base/failure.ts";
import { textLines } from "../base/text/lines.ts";
import { findKey, parseKeyFile } from "./key_file.ts";

const entriesOf = (text, path = "keys") => parseKeyFile(textLines(new TextEncoder().encode(text), path), path);
const keyIn = (text, path = "keys") => findKey(entriesOf(text, path), 1, path);

Deno.test("a prefix decides between text and hexadecimal, and otherwise the length does", () => {
  for (
    const [line, type, secret] of [
      [`1 M ${"41".repeat(10)}`, "MD5", "41".repeat(10)],
      [`1 sha1 ${"41".repeat(11)} 192.0.2.0/24,::1 # two`, "SHA1", "A".repeat(11)],
      ["1 AES128 HEX:4142", "AES128CMAC", "AB"],
      [`1 SHA256 ASCII:${"41".repeat(11)}#x`, "SHA256", "41".repeat(11) + "#x"],
      ["1 MD5 cut#here", "MD5", "cut"],
      ["! note\n1 untyped", "MD5", "untyped"],
    ]
  ) assertEquals(keyIn(line), { id: 1, type, secret: new TextEncoder().encode(secret) }, line);
});

Deno.test("a line that only a daemon can make sense of is read as that daemon does", () => {
  const hex = "41".repeat(11);
  for (
    const [path, lines, secret] of [
      ["keys", "1 MD5 ThisIsALongPassphraseOfText", "ThisIsALongPassphraseOfText"],
      ["keys", "+1 MD5 p\u00e4ss", "p\u00e4ss"],
      ["ntp.keys", `1 SHA1 ${hex}4`, "A".repeat(11) + "@"],
      ["/etc/ntpsec/ntp.keys", `1 SHA1 ${hex}4`, "A".repeat(11)],
      ["/etc/ntpsec/ntp.keys", "1 MD5 first\n1 MD5 last", "last"],
      ["chrony.keys", `1 SHA1 ${hex}`, hex],
      ["/etc/chrony/keys", "1 MD5 left#right", "left#right"],
    ]
  ) assertEquals(new TextDecoder().decode(keyIn(lines, path).secret), secret, lines);
  const legacy = textLines(Uint8Array.of(...new TextEncoder().encode("1 MD5 p"), 0xe4), "keys");
  assertEquals(parseKeyFile(legacy, "keys")[0].key.secret, Uint8Array.of(0x70, 0xe4));
});

Deno.test("a bad key is reported with its line and cause", () => {
  for (
    const [line, cause] of [["1 MD5", "has no secret"], [`1 MD5 HEX:${"1".repeat(21)}`, "has an odd number"], [
      "1 x MD5",
      "has an unknown type",
    ]]
  ) {
    assertThrows(() => keyIn(`2 MD5 fine\n${line}`), Failure, `keys:2: key 1 ${cause}`);
  }
  assertThrows(() => keyIn("0 MD5 x"), Failure, "no key 1 (keys:1 doesn't start with a key ID)");
});

property("any key file gives a key or our own error, which never shows a secret", [
  soup("1", " ", "\n", "MD5", "HEX:", "ASCII:", "#", "5ec4e7", "\t"),
], (text) => {
  const entries = orOwnError(() => entriesOf(text)) ?? [];
  assert(entries.every((entry) => entry.key?.secret.length > 0 || !entry.fault.includes("5ec4e7")));
  orOwnError(() => findKey(entries, 1, "keys"));
});

property(
  "a bad line never spoils the key on another",
  [fc.string()],
  (noise) => /^\s*0*1(\s|#|$)/.test(noise) || keyIn(`${noise}\n1 MD5 k\n${noise}`).secret[0] === 107,
);
