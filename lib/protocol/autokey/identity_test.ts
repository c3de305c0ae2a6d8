import { assertEquals, assertThrows } from "@std/assert";
import { fc, orOwnError, property } from "../../../tests/support/property.ts";
import { Failure } from "../../base/failure.ts";
import { randomUnit } from "../../keys/asn1/numbers.ts";
import { loadPrimitives } from "../../sys/crypto/node_crypto.ts";
import { gq } from "./gq.ts";
import { iff } from "./iff.ts";
import { mv } from "./mv.ts";
import { PROOFS } from "./proofs.ts";

const primitives = loadPrimitives();

Deno.test("each scheme's trial fails if any number that it relies on is wrong", async () => {
  for (const [scheme, index, fields] of [[iff, 0, "pqg"], [gq, 0, "ndpq"], [mv, 1, "gxy"], [mv, 2, "xy"]]) {
    const keys = await scheme.generate(512, primitives, 3);
    scheme.shares(keys);
    for (const field of fields) {
      const wrong = keys.with(index, { ...keys[index], [field]: keys[index][field] + 2n });
      assertThrows(() => scheme.shares(wrong), Failure, "fail a trial");
    }
  }
});

Deno.test("GQ keys in classic ntp-keygen's fields are moved to the daemon's", async () => {
  const [key] = await gq.generate(512, primitives, 0);
  assertEquals(gq.shares([{ ...key, e: key.d, d: 1n }]).server, key);
});

Deno.test("MV keys are made even with the smallest factors", async () => {
  assertEquals((await mv.generate(256, primitives, 16)).length, 18);
});

Deno.test("an MV client's parameters are refused as a server's keys", async () => {
  const { client } = mv.shares(await mv.generate(256, primitives, 3));
  assertThrows(() => PROOFS.MV.serverKeyOf(client), Failure, "exports a server's");
});

const small = fc.bigInt({ min: 0n, max: 12n });
const anyKey = fc.tuple(fc.constantFrom("RSA", "DSA"), ...Array(6).fill(small))
  .map(([kind, a, b, p, q, c, y]) => ({ kind, n: a, g: a, e: b, x: b, p, q, d: c, y }));

property("any numbers give a scheme's shares or our own error", [
  fc.array(anyKey, { minLength: 1, maxLength: 3, size: "max" }),
], (keys) => {
  for (const scheme of [iff, gq, mv]) orOwnError(() => scheme.shares(keys));
});

property("any numbers that the daemon takes from a file give an answer or a challenge", [anyKey], (key) => {
  for (const { serverKeyOf, clientKeyOf, answer, limitOf } of Object.values(PROOFS)) {
    orOwnError(() => answer(serverKeyOf(key), 2n, primitives.md5));
    orOwnError(() => randomUnit(limitOf(clientKeyOf(key))));
  }
});
