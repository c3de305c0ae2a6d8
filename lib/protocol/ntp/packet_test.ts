import { assertEquals } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { textLines } from "../../base/text/lines.ts";
import { toSeconds } from "../../base/time/timestamp.ts";
import { signerFor } from "../../keys/crypto/signer.ts";
import { withMac } from "./authentication.ts";
import { parseKodFile } from "./kod_file.ts";
import { decodePacket } from "./packet.ts";
import { measure } from "./sample.ts";
import { majority, select } from "./selection.ts";
import { judge } from "./verdict.ts";

const seconds = (value) => BigInt(Math.round(value * 2 ** 32));
// Laid out by RFC 5905's figure 8: version 4, server, stratum 2, precision -20, root delay 0.5, root dispersion 0.25.
const REPLY = Uint8Array.fromHex(
  "240206ec0000800000004000c0000201" + "0000000100000000" + "1122334455667788" + "0000006900000000" +
    "0000006a00000000",
);
const request = { version: 4, origin: 0n, receive: 0n, transmit: 0x1122334455667788n };
const signer = await signerFor({ id: 1, type: "MD5", secret: new Uint8Array([1]) });

Deno.test("offset, delay and root distance follow RFC 5905", () => {
  // T1 = 100, T2 = 105, T3 = 106, T4 = 103.
  const { offset, delay, rootDistance } = measure({
    sentAt: seconds(100),
    packet: decodePacket(REPLY),
    receivedAt: seconds(103),
  }, 0);
  assertEquals([offset, delay, rootDistance].map(toSeconds), [4, 2, (2 + 0.5) / 2 + 0.25 + 2 ** -20]);
});

Deno.test("an extension field is allowed, but a broken one is not", () => {
  const field = (length) => new Uint8Array([...REPLY, 0x01, 0x04, 0, length, ...Array(24).fill(0)]);
  assertEquals([28, 32, 0].map((length) => judge(field(length), { request }).kind), ["reply", "stray", "stray"]);
});

const interval = (offset, distance) => ({ offset: seconds(offset), rootDistance: seconds(distance) });

Deno.test("the majority is those whose intervals share a point", () => {
  const offsetsOf = (...pairs) => majority(pairs, (pair) => interval(...pair))?.members.map(([offset]) => offset) ?? [];
  assertEquals(offsetsOf([10, 2], [12, 1], [11, 1], [30, 1]), [10, 12, 11]);
  assertEquals(offsetsOf([0, 1], [5, 1]), []);
  assertEquals(offsetsOf([0, 0], [2 ** -8, 0], [2 ** -6, 0]), [0, 2 ** -8], "within MINDISP, all agree");
  assertEquals(offsetsOf([0, 1], [1, 1], [8, 1], [9, 1]), []);
  assertEquals(offsetsOf([0, 1], [5, 10], [10, 1]), [], "a vague server doesn't settle a dispute");
});

Deno.test("servers that nearly agree give their median, or of two the one nearer our clock", () => {
  const chosen = (...offsets) => majority(offsets, (offset) => interval(offset, 0.001))?.best;
  assertEquals(chosen(86400.008, 86400), 86400);
  assertEquals(chosen(-86400.008, -86400), -86400);
  assertEquals(chosen(3600, 3600.008, 3600.004), 3600.004);
  assertEquals(chosen(0, 0.1, 0.19), 0.1);
  assertEquals(chosen(0, 0.129), undefined);
});

Deno.test("a name with many addresses has one vote, unless it is a pool", () => {
  const answers = (concurrent) => {
    const many = { name: "many", concurrent };
    return [[many, 99], [many, 99], [many, 99], [{ name: "a" }, 1], [{ name: "b" }, 1]].map((
      [target, offset],
      port,
    ) => (
      { target, endpoint: { address: "192.0.2.1", port }, outcome: { kind: "sample", sample: interval(offset, 1) } }
    ));
  };
  assertEquals([false, true].map((concurrent) => select(answers(concurrent)).chosen.target.name), ["a", "many"]);
});

Deno.test("names that share an address are one host, with one vote", () => {
  const answersOf = (name, ...ports) => {
    const target = { name, port: 123 };
    return ports.map((port) => (
      {
        target,
        endpoint: { address: "192.0.2.1", port },
        outcome: { kind: "sample", sample: interval(port < 9 ? 5000 : 0, 1) },
      }
    ));
  };
  const honest = answersOf("honest", 9);
  assertEquals(select([...answersOf("a", 1, 2), ...answersOf("b", 2), ...honest]).chosen, undefined);
  assertEquals(
    select([...answersOf("a", 1), ...answersOf("b", 2), ...answersOf("c", 1, 2), ...honest]).chosen,
    undefined,
  );
  assertEquals(select([...answersOf("a", 1), ...answersOf("b", 2), ...honest]).outvoted, honest);
});

const damaged = (bytes) =>
  fc.tuple(
    fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { maxLength: 4 }),
    fc.uint8Array({ maxLength: 64, size: "max" }),
    fc.nat(140),
  )
    .map(([edits, tail, length]) =>
      edits.reduce((copy, [at, byte]) => copy.fill(byte, at, at + 1), new Uint8Array([...bytes, ...tail])).slice(
        0,
        length & ~3,
      )
    );

property("any time packet gets a verdict, and a believed one gives a sample", [damaged(REPLY)], (bytes) => {
  const verdict = judge(bytes, { request });
  return verdict.kind !== "reply" ||
    measure({ sentAt: 0n, packet: verdict.packet, receivedAt: 1n }, 0).rootDistance > 0n;
});

const SIGNED = withMac(REPLY, signer);
property(
  "only the very bytes that were signed are believed",
  [damaged(SIGNED)],
  (bytes) => (judge(bytes, { request, signer }).kind !== "stray") === (bytes.toHex() === SIGNED.toHex()),
);

property("any KoD file is read", [soup("000000006b49d200", " ", "DENY", "::1", "\n", "#")], (text) => {
  orOwnError(() => parseKodFile(textLines(new TextEncoder().encode(text), "file")));
});
