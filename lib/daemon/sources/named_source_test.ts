/** A source with no daemon around it: events in, and actions out. */
import { assertAlmostEquals, assertEquals } from "@std/assert";
import { serverReply } from "../../../tools/simulation/server.ts";
import { defaultConfig, defaultSource } from "../config/config.ts";
import { ClockModel } from "../snapshot/clock_model.ts";
import { systemTimestamp, Timescale } from "../world/timescale.ts";
import { NamedSource } from "./named_source.ts";

const START = Date.parse("2027-01-01") / 1000;
const SNAPSHOT = {
  config: defaultConfig(),
  clock: new ClockModel({ timescale: new Timescale(START), leaps: {}, drift: { frequency: 0 } }),
  pollSeconds: 0,
};
const HOST = {
  random: (bytes) => bytes.fill(0).fill(7, 4),
  routeTo: () => ({ source: "192.0.2.200", via: "" }),
  loopRiskOf: () => "none",
  restrictionsOn: () => 0,
  listensOn: () => false,
  listeningAddressLike() {},
  addressWithRefid() {},
};
const readingAt = (raw) => ({ raw, seconds: START + Math.floor(raw), fraction: raw % 1, slept: 0 });
const POLL = { kind: "timer", timer: "poll" };

/** Gives the function that hands it an event at a moment, and returns the last action of each kind. */
function started(name, options = {}) {
  const config = { ...defaultSource("server", { name, port: 123 }, "test"), ...options };
  const source = new NamedSource({ id: 1, config, startedAt: 0 });
  const tell = (raw, event) => {
    const actions = source.handle(event, { reading: readingAt(raw), snapshot: SNAPSHOT, host: HOST, obstacleTo() {} });
    return Object.fromEntries(actions.map((action) => [action.kind, action]));
  };
  return Object.assign(tell, { source, opening: tell(0, { kind: "start" }) });
}

Deno.test("a reply gives RFC 5905's offset and delay, and the server's root distance", () => {
  const tell = started("192.0.2.1", { bias: 0.25 });
  const { send } = tell(10, POLL);
  const server = { holding: 0.125, rootDelay: 0.5, rootDispersion: 0.0625, precision: -10 };
  const [sending, receiving] = [readingAt(10), readingAt(10.5)];
  const arrival = {
    bytes: serverReply(send.bytes, server, START, 13, 0),
    sentAt: systemTimestamp(sending),
    receivedAt: systemTimestamp(receiving),
    sending,
  };
  const { sample } = tell(10.5, { kind: "datagram", arrival }).sample;
  // T1 to T4 are 10, 13, 13.125 and 10.5: the offset is (3 + 2.625) / 2, and the delay 0.5 - 0.125.
  assertEquals([sample.at, sample.offset - 0.25, sample.delay, sample.rootDistance], [
    10.25,
    2.8125,
    0.375,
    0.3125 + 2 ** -10,
  ]);
  assertAlmostEquals(sample.noiseStdDev, 2 ** -10 / Math.sqrt(3), 1e-15);
  assertEquals([tell.source.variables().reach, tell(10.6, { kind: "datagram", arrival }).sample], [1, undefined]);
});

Deno.test("a name is looked up, and its next address is asked two seconds after the third miss", () => {
  const tell = started("time.example", { iburst: true });
  assertEquals(tell.opening.resolve.name, "time.example");
  tell(1, { kind: "resolved", result: ["2001:db8::1", "192.0.2.1"] });
  const polls = [1, 3, 5].map((raw) => tell(raw, POLL));
  assertEquals(polls.map(({ send }) => send.to.address), Array(3).fill("2001:db8::1"));
  assertEquals(polls.map((actions) => actions["set timer"].timer), ["poll", "poll", "patience"]);
  tell(7, { kind: "timer", timer: "patience" });
  assertEquals(tell(7, POLL).send.to, { address: "192.0.2.1", port: 123 });
});
