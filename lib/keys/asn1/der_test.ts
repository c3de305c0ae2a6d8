import { assertEquals, assertThrows } from "@std/assert";
import { fc, orOwnError, property } from "../../../tests/support/property.ts";
import { Failure } from "../../base/failure.ts";
import * as der from "./der.ts";

const parse = (hex) => der.parseDer(Uint8Array.fromHex(hex));

Deno.test("integers, lengths and identifiers are encoded as X.690 has them", () => {
  const encoded = [0n, 127n, 128n, 256n].map((value) => der.integer(value).toHex());
  assertEquals(encoded, ["020100", "02017f", "02020080", "02020100"]);
  // Sections 8.1.3.5 and 8.19.5.
  assertEquals(der.octetString(new Uint8Array(201)).toHex().slice(0, 6), "0481c9");
  assertEquals(der.oid("2.999.3").toHex(), "0603883703");
  assertEquals(der.oidOf(parse("0603883703")), "2.999.3");
  assertEquals(der.oidOf(parse("06062a864886f70d")), "1.2.840.113549");
});

Deno.test("malformed data is refused with its cause", () => {
  for (const hex of ["30", "3081", "300302", "0484ffffffff", "30030202ff"]) {
    assertThrows(() => parse(hex), Failure, "cut short");
  }
  assertThrows(() => parse(""), Failure, "empty");
  assertThrows(() => parse("05000500"), Failure, "follows its end");
  assertThrows(() => parse("30800000"), Failure, "isn't the DER");
  assertThrows(() => der.integerOf(parse("0201ff")), Failure, "negative");
  assertThrows(() => der.oidOf(parse("060188")), Failure, "malformed");
});

Deno.test("32 levels are read, and 33 are not", () => {
  const nested = (depth) => depth === 1 ? der.NULL : der.sequence(nested(depth - 1));
  assertEquals(der.parseDer(nested(32)).tag, der.TAG.sequence);
  assertThrows(() => der.parseDer(nested(33)), Failure, "nested deeper");
});

const likelyByte = fc.oneof(fc.constantFrom(0, 1, 2, 3, 4, 6, 0x30, 0x80, 0x81, 0x82, 0xa0), fc.nat(255));

property("any bytes give DER or our own error", [fc.array(likelyByte, { maxLength: 16 }), likelyByte], (bytes, tag) => {
  for (const input of [Uint8Array.from(bytes), der.encode(tag, Uint8Array.from(bytes))]) {
    const element = orOwnError(() => der.parseDer(input));
    for (const read of [der.integerOf, der.oidOf, der.octetsOf, der.itemsOf]) orOwnError(() => read(element));
  }
});

property("DER gives back what was encoded", [
  fc.bigInt({ min: 0n, max: 2n ** 1100n }),
  fc.array(fc.nat(), { maxLength: 6 }),
  fc.nat(600),
], (number, arcs, length) => {
  const dotted = [1, 3, ...arcs].join(".");
  const bytes = der.sequence(der.integer(number), der.oid(dotted), der.octetString(new Uint8Array(length)));
  const [a, b, c] = der.itemsOf(der.parseDer(bytes));
  return der.integerOf(a) === number && der.oidOf(b) === dotted && der.octetsOf(c).length === length;
});
