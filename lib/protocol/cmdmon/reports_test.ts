import { assert, assertAlmostEquals, assertEquals } from "@std/assert";
import { fc, orOwnError, property } from "../../../tests/support/property.ts";
import { FLOAT } from "./fields.ts";
import { decodeReply } from "./message.ts";
import * as reports from "./reports.ts";

const COMMANDS = Object.values(reports).filter(({ replies }) => replies);
const body = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 255)), { maxLength: 600, size: "max" });

property(
  "chronyd's reply gives finite figures, or our error",
  [fc.constantFrom(...COMMANDS), fc.nat(), body],
  (command, pick, data) => {
    const formats = Object.keys(command.replies);
    const format = formats[pick % formats.length];
    const bytes = Uint8Array.of(6, 2, 0, 0, 0, 0, format >> 8, format, ...new Uint8Array(20), ...data);
    JSON.stringify(orOwnError(() => decodeReply(command, bytes)), (name, value) => {
      assert(typeof value !== "number" || Number.isFinite(value), name);
      return typeof value === "bigint" ? null : value;
    });
  },
);

function written(value) {
  const view = new DataView(new ArrayBuffer(4));
  FLOAT.write(view, 0, value);
  return view;
}

Deno.test("a float is its coefficient times two to its exponent less 25, and never wraps", () => {
  const words = [1, -0.75, 0, NaN, Infinity, 1e-40].map((value) => written(value).getUint32(0).toString(16));
  assertEquals(words, ["4800000", "3400000", "0", "0", "7effffff", "80000000"]);
});

property(
  "a float keeps 23 bits",
  [fc.double({ min: 1e-15, max: 1e15, noNaN: true }), fc.boolean()],
  (size, isNegative) => {
    const value = isNegative ? -size : size;
    assertAlmostEquals(FLOAT.read(written(value), 0), value, size * 2 ** -23);
  },
);
