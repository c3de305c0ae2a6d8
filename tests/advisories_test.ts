/** The kinds of attack in classic's and NTPsec's advisories (docs/reference/security.md). Summed steps are in simulated_clock_test.ts. */
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { concat } from "../lib/base/text/bytes.ts";
import { serverReply } from "../tools/simulation/server.ts";
import { request } from "./support/ntpd.ts";
import { assertBelow, HOUR, servers, simulate } from "./support/simulated.ts";
import { mode6, signed, STRANGER, textOf, wired } from "./support/wired.ts";

const OPCODE = { read: 2, configure: 8, save: 9, mru: 10 };
const LOOPBACK = { from: "127.0.0.1", to: "127.0.0.1" };
const TO_ALL = { to: "192.0.2.255", isToGroup: true };
const sourcesOf = ({ daemon }) => daemon.snapshot.sources.map(({ peer, state }) => ({ ...peer, state }));
const asKiss = (reply, code) => (reply.set([0xe4, 0, 17]), reply.set(new TextEncoder().encode(code), 12), reply);
const cryptoNak = (bytes) => concat(bytes.subarray(0, 48), new Uint8Array(4));

/** As a server whose clock is `ahead` would send it now. */
function packet({ clock }, mode, ahead = 0) {
  return serverReply(request(), {}, clock.start, clock.now + ahead, 0).fill(0x20 | mode, 0, 1).fill(5, 2, 3).fill(
    0,
    24,
    40,
  );
}

Deno.test("without the origin, a forged time, kiss code or crypto-NAK changes nothing", () => {
  const forgeries = [
    (reply) => reply.fill(1, 33, 34).fill(1, 41, 42),
    (reply) => asKiss(reply, "DENY"),
    (reply) => asKiss(reply, "RATE"),
    cryptoNak,
  ];
  for (const forge of forgeries) {
    for (const guess of [(reply) => reply.fill(0, 24, 32), (reply) => reply.copyWithin(24, 32, 40)]) {
      let count = 0;
      const mangle = (reply) => ++count > 8 && count % 2 ? forge(guess(reply)) : reply;
      simulate({ length: 2 * HOUR, poll: [6, 6], servers: servers(1, { mangle }) }, ({ worstOffset }, { requests }) => {
        assertBelow(worstOffset, 0.002);
        assert(requests.get("192.0.2.1").length > 100);
      });
    }
  }
});

Deno.test("even a true kiss code cannot silence the client for longer than 2^13 s", () => {
  const mangle = (reply) => asKiss(reply, "RATE");
  simulate({ length: 24 * HOUR, tick: 64, servers: servers(1, { mangle }) }, (_, { requests }) => {
    assert(requests.get("192.0.2.1").length >= 10);
  });
});

Deno.test("ntpq never shows the bits that a reply must echo", () => {
  const sent = [];
  const mangle = (_reply, _now, bytes) => void sent.push(bytes.subarray(40, 48).toHex());
  const simulation = wired([], { servers: servers(1, { mangle }) });
  const shown = ["", "org", "xmt", "rec"].map((name) =>
    textOf(simulation.deliver(mode6(OPCODE.read, name, sourcesOf(simulation)[0].id), LOOPBACK))
  ).join();
  assertMatch(shown, /srcadr=192\.0\.2\.1/);
  assert(sent.length > 0 && sent.every((bits) => !shown.includes(bits.slice(0, 8))));
});

Deno.test("a keyed source takes no reply without its own key's MAC", () => {
  const heard = (mangle) => sourcesOf(wired([], { servers: servers(1, { options: "iburst key 1", mangle }) }))[0].reach;
  assert(heard((reply) => signed(reply)) > 0);
  const forgeries = [(reply) => reply, cryptoNak, (reply) => signed(reply, 2), (reply) => signed(reply).fill(0, 52)];
  assertEquals(forgeries.map(heard), [0, 0, 0, 0]);
});

