import { assert, assertEquals, assertRejects } from "@std/assert";
import { fc, orOwnError, property, soup } from "../../../tests/support/property.ts";
import { ControlClient } from "./client.ts";
import { Timeout } from "./errors.ts";
import { decodeFragment, encodeRequest } from "./message.ts";
import { parsePage } from "./mru_page.ts";
import { parsePeer } from "./peers.ts";
import { Reassembly } from "./reassembly.ts";
import { statusWords } from "./status.ts";
import { parseVariables } from "./variables.ts";

const fragment = (offset, text, more) => ({ offset, data: new TextEncoder().encode(text), more, status: 0 });

Deno.test("a request is laid out as in RFC 9327's figure 1", () => {
  const bytes = encodeRequest({ opcode: 2, association: 0x1234, data: "leap," }, { version: 2, sequence: 7 });
  assertEquals(bytes.toHex(), "1602000700001234000000056c6561702c000000");
});

Deno.test("status words have classic's names", () => {
  assertEquals(statusWords("system", 0x0615).join(", "), "leap_none, sync_ntp, 1 event, clock_sync");
  assertEquals(
    statusWords("peer", 0xf424).join(", "),
    "conf, authenb, auth, reach, sel_candidate, 2 events, reachable",
  );
  assertEquals(statusWords("clock", 0).join(", "), "no events, clk_unspec");
});

Deno.test("variables keep quoted commas, and survive NTPsec's junk", () => {
  assertEquals(parseVariables('a="x, y",\r\nb , c= 1,d="open, e=2\r\n\0'), [["a", '"x, y"'], ["b", ""], ["c", "1"], [
    "d",
    '"open',
  ], ["e", "2"]]);
  const numbers = "1.00 2.00 3.00 4.00 5.00 6.00 7.00 8.00";
  for (const junk of ["", '\xb0,"\n=\x7f', " 9.99".repeat(8)]) {
    assertEquals(parseVariables(`filtdelay=${junk} ${numbers},\r\npmode=4`), [["filtdelay", numbers], ["pmode", "4"]]);
  }
});

Deno.test("fragments that overlap, or lie past the end, are dropped", () => {
  const reassembly = new Reassembly();
  for (
    const each of [fragment(4, "ef", false), fragment(0, "ab", true), fragment(1, "XX", true), fragment(6, "XX", true)]
  ) assertEquals(reassembly.add(each), undefined);
  assertEquals(reassembly.add(fragment(2, "cd", true)).data, "abcdef");
});

/** A client whose clock and socket are in the test's hands. */
function rig() {
  const [timers, sent] = [new Set(), []];
  let listener;
  const network = {
    clock: { elapsed: () => 0, after: (_, action) => (timers.add(action), () => timers.delete(action)) },
    connect: (_, given) => (listener = given, { send: (bytes) => sent.push(bytes), close() {} }),
  };
  return {
    sent,
    client: new ControlClient("host", [{ address: "192.0.2.1", port: 123 }], network, { timeoutMs: 1, version: 2 }),
    expire: () => [...timers].forEach((action) => action()),
    answer: (nth, offset, text, more) =>
      listener.datagram({
        bytes: Uint8Array.of(
          0x16,
          more ? 0xa2 : 0x82,
          ...sent[nth].subarray(2, 8),
          0,
          offset,
          0,
          text.length,
          ...new TextEncoder().encode(text),
        ),
      }),
  };
}

Deno.test("two tries' fragments are never mixed, and a late one still completes its own try", async () => {
  const { client, expire, answer } = rig();
  const reply = client.ask({ opcode: 2 });
  answer(0, 0, "old", true);
  expire();
  answer(1, 3, "NEW", false);
  answer(0, 3, "old", false);
  assertEquals((await reply).data, "oldold");
});

Deno.test("a request is tried twice, and no more", async () => {
  const { client, expire, sent } = rig();
  const reply = client.ask({ opcode: 2 });
  for (const _ of [1, 2, 3]) expire();
  await assertRejects(() => reply, Timeout, "nothing received");
  assertEquals(sent.length, 2);
});

const pieces = fc.array(fc.string({ minLength: 1 }), { minLength: 1 }).map((parts) =>
  parts.map((part, index) => fragment(parts.slice(0, index).join("").length, part, index < parts.length - 1))
);
const shuffled = pieces.chain((all) =>
  fc.tuple(fc.constant(all), fc.shuffledSubarray([...all, ...all], { minLength: 2 * all.length }))
);

property("fragments in any order, and repeated, give the reply", [shuffled], ([all, arrivals]) => {
  const reassembly = new Reassembly();
  return arrivals.map((each) => reassembly.add(each)).find((reply) => reply).data ===
    all.map(({ data }) => new TextDecoder().decode(data)).join("");
});

const datagram = fc.tuple(fc.constantFrom(0x82, 0xa2, 0xc2, 0x02), fc.nat(12), fc.nat(8), fc.uint8Array())
  .map(([bits, offset, count, data]) => Uint8Array.of(0x16, bits, 0, 0, 0, 0, 0, 0, 0, offset, 0, count, ...data));

property("any mode 6 datagrams give a reply, or none", [
  fc.array(fc.oneof(datagram, fc.uint8Array({ maxLength: 20, size: "max" }))),
], (datagrams) => {
  const reassembly = new Reassembly();
  for (const each of datagrams.map(decodeFragment)) if (each) orOwnError(() => reassembly.add(each));
});

const variables = soup(
  "=",
  ",",
  ", ",
  '"',
  "\r\n",
  " 0.01",
  "filtdelay=",
  "srcadr=",
  "hpoll=",
  "ppoll=",
  "rec=",
  "addr.0=",
  "last.0=",
  "0xeed024d4.ccfc692f",
  "[::1]:5",
  "1e999",
  "-",
  "9",
);

property("any variables are read, as a list, a peer and a page of clients", [variables], (data) => {
  assert(parseVariables(data).every(([name]) => name !== ""));
  orOwnError(() => assert(Number.isFinite(parsePeer(1, { status: 0, data }, 0n).pollSeconds)));
  orOwnError(() => parsePage(data).clients());
});
