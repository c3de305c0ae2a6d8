/** Autokey between two daemons, over days, and against the kinds of attack in classic's advisories. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { concat, utf8, viewOf } from "../lib/base/text/bytes.ts";
import { reasonFor } from "../lib/daemon/monitor/reasons.ts";
import * as der from "../lib/keys/asn1/der.ts";
import { iff } from "../lib/protocol/autokey/iff.ts";
import { decodeTrailer, encodeField } from "../lib/protocol/autokey/packets.ts";
import { encodePkcs8 } from "../lib/protocol/autokey/private_key.ts";
import { DAY } from "../tools/simulation/scenario.ts";
import { OWN_ADDRESS, Simulation } from "../tools/simulation/simulation.ts";
import { field, memoryHost, primitives, sealed } from "./support/autokey_hosts.ts";
import { request } from "./support/ntpd.ts";
import { damage, damaged, fc, property } from "./support/property.ts";
import { assertBelow, HOUR, servers, simulate } from "./support/simulated.ts";
import { memberRequest } from "./support/windows.ts";
import { STRANGER, wired } from "./support/wired.ts";

const shares = iff.shares(await iff.generate(512, primitives));
const alice = await memoryHost("alice", { role: "trustRoot", groupKeys: { iffkey_lab: shares.server } });
const bob = await memoryHost("bob", { groupKeys: { iffpar_lab: shares.client } });

/** The first host follows a second, which follows a plain server. */
function pair({ server = alice, serverLines = [], mangle, option = "ident lab", ...differences } = {}) {
  const host = {
    lines: ["crypto", "server 192.0.2.2 iburst", ...serverLines],
    setup: { autokey: server },
    files: { drift: "0" },
  };
  const [first, second] = servers(2, { host, mangle, options: `iburst autokey ${option}` });
  return {
    length: HOUR,
    skip: 600,
    lines: ["crypto"],
    setup: { autokey: bob },
    servers: [first, { ...second, options: false }],
    ...differences,
  };
}

const reasonOf = ({ daemon: { snapshot }, clock }) => reasonFor(snapshot.sources[0], snapshot, clock.read());

Deno.test("a client keeps time for a week, while its server voids the cookie every few hours", () => {
  const scenario = pair({
    length: 7 * DAY,
    tick: 64,
    offset: 0.05,
    serverLines: ["revoke 14", "restrict default notrust", "restrict 192.0.2.2"],
  });
  const simulation = new Simulation(scenario);
  const { worstOffset, dishonest, packets } = simulation.run();
  assertBelow(worstOffset, 0.005);
  assertEquals(dishonest, []);
  assert(simulation.hosts[1].daemon.server.counts.badAuth >= 30);
  assertBelow(packets, 7 * DAY / 64);
});

Deno.test("Autokey doesn't count as authentication past the panic limit", () => {
  simulate(pair({ offset: 8 * HOUR }), (_, { panic }) => assertMatch(panic.message, /panic threshold/));
});

