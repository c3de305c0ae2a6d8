import { assertEquals, assertThrows } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { Failure } from "../../base/failure.ts";
import { latin1, utf8 } from "../../base/text/bytes.ts";
import { textLines } from "../../base/text/lines.ts";
import { formatPem, parsePem } from "./pem.ts";

const parse = (text) => parsePem(textLines(utf8(text), "f"));
const block = (body) => `-----BEGIN A-----\n${body}\n-----END A-----\n`;

Deno.test("blocks are read with their headers and places, and the text around them is passed over", () => {
  // The base64 is from RFC 4648, section 10.
  const blocks = parse(`# note\n${block("Proc-Type: 4,ENCRYPTED\n\nZm9v\r\n  YmFy")}between\n${block("Zg==")}`);
  assertEquals(blocks.map(({ place, headers, bytes }) => [place, [...headers], latin1(bytes)]), [
    ["f:2", [["Proc-Type", "4,ENCRYPTED"]], "foobar"],
    ["f:9", [], "f"],
  ]);
});

Deno.test("a damaged block is refused by line", () => {
  assertThrows(() => parse(block("Zm9v\nYm*y")), Failure, "f:3: the line isn't base64");
  assertThrows(() => parse(block("Zg==Zg==")), Failure, "f:1: the block's base64 is damaged");
  assertThrows(() => parse(`-----BEGIN B-----\n${block("")}`), Failure, "f:1: the block has no END line");
  assertThrows(() => parse(block(`${"A".repeat(64)}\n`.repeat(1400))), Failure, "larger than the limit");
});

property("any text gives PEM blocks or our own error", [
  soup("-----BEGIN A-----\n", "-----END A-----\n", "-----", "\n", "Zm9v", "Zg==", "=", "DEK-Info: ", ":"),
], (text) => {
  for (const input of [text, block(text)]) orOwnError(() => parse(input));
});

property(
  "PEM gives back what was written",
  [fc.uint8Array({ maxLength: 150, size: "max" }), fc.boolean()],
  (bytes, headed) => {
    const written = { label: "A B", headers: new Map(headed ? [["DEK-Info", "X,00"]] : []), bytes };
    const [read] = parse(formatPem(written));
    return read.label === "A B" && read.bytes.toHex() === bytes.toHex() &&
      `${[...read.headers]}` === `${[...written.headers]}`;
  },
);
