import { assertEquals } from "@std/assert";
import { damage, damaged, fc, property } from "../../../tests/support/property.ts";
import { concat } from "../../base/text/bytes.ts";
import { OPERATIONS } from "./field.ts";
import { decodeTrailer, encodeField } from "./packets.ts";

const word = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const bytes = fc.uint8Array({ maxLength: 70 });
const anyField = fc.record({
  operation: fc.constantFrom(...OPERATIONS),
  isResponse: fc.boolean(),
  isError: fc.boolean(),
  association: word,
  value: fc.option(fc.record({ timestamp: word, filestamp: word, bytes, signature: bytes }), { nil: undefined }),
});
const packetOf = (field) => concat(new Uint8Array(48), encodeField(field), new Uint8Array(20).fill(1));

property("an Autokey field comes back whole", [anyField], (field) => {
  assertEquals(encodeField(decodeTrailer(packetOf(field)).field), encodeField(field));
});

property(
  "a damaged Autokey field gives nothing, or no more than the packet holds",
  [anyField, damage],
  (field, how) => {
    const packet = damaged(packetOf(field), how);
    const { field: { value } = {}, macAt = 0 } = decodeTrailer(packet) ?? {};
    return macAt + 20 <= Math.max(20, packet.length) &&
      (!value || 72 + value.bytes.length + value.signature.length <= macAt);
  },
);
