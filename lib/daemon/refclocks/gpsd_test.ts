/** The records are as gpsd_json(5) has them, and the modes as classic's manual of driver 46. */
import { assert, assertEquals, assertMatch } from "@std/assert";
import { fc, property } from "../../../tests/support/property.ts";
import { latin1, utf8 } from "../../base/text/bytes.ts";
import { GpsdDevice } from "./gpsd.ts";

const times = { real_sec: 1800000001, real_nsec: 0, clock_sec: 1800000000, clock_nsec: 750000000 };
const cycle = (device, mode = 3) => [
  { class: "TPV", device, mode, time: "2027-01-15T08:00:01.000Z" },
  { class: "TOFF", device, ...times, precision: -1 },
  { class: "PPS", device, ...times, precision: -20 },
];

function hear(records, options = {}) {
  const written = [];
  const openStream = (_, listener) => {
    for (const record of records) {
      listener.data(utf8(`${typeof record === "string" ? record : JSON.stringify(record)}\r\n`), {});
    }
    return { write: (bytes) => written.push(latin1(bytes)) };
  };
  const device = new GpsdDevice({ openStream }, { unit: 0, mode: 0, ...options });
  const readings = device.collect();
  return { device, written, readings, kinds: readings.map((reading) => reading.mark ?? reading.reason ?? reading) };
}

Deno.test("the mode takes timecodes, pulses or both, and a unit from 128 up the pulses", () => {
  const cases = [
    [{}, ["timecode"]],
    [{ mode: 1 }, ["numbered pulse"]],
    [{ mode: 2 }, ["timecode", "numbered pulse"]],
    [{ mode: 2, flag2: true }, ["timecode"]],
    [{ unit: 128 }, ["numbered pulse"]],
  ];
  for (const [options, kinds] of cases) assertEquals(hear(cycle("/dev/ttyAMA0"), options).kinds, kinds);
  assertEquals(hear(cycle("/dev/gps0"), { mode: 1 }).readings, [
    { seconds: 1800000000, fraction: 0.75, offset: 0.25, mark: "numbered pulse", precision: -20 },
  ]);
});

Deno.test("without a fix there is no time and no pulse, and clockstats counts each record", () => {
  const { kinds, device, written } = hear([{ class: "VERSION" }, ...cycle("a", 1), "{", ...cycle("a")], { mode: 1 });
  assertEquals(kinds, ["the receiver has no fix", "gpsd has sent what is not JSON", "numbered pulse"]);
  assertEquals(device.takeStatistics(), "7 1 1 2 0 2 1");
  assertMatch(written.join(), /^\?WATCH=\{.*"pps":true.*\};/);
});

Deno.test("it takes one receiver's records, and the pulse of a pin", () => {
  const both = [...cycle("/dev/ttyUSB0", 1), ...cycle("/dev/gps1"), cycle("/dev/pps0")[2]];
  assertEquals(hear(both, { unit: 1, mode: 1 }).kinds, ["numbered pulse", "numbered pulse"]);
  assertEquals(hear(both, { path: "/dev/ttyUSB0" }).kinds, ["the receiver has no fix"]);
  assertEquals(hear(both, { path: "/dev/other" }).device.trouble, "gpsd reports nothing of /dev/other");
});

Deno.test("a receiver that gpsd has lost is dropped with its pulse, and may come back under another name", () => {
  const gone = (path) => ({ class: "DEVICE", path, activated: 0 });
  const lost = [cycle("/dev/ttyUSB0")[0], gone("/dev/ttyUSB0")];
  assertEquals(hear([...lost, cycle("/dev/pps0")[2]], { mode: 1 }).kinds, ["gpsd has lost /dev/ttyUSB0"]);
  assertEquals(hear([...lost, ...cycle("/dev/ttyUSB1")]).kinds, ["timecode"]);
  assertEquals(hear([...lost, ...cycle("/dev/ttyUSB1")], { path: "/dev/ttyUSB0" }).kinds, [
    "gpsd has lost /dev/ttyUSB0",
  ]);
  assertEquals(hear([...cycle("a"), gone("b"), ...cycle("c")]).kinds, ["timecode"]);
});

const value = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.nat(2e9), fc.double());
const record = fc.record({
  class: fc.constantFrom("TPV", "TOFF", "PPS", "VERSION", "SKY"),
  ...Object.fromEntries([...Object.keys(times), "mode", "status", "time", "precision"].map((name) => [name, value])),
}, { requiredKeys: [] }).map((fields) => ({ ...times, device: "a", ...fields }));

property("any records give finite samples or reasons", [
  fc.array(fc.oneof(record, fc.json(), fc.string()), { maxLength: 4 }),
], (records) => {
  for (const { offset, fraction, mark } of hear([cycle("a")[0], ...records], { mode: 2 }).readings) {
    assert(!mark || (Number.isFinite(offset) && fraction >= 0 && fraction < 1));
  }
}, { cost: 5 });
