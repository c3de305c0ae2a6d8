import { damage, damaged, fc, property } from "../../../tests/support/property.ts";
import { viewOf } from "../../base/text/bytes.ts";
import { decodeClockMessage, decodeSegment } from "./samples.ts";

const isSound = (sample) =>
  typeof sample === "string" ||
  (Number.isFinite(sample.seconds + sample.offset) && sample.fraction >= 0 && sample.fraction < 1 && sample.leap <= 3);

property("a SOCK message gives a sample, or a reason", [fc.double(), damage], (offset, harm) => {
  const bytes = new Uint8Array(40);
  viewOf(bytes).setFloat64(16, offset, true);
  viewOf(bytes).setUint32(36, 0x534f434b, true);
  return isSound(decodeClockMessage(damaged(bytes, harm)));
});

const word = fc.oneof({ weight: 4, arbitrary: fc.nat(1) }, fc.nat(999_999), fc.integer());

property("shared memory gives a sample, or a reason", [fc.array(word, { minLength: 24, maxLength: 24 })], (words) => {
  return isSound(decodeSegment(new DataView(Int32Array.from(words).buffer)));
});