Deno.test("the reason says where the exchange stopped, and no time is taken", async () => {
  const others = iff.shares(await iff.generate(512, primitives)).server;
  const flip = (code, at) => (reply) => reply[49] === code && reply.length > 72 ? reply.with(at, reply[at] ^ 1) : reply;
  for (
    const [differences, reason] of [
      [
        { server: await memoryHost("eve", { role: "trustRoot", groupKeys: { iffkey_lab: others } }) },
        /IFF exchange: .*not those of our parameters/,
      ],
      [
        { server: await memoryHost("eve", { role: "trustRoot" }) },
        /ASSOC exchange: .*no proof that it is of group lab/,
      ],
      [{ server: await memoryHost("eve"), option: "" }, /CERT exchange: .*trusted host/],
      [
        { server: await memoryHost("eve", { role: "private" }) },
        /ASSOC exchange: only the server has a private certificate/,
      ],
      [{ server: null }, /ASSOC exchange: .*has no Autokey or another digest/],
      // A classic server of a group is silent to a host of none.
      [{ mangle: () => undefined }, /ASSOC exchange, which gets no answer; .*no group/],
      [{ mangle: flip(3, 70) }, /COOK exchange|fails Autokey's authentication/],
    ]
  ) {
    const simulation = new Simulation(pair({ offset: 0.05, ...differences }));
    simulation.run();
    assertMatch(reasonOf(simulation), reason);
    assertBelow(simulation.error - 0.05, 0.005);
  }
});

Deno.test("a reply that is stripped of its MAC, or has one without the cookie, gives no time", () => {
  const late = (reply) => reply.fill(reply[35] + 1, 35, 36).fill(reply[43] + 1, 43, 44);
  for (const forge of [(reply) => late(reply).subarray(0, 48), late]) {
    const mangle = (reply, now) => now > 600 && reply.length === 68 ? forge(reply) : reply;
    simulate(pair({ mangle }), ({ worstOffset }) => assertBelow(worstOffset, 0.005));
  }
});

Deno.test("the time goes on while a certificate isn't signed, and it is signed once that can be", () => {
  const isSigning = (request) => request.length > 72 && request[49] === 6;
  // With large keys it comes in fragments, which some paths drop.
  const mangle = (reply, now, request) => now < 1200 && isSigning(request) ? undefined : reply;
  const reaches = [];
  const events = [[1200, ({ daemon }) => reaches.push(daemon.snapshot.sources[0].peer.reach)]];
  const simulation = new Simulation(pair({ mangle, events, poll: [4, 4] }));
  simulation.run();
  assertEquals(reaches, [0xff]);
  assertEquals(simulation.daemon.snapshot.sources[0].peer.autokey.flags & 0xff00, 0x7f00);
});

Deno.test("a crypto-NAK that comes twice stops nothing", () => {
  const reasons = new Set();
  const scenario = pair({
    length: 600,
    serverLines: ["revoke 8"],
    // The error that follows a crypto-NAK becomes a copy of it.
    mangle: (reply) => reply.length === 76 && reply[48] === 0xc2 ? reply.fill(0, 48).subarray(0, 52) : reply,
    onTick: (simulation) => simulation.clock.now > 200 && reasons.add(reasonOf(simulation)),
  });
  const simulation = new Simulation(scenario);
  simulation.run();
  assert(simulation.hosts[1].daemon.server.counts.badAuth > 0);
  assertEquals([...reasons].filter((reason) => /stopped/.test(reason)), []);
});

Deno.test("two secondary servers that also follow each other still give a trail to the trusted host", async () => {
  const [carol, dave, erin] = await Promise.all(["carol", "dave", "erin"].map((name) => memoryHost(name)));
  const state = { timestamp: 4_000_000_000, cookie: 5906, leaps: [37, 0, 0] };
  function follow(client, server) {
    const dance = client.beginDance(1);
    const records = [];
    for (let asked; records.length < 12 && (asked = dance.request(++state.timestamp));) {
      const outcome = dance.hear(server.respond(asked, state).response);
      records.push(outcome.text ?? outcome);
    }
    return records.join("\n");
  }
  for (const [client, server] of [[carol, alice], [dave, alice], [dave, carol], [carol, dave]]) follow(client, server);
  assertMatch(follow(erin, carol), /\ncert carol alice .*\ncert alice alice .*\ncook .*\nsign erin carol /);
  assertMatch(follow(erin, dave), /\ncert dave alice .*\ncert alice alice .*\ncook .*\nsign erin dave /);
});

function server(lines = []) {
  const counted = { ...alice, responses: 0, respond: (...args) => (counted.responses++, alice.respond(...args)) };
  return Object.assign(wired(["crypto", ...lines], { setup: { autokey: counted } }), { counted });
}

const stranger = (number) => `198.51.${number >> 8 & 255}.${number & 255}`;
const COOKIE_REQUEST = field("COOK", der.integers(bob.key.n, bob.key.e));
const isError = (reply) => (reply[48] & 0x40) !== 0;

Deno.test("signatures on demand: a flood from any number of addresses gets 50 a second, and the time is served meanwhile", () => {
  const { deliver, wait, counted } = server();
  for (let second = 0; second < 4; second++) {
    for (let count = 0; count < 2000; count++) {
      const from = stranger(2000 * second + count);
      assertEquals(deliver(sealed(COOKIE_REQUEST, { from }), { from }), []);
    }
    assertEquals(deliver(request())[0].length, 48);
    wait(1);
  }
  wait(60);
  assert(counted.responses > 100 && counted.responses <= 50 * 6, `${counted.responses}`);
});

Deno.test("one address cannot take all the turns, nor have many large replies sent to a victim", () => {
  const { deliver, wait } = server();
  let replies = 0;
  for (let second = 0; second < 60; second++) {
    for (let count = 0; count < 10; count++) deliver(sealed(field("CERT", utf8("alice"))));
    replies += wait(1).length;
  }
  assert(replies >= 16 && replies <= 100, `${replies}`);
  deliver(sealed(COOKIE_REQUEST, { from: stranger(9) }), { from: stranger(9) });
  assertEquals(wait(1).map(isError), [false]);
});

Deno.test("memory for each stranger: the server keeps no certificate that it signs, and no association", async () => {
  const { deliver, wait, daemon } = server();
  for (let count = 0; count < 5; count++) {
    const { certificate } = await memoryHost(`client${count}`, { bits: 512 });
    deliver(sealed(field("SIGN", certificate), { from: stranger(count) }), { from: stranger(count) });
    assertEquals(wait(1).map(isError), [false]);
  }
  assertEquals(alice.certificates.map(({ subject }) => subject), ["alice"]);
  assertEquals(daemon.snapshot.sources.length, 3);
});

Deno.test("lengths in extension fields: one that lies gets no answer, and costs no work", () => {
  const { deliver, wait, counted } = server();
  const whole = field("CERT", utf8("alice"));
  const withWord = (at, value) => {
    const bytes = whole.slice();
    viewOf(bytes).setUint32(at, value);
    return bytes;
  };
  const lies = [
    ...[0, 4, 28, 36, 0xfffc].map((length) => withWord(0, 0x02020000 + length)),
    ...[9, 0x7fffffff, 0xfffffffc, 0xffffffff].flatMap((length) => [withWord(16, length), withWord(28, length)]),
    concat(whole, whole),
  ];
  for (const lie of lies) {
    for (const reply of [...deliver(sealed(lie)), ...wait(3)]) assertBelow(reply.length, 53, lie.toHex());
  }
  assertEquals(counted.responses, 0);
  deliver(sealed(whole));
  assertEquals(wait(1).map(isError), [false]);
});

Deno.test("numbers whose size is the work are refused", () => {
  const { deliver, wait } = server();
  const huge = (1n << 6000n) + 1n;
  for (
    const asked of [
      field("COOK", der.integers(huge, 3n)),
      field("COOK", der.integers(bob.key.n, huge)),
      field("IFF", new Uint8Array(900).fill(255)),
    ]
  ) {
    deliver(sealed(asked));
    assertEquals(wait(1).map(isError), [true]);
  }
});

Deno.test("a cookie is one address's, and without it there is a crypto-NAK", () => {
  const { deliver, wait } = server();
  deliver(sealed(COOKIE_REQUEST));
  const [reply] = wait(1);
  const pkcs8 = encodePkcs8(bob.key);
  const cookie = viewOf(primitives.decrypt(pkcs8, reply.subarray(68, 68 + viewOf(reply).getUint32(64)))).getUint32(0);
  assertEquals(deliver(sealed(undefined, { cookie }))[0].length, 68);
  assertEquals(deliver(sealed(undefined, { cookie: 0 }))[0].length, 52);
  assertEquals(deliver(sealed(undefined, { cookie, from: stranger(9) }), { from: stranger(9) })[0].length, 52);
});

Deno.test("a void cookie also gets an error under the client's own key ID, with no time in it", () => {
  const { deliver, wait } = server();
  deliver(sealed(undefined, { cookie: 5906 }));
  const header = request().fill(7, 24);
  header.set([0xe4, 0]);
  header.set(utf8("CRYP"), 12);
  const error = Uint8Array.of(0xc2, 3, 0, 8, 0, 0, 0, 0);
  assertEquals(wait(1), [sealed(error, { from: OWN_ADDRESS, to: STRANGER, header })]);
});

Deno.test("an address that is over its limit is not told to start over", () => {
  const { deliver, wait } = server(["restrict default limited", "limit average 0.1 burst 2"]);
  const naks = Array.from({ length: 10 }, () => deliver(sealed(undefined, { cookie: 5906 }))).flat();
  assertBelow(naks.length, 4);
  assertEquals(wait(1).length, naks.length);
});

Deno.test("without a crypto line, no field of Autokey's is answered", () => {
  const { deliver, wait } = wired();
  for (const reply of [...deliver(sealed(COOKIE_REQUEST)), ...wait(2)]) assertBelow(reply.length, 53);
});

Deno.test("a Windows member's request is Samba's to sign, though its key ID could be Autokey's", () => {
  const { deliver, daemon } = server(["restrict default mssntp"]);
  const asked = [];
  daemon.server.onWindows = ({ length }) => asked.push(length);
  assertEquals([deliver(memberRequest(1000)), asked], [[], [68]]);
});

const REQUESTS = [
  field("ASSOC", utf8("bob")),
  field("CERT", utf8("alice")),
  COOKIE_REQUEST,
  field("SIGN", bob.certificate),
  field("IFF", new Uint8Array(19).fill(7)),
];
const fuzzed = server();

property("a damaged request of Autokey's gets a reply or none, and the time is still served", [
  fc.constantFrom(...REQUESTS),
  damage,
  fc.nat(0xffff),
], (whole, how, number) => {
  const from = stranger(number);
  fuzzed.deliver(sealed(damaged(whole, how), { from }), { from });
  assertBelow(fuzzed.wait(1).length, 2);
  assertEquals(fuzzed.deliver(request())[0].length, 48);
}, { cost: 20 });

property("a damaged answer stops a client's dance or lets it go on, and never gives it another cookie", [
  fc.nat(4),
  damage,
], (step, how) => {
  const state = { timestamp: 4_000_000_000, cookie: 5906, leaps: [37, 0, 0] };
  bob.loadGroup("lab");
  const dance = bob.beginDance(1, "lab");
  for (let count = 0; count < 5; count++) {
    const bytes = encodeField(alice.respond(dance.request(state.timestamp), state).response);
    dance.hear(decodeTrailer(sealed(count === step ? damaged(bytes, how) : bytes))?.field);
  }
  assert([undefined, 5906].includes(dance.state.cookie));
}, { cost: 50 });
