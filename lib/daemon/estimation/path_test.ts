/** Round trips, queues and routes, in milliseconds. The path's usual round trips are 10, 11 and 12. */
import { assertAlmostEquals, assertEquals } from "@std/assert";
import { Path } from "./path.ts";
import { RoundTrips } from "./round_trips.ts";

const USUAL = Array.from({ length: 30 }, (_, index) => 10 + index % 3);

/** Each trip is how much the way out and the way back have gained. Gives the path, and its last answer. */
function after(...trips) {
  const path = new Path();
  const add = (delay, value) => path.add({ delay, noiseStdDev: 0 }, { value, stdDev: 0.1 });
  for (const delay of USUAL) add(delay, 0);
  return { path, ...trips.map(([out, back], index) => add(USUAL[index % 3] + out + back, (out - back) / 2)).at(-1) };
}

const times = (count, trip) => Array(count).fill(trip);

Deno.test("the jitter is the median excess over 1.68, and the floor lies a little below the least delay", () => {
  const { jitter, floor } = new RoundTrips([12, 10, 11.68, 15, 10.5, 11, 13]);
  assertAlmostEquals(jitter, 1, 1e-12);
  assertAlmostEquals(floor, 10 - Math.sqrt(Math.PI / 14), 1e-12);
});

Deno.test("neither a freak short trip nor a majority of long ones changes what is usual", () => {
  const long = Array.from({ length: 120 }, (_, index) => 30 + index);
  for (const others of [[2], long]) {
    const { jitter, floor } = new RoundTrips([...USUAL, ...others]);
    assertAlmostEquals(jitter, 1 / 1.68, 1e-12);
    assertAlmostEquals(floor, 9.864, 0.001);
  }
});

Deno.test("a short trip is as doubtful as it is short, and three in a row are a new route", () => {
  const { path, sample } = after([0, -8]);
  assertAlmostEquals(path.errorOf(sample).halfWidth, 7.9, 0.1);
  const shorter = after(...times(3, [0, -8]));
  assertEquals([shorter.path.floor < 2, shorter.sample.asymmetry], [true, 0]);
  assertAlmostEquals(shorter.biasChange, 4, 1e-9);
});

Deno.test("what a lasting rise adds to the offset is taken out, however it is shared", () => {
  for (const [out, back] of [[250, 0], [0, 250], [200, 50], [30, 30]]) {
    const { path, sample } = after(...times(40, [out, back]));
    assertAlmostEquals(sample.asymmetry, (out - back) / 2, 0.25);
    assertAlmostEquals(path.floor, 10 + out + back, 0.25);
  }
});

Deno.test("one usual trip ends a standing queue", () => {
  const { path, sample } = after(...times(40, [250, 0]), [0, 0]);
  assertEquals([Math.round(path.floor), sample.asymmetry], [10, 0]);
});

Deno.test("a queue that scatters is taken out if it is in one direction, and is otherwise only doubted", () => {
  const sizes = [150, 290, 210, 170, 260, 190, 230];
  const oneWay = after(...sizes.map((size) => [0, size]));
  assertAlmostEquals(oneWay.sample.asymmetry, -115, 1);
  assertEquals(oneWay.path.errorOf(oneWay.sample).halfWidth, 0);
  const twoWay = after(...sizes.map((size) => [size, 100]));
  assertEquals(twoWay.sample.asymmetry, 0);
  assertAlmostEquals(twoWay.path.errorOf(twoWay.sample).halfWidth, 165, 0.2);
});
