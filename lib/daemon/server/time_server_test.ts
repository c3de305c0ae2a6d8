/** Replies from a snapshot that is written out here, against RFC 5905's figure 8 filled in by hand. */
import { assertAlmostEquals, assertEquals } from "@std/assert";
import { BARE_WORLD } from "../../../tools/simulation/bare_world.ts";
import { ConfigReader } from "../config/reader.ts";
import { splitDirectives } from "../config/words.ts";
import { ClockModel } from "../snapshot/clock_model.ts";
import { Timescale } from "../world/timescale.ts";
import { wordsOf } from "./address_words.ts";
import { PacketBuffer } from "./packet_buffer.ts";
import { TimeServer } from "./time_server.ts";

const NOW = Date.parse("2027-06-30T23:00Z") / 1000;
const NTP_NOW = (NOW + 2_208_988_800).toString(16);
/** The system's clock is a quarter of a second behind the estimate. */
const READING = { raw: 1000, seconds: NOW, fraction: 0.25, slept: 0 };
const CLOCK = {
  timescale: new Timescale(NOW - 1000),
  estimate: { at: 1000, offset: 0.5, frequency: 0 },
  bound: { now: 1000, low: 0.375, high: 0.5625, frequency: 0, growth: 0 },
  leaps: {},
};
const REFERENCE = { stratum: 3, refid: 0xc0000201 | 0, rootDelay: 0.0625, leastDispersion: 0.03125 };
const REQUEST = Uint8Array.fromHex("23000600" + "00".repeat(36) + "0102030405060708");

function serverWith(text = "", { clock, ...differences } = {}) {
  const reader = new ConfigReader({});
  for (const words of splitDirectives(text)) reader.readDirective(words, "test");
  const config = reader.finish();
  const lastUpdate = { epoch: NOW - 1000, time: 1000.125 };
  const snapshot = {
    config,
    precision: -20,
    clock: new ClockModel({ ...CLOCK, ...clock }),
    reference: REFERENCE,
    lastUpdate,
    sources: [],
    ...differences,
  };
  const server = new TimeServer(config, { ...BARE_WORLD, random: (bytes) => bytes.fill(0x80) }, () => {});
  server.configure(config);
  server.interfaces.update([], { rules: [] }, 0);
  /** Gives the reply's 32-bit words. It comes 1/8 s before the reading, and leaves 1/4 s after. */
  return (request = REQUEST, raw = READING.raw, group = undefined) => {
    const buffer = Object.assign(new PacketBuffer(new Uint8Array(2048)), {
      length: request.length,
      port: 50_000,
      isToGroup: group !== undefined,
      seconds: NOW,
      fraction: 0.125,
    });
    buffer.bytes.set(request);
    buffer.from.set(wordsOf("198.51.100.7"));
    buffer.to.set(wordsOf(group ?? "192.0.2.200"));
    server.begin({ ...READING, raw }, snapshot);
    server.take(buffer);
    if (buffer.replyLength === 0) return undefined;
    server.finish(buffer, NOW, 0.5);
    const reply = buffer.bytes.subarray(0, buffer.replyLength).toHex().match(/.{8}/g);
    if (buffer.wantsDeparture) server.departed(buffer, NOW, 0.625);
    return reply;
  };
}

Deno.test("a reply has the estimate's time, the request's transmit time as its origin, and a distance that is the bound", () => {
  assertEquals(serverWith()(), [
    "240306ec", // no leap, version 4, server; stratum 3; the client's poll; precision -20
    "00001000", // root delay 1/16
    "00001800", // the far end of the bound is 1/8 away, less half of that delay
    "c0000201",
    ...[NTP_NOW, "20000000"],
    ...["01020304", "05060708"],
    ...[NTP_NOW, "60000001"], // its lowest bit marks a receive time
    ...[NTP_NOW, "c0000000"],
  ]);
});

