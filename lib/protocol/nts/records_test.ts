import { assertEquals } from "@std/assert";
import { damage, damaged, fc, orOwnError, property } from "../../../tests/support/property.ts";
import { concat } from "../../base/text/bytes.ts";
import { answerKeyRequest, decodeRecords, keyRequest, readGrant } from "./records.ts";

const END = Uint8Array.of(0x80, 0, 0, 0);
const body = fc.oneof(fc.constantFrom([0, 0], [0, 15], []), fc.uint8Array({ maxLength: 9 }));
const record = fc.tuple(fc.constantFrom(0, 0x80), fc.nat(9), body)
  .map(([critical, type, bytes]) => Uint8Array.of(critical, type, 0, bytes.length, ...bytes));
const opening = fc.constantFrom(new Uint8Array(), keyRequest().subarray(0, -END.length));
const message = fc.tuple(opening, fc.array(record, { maxLength: 5 }), fc.option(damage, { freq: 2 }))
  .map(([first, rest, harm]) => harm ? damaged(concat(first, ...rest, END), harm) : concat(first, ...rest, END));

Deno.test("the request is RFC 8915's, for NTPv4 and AES-SIV-CMAC-256", () => {
  assertEquals(keyRequest().toHex(), "800100020000" + "80040002000f" + "80000000");
});

property("a server's records give cookies, or our error", [message], (bytes) => {
  const grant = orOwnError(() => decodeRecords(bytes) && readGrant(decodeRecords(bytes)));
  return !grant || (grant.cookies.length > 0 && grant.port !== 0);
});

property("a client's records get a whole answer", [message], (bytes) => {
  const records = orOwnError(() => decodeRecords(bytes));
  return !records || decodeRecords(answerKeyRequest(records, () => ({ cookies: [new Uint8Array(100)] }))) !== undefined;
});
