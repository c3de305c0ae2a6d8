/** Whatever comes to the daemon's port, or from its servers. */
import { assert, assertEquals } from "@std/assert";
import { request } from "../../tests/support/ntpd.ts";
import { damage, damaged, fc, property, soup } from "../../tests/support/property.ts";
import { servers } from "../../tests/support/simulated.ts";
import { mode6, ntsClientOf, signed, wired } from "../../tests/support/wired.ts";
import { Simulation } from "../../tools/simulation/simulation.ts";
import { concat, viewOf } from "../base/text/bytes.ts";
import { ADD, sourceOfWords } from "../protocol/cmdmon/changes.ts";
import { encodeRequest } from "../protocol/cmdmon/message.ts";
import { readFields } from "../protocol/nts/fields.ts";
import { DIRECTIVES } from "./config/directives.ts";

const closed = wired(["broadcastclient", "manycastserver 224.0.1.1"]);
const origin = fc.record({
  from: fc.constantFrom("198.51.100.7", "192.0.2.1", "127.0.0.1", "2001:db8::7"),
  isToGroup: fc.boolean(),
});
const field = fc.tuple(fc.constantFrom(0x104, 0x204, 0x304, 0x404, 0x2005), fc.constantFrom(0, 12, 24, 32, 36, 100))
  .map(([type, bytes]) => Uint8Array.of(type >> 8, type, 0, bytes + 4, ...new Uint8Array(bytes).fill(16)));

function assertHarmless(bytes, how) {
  const [lines, sources] = [closed.log.length, closed.daemon.snapshot.sources.length];
  const replies = closed.deliver(bytes, how);
  assert(concat(...replies).length <= bytes.length, "a stranger got more than it sent");
  assertEquals([closed.log.length, closed.daemon.snapshot.sources.length], [lines, sources]);
  return replies;
}

property(
  "no request with extension fields draws a larger reply, a log line or a source",
  [fc.nat(7), fc.nat(7), fc.array(field, { maxLength: 5 }), damage, origin],
  (version, mode, fields, harm, how) => {
    assertHarmless(damaged(concat(request({ version, mode }), ...fields), harm), how);
  },
);

/** What follows the authenticator is not authenticated, and nor is its own length, which may take in padding. */
function keepsWhatIsSealed(bytes, whole) {
  const { at } = readFields(viewOf(whole)).at(-1);
  return whole.every((byte, index) => bytes[index] === byte || index === at + 2 || index === at + 3);
}

property("an NTS request gets an authentic reply only if it is whole", [damage], (harm) => {
  const client = ntsClientOf(closed);
  const whole = client.protect(request());
  const bytes = damaged(whole, harm);
  const [reply] = assertHarmless(bytes);
  const givesTime = reply !== undefined && reply[1] !== 0 && client.faultIn(reply) === undefined;
  if (bytes.toHex() === whole.toHex()) return givesTime;
  return !givesTime || keepsWhatIsSealed(bytes, whole);
});

property("a client takes an NTS reply only if it is whole", [damage], (harm) => {
  const client = ntsClientOf(closed);
  const [whole] = closed.deliver(client.protect(request()));
  const bytes = damaged(whole, harm);
  return client.faultIn(bytes) !== undefined || keepsWhatIsSealed(bytes, whole);
});

const LOOPBACK = { from: "127.0.0.1", to: "127.0.0.1" };
const variables = soup(
  ...'nonce=|frags=|limit=|addr.0=|last.0=|laddr=|resany=|mincount=|0x|,|=|"|1|-1|1e99|[::1]:1|offset|reason|ifstats|addr_restrictions'
    .split("|"),
);
const open = wired();

property(
  "any mode 6 request gets whole fragments, or nothing",
  [fc.constantFrom(0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 12, 31), variables, fc.nat(4), fc.boolean(), fc.option(damage)],
  (opcode, text, association, hasKey, harm) => {
    const [nonce] = /nonce=\w+/.exec(new TextDecoder().decode(open.deliver(mode6(12), LOOPBACK)[0]));
    const plain = mode6(opcode, opcode === 10 ? `${nonce},${text}` : text, association);
    const bytes = harm ? damaged(plain, harm) : plain;
    for (const reply of open.deliver(hasKey ? signed(bytes) : bytes, LOOPBACK)) {
      if ((reply[0] & 7) === 6) assert(reply[1] & 0x80 && 12 + (reply[10] << 8 | reply[11]) <= reply.length);
    }
    open.files.clear();
  },
);

const words = fc.array(
  fc.constantFrom(
    ..."192.0.2.1 192.0.2.9 127.127.1.0 ::1 x.test default source 0 1 -1 17 1e9 mask ignore key nts minpoll maxpoll orphan step maxdepth average listen all monitor ntp"
      .split(" "),
  ),
  { maxLength: 4 },
);

property(
  "no change from ntpq ends the daemon",
  [fc.array(fc.tuple(fc.constantFrom(...Object.keys(DIRECTIVES)), words), { maxLength: 30, size: "max" })],
  (lines) => {
    const simulation = wired([], { length: 10 });
    for (const line of lines) simulation.deliver(signed(mode6(8, line.flat().join(" "))), LOOPBACK);
    simulation.runOn(70);
    simulation.deliver(request());
  },
  { cost: 100 },
);

property("one server's damaged replies never move the clock", [fc.infiniteStream(damage), fc.nat()], (harms, seed) => {
  const mangle = (reply) => damaged(reply, harms.next().value);
  const scenario = { length: 600, tick: 4, poll: [2, 2], servers: servers(3, { mangle }) };
  const { worstOffset, dishonest } = new Simulation(scenario, seed).run();
  assertEquals([worstOffset < 0.01, dishonest], [true, []]);
}, { cost: 150 });

const commanded = fc.record({
  code: fc.oneof(fc.nat(80), fc.constantFrom(1, 2, 3, 29, 43, 50, 64, 0x6e62)),
  length: fc.oneof(fc.constant(520), fc.nat(600)),
  data: fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 0, 1, 97)), { maxLength: 400, size: "max" }),
}).map(({ code, length, data }) =>
  Uint8Array.of(6, 1, 0, 0, code >> 8, code, ...new Uint8Array(14), ...data, ...new Uint8Array(600)).subarray(0, length)
);
const reporting = wired(["cmdallow 192.0.2", "opencommands tracking sources ntpdata clients serverstats authdata"]);

property(
  "on chronyc's port, no reply is larger than its request, a stranger gets none, and nothing changes",
  [commanded, origin],
  (bytes, { from }) => {
    const { snapshot } = reporting.daemon;
    const reply = reporting.daemon.commands.answer(bytes, from);
    assert((reply?.length ?? 0) <= (["127.0.0.1", "192.0.2.1"].includes(from) ? bytes.length : 0));
    assert(reporting.daemon.snapshot === snapshot);
  },
);

const added = fc.tuple(
  fc.constantFrom("server", "peer", "pool"),
  fc.constantFrom("192.0.2.3", "::1", "x.test", "-4", ""),
)
  .chain((start) => fc.tuple(fc.constant(sourceOfWords(start)), damage))
  .map(([source, harm]) => damaged(encodeRequest(ADD, source, 1), harm));

property("no command on chronyc's socket ends the daemon", [
  fc.array(fc.oneof(commanded, added), { maxLength: 30, size: "max" }),
], (requests) => {
  const simulation = wired([], { length: 10 });
  for (const bytes of requests) assert((simulation.daemon.commands.answer(bytes)?.length ?? 0) <= bytes.length);
  assertEquals(simulation.runOn(70).dishonest, []);
}, { cost: 100 });
