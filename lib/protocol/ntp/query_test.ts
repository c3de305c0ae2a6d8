import { assertEquals } from "@std/assert";
import { completed } from "./query.ts";

Deno.test("an interleaved reply completes the exchange before, if its times are in order within its precision", () => {
  // From chronyd, whose precision of 2^-23 s is 0x200 here.
  const previous = { packet: { receive: 0xeee16b418a81c143n } };
  const transmitOf = (transmit) =>
    completed({ interleaved: true, packet: { receive: 0xeee16b82377dc557n, transmit, precision: -23 } }, previous)
      ?.packet.transmit;
  assertEquals(transmitOf(0xeee16b418a81c082n), 0xeee16b418a81c082n);
  assertEquals(transmitOf(0xeee16b418a81be00n), undefined);
  assertEquals(transmitOf(0xeee16b82377dc800n), undefined);
});
