import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { fc, orOwnError, property } from "../../../tests/support/property.ts";
import { textLines } from "./lines.ts";
import { jsonLine, oneLine, printable } from "./printable.ts";

const texts = (bytes) => textLines(bytes, "file").map(({ number, text }) => `${number} ${text}`);

Deno.test("control characters are shown as cat -v shows them", () => {
  assertEquals(printable("a\x1b\x7f\x9b\xe9\0"), "a^[^?M-^[M-i^@");
});

Deno.test("one file may mix encodings and line endings", () => {
  assertEquals(texts(Buffer.from("a\xc2\xa0b\r\r\n#\xe9\rc\xa0d\n\n\xef\xbb\xbfe\x1a", "latin1")), [
    "1 a b",
    "2 #\ufffd",
    "3 c d",
    "5 e",
  ]);
});

property(
  "any bytes are lines or our own error",
  [fc.uint8Array({ maxLength: 40, size: "max" })],
  (bytes) => void orOwnError(() => textLines(bytes, "file")),
);

property("the way that a file is saved doesn't matter", [
  fc.array(fc.string()),
  fc.constantFrom("\r\n", "\r"),
  fc.constantFrom("utf8", "utf16le"),
], (lines, ending, encoding) => {
  assertEquals(
    texts(Buffer.from(`\ufeff${lines.join(ending).replaceAll(" ", "\xa0")}`, encoding)),
    texts(Buffer.from(lines.join("\n"))),
  );
});

property(
  "no control character gets through, and JSON loses nothing",
  [fc.string({ unit: fc.nat(0x2070).map(String.fromCharCode) })],
  (text) =>
    !/[\x00-\x1f\x7f-\x9f]/.test(printable(text) + oneLine(text) + jsonLine(text).trimEnd()) &&
    JSON.parse(jsonLine(text)) === text,
);
