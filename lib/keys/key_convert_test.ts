import { assertEquals, assertMatch } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../tests/support/property.ts";
import { utf8 } from "../base/text/bytes.ts";
import { textLines } from "../base/text/lines.ts";
import { KEY_TYPE_NAMES } from "./crypto/key_types.ts";
import { readAs, sameKey } from "./daemon_reading.ts";
import { DIALECTS, FORMATS } from "./dialects.ts";
import { convertKeys } from "./key_convert.ts";
import { parseKeyFile } from "./key_file.ts";
import { fixedSecretBytes, keyLine } from "./key_writer.ts";

const HEX = "e5".repeat(16);
const linesOf = (text) => textLines(utf8(text), "f");

function convert(text, to, from) {
  const { converted, findings } = convertKeys(linesOf(text), DIALECTS[to], DIALECTS[from]);
  const errors = findings.filter(({ level }) => level === "error").map(({ place, text }) => `${place}: ${text}`);
  return [...converted.map((line) => line.replace(/ {2}#.*/, "").trim()), ...errors].join("\n");
}

Deno.test("a secret keeps its bytes, in the form that the other daemon needs", () => {
  assertEquals(convert(`1 SHA1 ${HEX}\n2 M abcdef12 # note`, "chrony"), `1 SHA1 HEX:${HEX}\n2 MD5 ASCII:abcdef12`);
  assertEquals(convert(`1 AES128CMAC ${HEX}01020304`, "chrony"), `1 AES128 HEX:${HEX}`);
  assertEquals(convert("; note\n1 untyped\n2 SHA1 HEX:6869", "classic"), "1 MD5 untyped\n2 SHA1 hi");
  assertEquals(convert("1 MD5 ASCII:aaaaaaaaaa#", "ntpsec"), `1 MD5 ${"61".repeat(10)}23`);
  assertEquals(convert("1 MD5 word 192.0.2.1", "classic"), "1 MD5 word 192.0.2.1");
});

Deno.test("a line that daemons read differently needs --from", () => {
  assertMatch(convert(`1 SHA1 ${HEX}`, "ntpsec"), /^f:1: key 1 means .*--from classic or --from chrony$/);
  assertEquals(convert(`1 SHA1 ${HEX}`, "ntpsec", "classic"), `1 SHA1 ${HEX}`);
  assertEquals(convert(`1 SHA1 ${HEX}`, "ntpsec", "chrony"), `1 SHA1 ${"6535".repeat(16)}`);
  assertMatch(convert(`1 SHA1 ${HEX.repeat(3)} #`, "chrony"), /--from classic or --from ntpsec$/);
  assertEquals(convert(`1 SHA1 ${HEX.repeat(3)} #`, "chrony", "ntpsec"), `1 SHA1 HEX:${HEX.repeat(2)}`);
});

Deno.test("a key that cannot be expressed is named, and spoils no other", () => {
  for (
    const [line, to, cause] of [
      ["7 MD5 HEX:00ff", "classic", /only as text/],
      ["7 MD5 ASCII:a#b", "ntpsec", /only as text/],
      [`7 SHA1 HEX:${HEX.repeat(3)}`, "ntpsec", /up to 32 bytes/],
      ["70000 MD5 word", "classic", /IDs up to 65535/],
      ["7 RIPEMD160 word", "chrony", /chronyd has no RIPEMD160 keys/],
      ["7 MD5 word 192.0.2.1", "chrony", /cannot limit a key to some addresses/],
      ["7 MD4 word", "chrony", /rare type/],
      ["7 MD5 one\n7 MD5 two", "chrony", /also on line 1, and differs/],
    ]
  ) {
    const [good, error, ...rest] = convert(`${line}\n9 MD5 fine`, to).split("\n");
    assertMatch(good, /^9 MD5 (ASCII:)?fine$/);
    assertMatch(error, new RegExp(`^f:[12]: key 7.*${cause.source}`));
    assertEquals(rest, []);
  }
});

const format = fc.constantFrom(...FORMATS);
const secret = fc.oneof(
  fc.uint8Array({ minLength: 1, maxLength: 70, size: "max" }),
  soup("HEX:", "#", "a", "00").map(utf8),
);

property("a written key is read back the same, by its daemon and by our clients", [
  fc.integer({ min: 1, max: 70_000 }),
  fc.constantFrom(...KEY_TYPE_NAMES),
  secret.filter(({ length }) => length > 0),
  format,
], (id, type, bytes, format) => {
  const length = fixedSecretBytes(type) ?? bytes.length;
  const key = { id, type, secret: Uint8Array.from({ length }, (_, index) => bytes[index % bytes.length]) };
  const line = orOwnError(() => keyLine(key, DIALECTS[format]));
  return !line ||
    sameKey(readAs(DIALECTS[format], line).key, key) && sameKey(parseKeyFile(linesOf(line), "keys")[0].key, key);
});

property("any file converts to lines that the daemon loads, or gives our own error", [
  soup("\n1 ", "\n2 MD5 ", "\n3 AES128 ", "\n4 AES ", "SHA1 ", " ", "#", "HEX:", "ASCII:", " ::1", HEX),
  format,
  fc.option(format),
], (text, to, from) => {
  const converted = orOwnError(() => convertKeys(linesOf(text), DIALECTS[to], DIALECTS[from]))?.converted ?? [];
  return converted.every((line) => readAs(DIALECTS[to], line).key !== undefined);
});