Deno.test("no symmetric packet, reply, broadcast or crypto-NAK makes a source, or harms one", () => {
  const simulation = wired(["restrict default limited kod"]);
  for (const from of [STRANGER, "192.0.2.1"]) {
    for (const mode of [1, 2, 3, 4, 5]) {
      const bytes = packet(simulation, mode, 500);
      for (let count = 0; count < 50; count++) {
        for (const each of [bytes, cryptoNak(bytes), signed(bytes)]) simulation.deliver(each, { from });
      }
    }
  }
  assert(simulation.daemon.server.counts.limited > 0);
  simulation.runOn(HOUR);
  assertEquals(sourcesOf(simulation).map(({ state }) => state), ["survivor", "survivor", "survivor"]);
  assertBelow(simulation.error, 0.001);
});

Deno.test("a broadcast needs a key, gives its host one vote, and is not taken twice from any address", () => {
  const simulation = wired(["broadcastclient", "broadcastdelay 0"], { servers: [] });
  simulation.deliver(packet(simulation, 5), TO_ALL);
  assertEquals(sourcesOf(simulation), []);
  const recorded = Array.from({ length: 8 }, (_, index) => {
    const bytes = signed(packet(simulation, 5), 1 + index % 2);
    simulation.deliver(bytes, TO_ALL);
    simulation.runOn(16);
    return bytes;
  });
  const [source, ...others] = sourcesOf(simulation);
  assertEquals([source.state, others], ["survivor", []]);
  for (const bytes of [...recorded, ...recorded]) {
    for (const from of [STRANGER, "198.51.100.8"]) simulation.deliver(bytes, { ...TO_ALL, from });
    for (const { counts } of sourcesOf(simulation)) assertEquals(counts.received, source.counts.received);
    simulation.runOn(64);
  }
  assertEquals(sourcesOf(simulation), []);
  assertEquals(simulation.clock.steps, []);
});

Deno.test("a recorded change cannot be played again, and another trusted key makes none", () => {
  const simulation = wired(["restrict default"]);
  const change = (text, key) => signed(mode6(OPCODE.configure, text), key);
  const recorded = change("server 192.0.2.66");
  simulation.deliver(recorded);
  assertEquals(sourcesOf(simulation).length, 4);
  simulation.deliver(change("unpeer 192.0.2.66"));
  assertMatch(textOf(simulation.deliver(recorded)), /replay/);
  simulation.deliver(change("server 192.0.2.67", 2));
  assertEquals(sourcesOf(simulation).length, 3);
});

Deno.test("a forged loopback source gets no ntpq", () => {
  const { deliver } = wired();
  assertMatch(textOf(deliver(mode6(OPCODE.read), LOOPBACK)), /stratum=2/);
  assertEquals(deliver(mode6(OPCODE.read), { from: "127.0.0.1" }), []);
  assertEquals(deliver(mode6(OPCODE.read), { from: "::1", to: "2001:db8::1" }), []);
});

Deno.test("the control key cannot choose a file", () => {
  const { deliver, files } = wired();
  const before = [...files.keys()];
  const ask = (opcode, text) => textOf(deliver(signed(mode6(opcode, text)), LOOPBACK));
  for (const name of ["../x", "/etc/x", "a/b", "..", ".x", "%D", "a\nb", "..\\x", ""]) {
    assertNotMatch(ask(OPCODE.save, name), /saved to/);
  }
  for (
    const line of [
      "driftfile x",
      "pidfile x",
      "logfile x",
      "statsdir x",
      "keys x",
      "leapfile x",
      "includefile x",
      "saveconfigdir /",
      "filegen loopstats file ../x",
      "nts cookie x",
      "refclock sock path x",
    ]
  ) {
    assertMatch(ask(OPCODE.configure, line), /only in the configuration file/, line);
  }
  ask(OPCODE.save, "plain");
  assertEquals([...files.keys()], [...before, "saved/plain"]);
});

Deno.test("nothing is amplified: not mode 7, and not mrulist without its nonce", () => {
  const { deliver } = wired(["restrict default"]);
  deliver(request());
  assertEquals(deliver(Uint8Array.of(0x17, 0, 3, 42, ...new Uint8Array(188))), []);
  const nonce = textOf(deliver(mode6(12))).trim();
  const page = mode6(OPCODE.mru, `${nonce},frags=32`);
  assertMatch(textOf(deliver(page)), /198\.51\.100\.7/);
  assertBelow(concat(...deliver(page, { from: "198.51.100.8" })).length, page.length);
});
