import { assert, assertEquals } from "@std/assert";
import { damage, damaged, fc, property } from "../../../tests/support/property.ts";
import { memberRequest } from "../../../tests/support/windows.ts";
import { wired } from "../../../tests/support/wired.ts";

/** Samba is whatever the test hands to `samba.listener`. */
function controller(lines = []) {
  const samba = { asked: [], sent: [] };
  const openStream = (_, listener) => {
    samba.listener = listener;
    return { write: (bytes) => samba.asked.push(bytes) > 0, close: () => samba.listener = undefined };
  };
  const setup = { replyLater: () => (bytes) => samba.sent.push(bytes) };
  return Object.assign(wired(["restrict default mssntp", ...lines], { setup, devices: () => ({ openStream }) }), {
    samba,
  });
}

const signedFor = (asked) =>
  Uint8Array.of(
    0,
    0,
    0,
    80,
    0,
    0,
    0,
    0,
    0,
    0,
    0,
    3,
    0,
    0,
    asked[12],
    asked[13],
    ...asked.subarray(20),
    ...new Uint8Array(20),
  );

Deno.test("no more than 64 replies wait for Samba, and each is stamped as its turn comes", () => {
  const simulation = controller();
  const { samba } = simulation;
  for (let count = 0; count < 200; count++) assertEquals(simulation.deliver(memberRequest(1000)), []);
  simulation.clock.advanceTo(simulation.clock.now + 0.25);
  while (samba.sent.length < samba.asked.length) samba.listener.data(signedFor(samba.asked.at(-1)));
  const held = samba.sent.map((reply) => new DataView(reply.buffer, reply.byteOffset)).map((view) =>
    Math.abs(Number(view.getBigUint64(40) - view.getBigUint64(32)) / 2 ** 32).toFixed(2)
  );
  assertEquals(held, ["0.00", ...Array(64).fill("0.25")]);
});

Deno.test("notrust and the rate limit keep a member from Samba", () => {
  for (
    const [line, count] of [["restrict default notrust", 0], ["restrict default limited kod\ndiscard minimum 2", 1]]
  ) {
    const { deliver, samba } = controller([line]);
    for (let round = 0; round < 30; round++) {
      assertEquals(deliver(memberRequest(1000)), []);
      samba.listener?.data(signedFor(samba.asked.at(-1)));
    }
    assertEquals(samba.asked.length, count);
  }
});

const shared = controller();

property(
  "whatever Samba answers, in whatever pieces, a member gets 68 bytes or nothing",
  [damage, fc.nat(90)],
  (harm, cut) => {
    const { samba, deliver } = shared;
    deliver(memberRequest(1000));
    const answer = damaged(signedFor(samba.asked.pop()), harm);
    for (const piece of [answer.subarray(0, cut), answer.subarray(cut)]) {
      if (piece.length > 0) {
        samba.listener?.data(piece);
      }
    }
    samba.listener?.ended("gone");
    const sent = samba.sent.splice(0);
    assert(sent.length <= 1 && sent.every(({ length }) => length === 68));
    shared.log.length = 0;
  },
);