Deno.test("what is still to be steered out adds to the dispersion, and a server's own is never hidden", () => {
  assertEquals(serverWith("", { clock: { steering: {} } })()[2], "00005800");
  assertEquals(serverWith("", { reference: { ...REFERENCE, leastDispersion: 2 } })()[2], "00020000");
});

Deno.test("without a reference, or with a bound of 16 s, it says that it is not synchronized", () => {
  const vague = { clock: { bound: { ...CLOCK.bound, high: 16.5 } } };
  for (const differences of [{ reference: undefined }, vague, { reference: { ...REFERENCE, stratum: 16 } }]) {
    const reply = serverWith("", differences)();
    assertEquals([reply[0], reply[3]], ["e40006ec", "494e4954"]);
  }
});

Deno.test("under 16 s, or under a larger tos maxdist, it stays synchronized", () => {
  const stratumWith = (high, text) => serverWith(text, { clock: { bound: { ...CLOCK.bound, high } } })()[0].slice(2, 4);
  assertEquals([stratumWith(16.4), stratumWith(30, "tos maxdist 30"), stratumWith(31, "tos maxdist 30")], [
    "03",
    "03",
    "00",
  ]);
});

Deno.test("serverresponse fuzz moves the reference time back by a random share of a second", () => {
  const [seconds, fraction] = serverWith("restrict default serverresponse fuzz")().slice(4, 6).map((word) =>
    parseInt(word, 16)
  );
  assertAlmostEquals(seconds - parseInt(NTP_NOW, 16) + fraction / 2 ** 32, 0.125 - 128 / 255, 1e-6);
});

Deno.test("a request to a group is answered only for the groups of manycastserver", () => {
  const ask = serverWith("manycastserver 239.1.1.1; disable auth");
  assertEquals(["239.1.1.1", "239.1.1.2"].map((group) => ask(REQUEST, READING.raw, group) !== undefined), [
    true,
    false,
  ]);
});

Deno.test("a leap second is announced on its day, or else smeared", () => {
  const leapIn = (seconds, sign = 1) => ({ clock: { leaps: { next: { at: NOW + seconds, seconds: sign } } } });
  assertEquals([leapIn(3600), leapIn(3600, -1), leapIn(90_000)].map((each) => serverWith("", each)()[0].slice(0, 2)), [
    "64",
    "a4",
    "24",
  ]);
  // Half way, the time is bent by -0.5 s, which is 0xe00000 in the reference ID.
  const smeared = serverWith("leapsmearinterval 7199", leapIn(3600))();
  assertEquals([smeared[0].slice(0, 2), smeared[3], smeared[11]], ["24", "fee00000", "40000000"]);
});

Deno.test("the version is the client's, and a symmetric request gets a passive reply", () => {
  const firstByte = (byte) => serverWith()(REQUEST.with(0, byte))?.[0].slice(0, 2);
  assertEquals([0x1b, 0x19, 0x24, 0x2b].map(firstByte), ["1c", "1a", undefined, undefined]);
});

Deno.test("an interleaved reply has the time at which the one before really left (RFC 9769)", () => {
  const ask = serverWith();
  const following = (reply, receive) =>
    Uint8Array.fromHex("23000600" + "00".repeat(20) + reply[8] + reply[9] + receive + "0102030405060708");
  const second = ask(following(ask(), "1111111111111111"));
  const third = ask(following(second, "2222222222222222"));
  assertEquals([second[6], second[11]], ["01020304", "c0000000"]);
  assertEquals([third[6], third[11]], ["22222222", "e0000000"]);
});

Deno.test("a client that asks too soon gets a RATE kiss code, which gives no time", () => {
  const ask = serverWith("restrict default limited kod; discard average 4 minimum 4");
  assertEquals(ask()[3], "c0000201");
  const kiss = ask(REQUEST, 1000.5);
  assertEquals([kiss[0], kiss[3], ...kiss.slice(4)], [
    "e40006ec",
    "52415445",
    "00000000",
    "00000000",
    ...Array(3).fill(["01020304", "05060708"]).flat(),
  ]);
  assertEquals(ask(REQUEST, 1040)[3], "c0000201");
});
