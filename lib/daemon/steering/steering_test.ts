import { assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import { PanicGuard } from "./panic.ts";
import { Steering } from "./steering.ts";

/** RFC 5905's STEPT, and classic's stepout. */
const TINKER = { stepfwd: 0.128, stepback: 0.128, stepout: 300 };
const ESTIMATE = { frequency: 20e-6, offsetStdDev: 1e-4, frequencyStdDev: 1e-6 };

function steered(policy = {}) {
  const clock = { steps: [], setRate: (rate) => clock.rate = rate, step: (seconds) => clock.steps.push(seconds) };
  const after = (seconds, action) => (clock.timer = { seconds, action }, () => clock.timer = undefined);
  const steering = new Steering(clock, policy, after, () => {});
  const correct = (now, error, more, tinker) =>
    steering.correct({ now, error, estimate: ESTIMATE, pollSeconds: 100, isMeasured: true, updates: 0, ...more }, {
      ...TINKER,
      ...tinker,
    });
  return { clock, correct };
}

Deno.test("the first correction is slewed within 8%, or from 128 ms up stepped", () => {
  const { clock, correct } = steered();
  assertEquals(correct(0, -0.12), "slewed");
  assertAlmostEquals(clock.rate, 20e-6 - 0.08, 1e-12);
  // 1.5 s, on a clock that loses 0.12 s meanwhile, and gains 30 us.
  assertAlmostEquals(clock.timer.seconds, 1.38003, 1e-12);
  clock.timer.action();
  assertEquals(clock.rate, 20e-6);
  const large = steered();
  assertEquals([large.correct(0, 0.13), large.clock.steps, large.clock.rate], ["stepped", [0.13], 20e-6]);
  assertEquals(steered({ stepsFirst: true }).correct(0, 1e-6), "stepped");
});

Deno.test("later, noise is spread over 0.9 of a poll, a certain error over 0.15, and none faster than 480 ppm", () => {
  for (const [error, slew] of [[0.00027, 3e-6], [0.0015, 100e-6], [-0.1, -477e-6]]) {
    const { clock, correct } = steered();
    correct(0, 0);
    correct(100, error);
    assertAlmostEquals(clock.rate, 20e-6 + slew, 1e-12);
  }
});

Deno.test("later, a step waits out the stepout, and needs a sample", () => {
  const { clock, correct } = steered();
  const actions = [
    correct(0, 0),
    correct(10, 5),
    correct(309, 5),
    correct(311, 5, { isMeasured: false }),
    correct(312, 5),
  ];
  assertEquals([actions.join(), clock.steps], ["slewed,waiting,waiting,waiting,stepped", [5]]);
  assertEquals([correct(400, 5), correct(500, 0), correct(800, 5)], ["waiting", "slewed", "waiting"]);
});

Deno.test("what several sources have just confirmed is stepped at once, unless the file sets a stepout", () => {
  const actionOn = (confirmedAt, stepout) => {
    const { correct } = steered();
    correct(0, 0);
    return correct(100, 5, { confirmedAt }, { stepout });
  };
  assertEquals(
    [actionOn(92), actionOn(91), actionOn(undefined), actionOn(100, 300)].join(),
    "stepped,waiting,waiting,waiting",
  );
});

Deno.test("later, an error within three standard deviations is never stepped", () => {
  const { correct } = steered();
  const estimate = { ...ESTIMATE, offsetStdDev: 0.1 };
  assertEquals(
    [correct(0, 0), correct(1, 0.29, { estimate }), correct(2, 0.31, { estimate })].join(),
    "slewed,slewed,waiting",
  );
});

Deno.test("a slew takes only the rate that the frequency leaves, of the kernel's 10.05%", () => {
  const { clock, correct } = steered();
  correct(0, -0.061, { estimate: { ...ESTIMATE, frequency: -0.07 } });
  assertAlmostEquals(clock.rate, -0.1005, 1e-12);
  // 2 s at 3.05%, on a clock that runs 10.05% slower than raw time.
  assertAlmostEquals(clock.timer.seconds, 1.799, 1e-12);
});

Deno.test("each direction has its own threshold, and 0 never steps", () => {
  const first = (error) => steered().correct(0, error, {}, { stepfwd: 1, stepback: 0 });
  assertEquals([0.9, 1.1, -500].map(first), ["slewed", "stepped", "slewed"]);
});

const move = (now, jump, authentication = "absent") => ({
  now,
  error: jump,
  jump,
  authentication: () => authentication,
});

Deno.test("a panic comes over 1,000 s, which -g excuses once, and jumps add up for a day", () => {
  assertEquals(new PanicGuard(false).check(move(0, -1000)), undefined);
  assertMatch(new PanicGuard(false).check(move(0, -1001)).message, /-1001 s.*start with -g/);
  for (const [later, panics] of [[86_000, true], [87_000, false]]) {
    const guard = new PanicGuard(true);
    assertEquals([guard.check(move(0, 1e9)), guard.check(move(100, 600))], [undefined, undefined]);
    assertEquals(guard.check(move(later, 600)) !== undefined, panics);
  }
});

Deno.test("authenticated sources have five minutes to excuse it, unless the file sets a limit", () => {
  const guard = new PanicGuard(false);
  assertEquals([
    guard.check(move(0, 5000, "unconfirmed")),
    guard.check(move(299, undefined, "unconfirmed")),
    guard.isHolding,
  ], [undefined, undefined, true]);
  assertEquals([guard.check(move(299, undefined, "confirmed")), guard.isHolding], [undefined, false]);
  assertEquals([guard.check(move(400, 900)), guard.check(move(500, 900, "unconfirmed"))], [undefined, undefined]);
  assertMatch(guard.check(move(800, undefined, "unconfirmed")).message, /\+1800 s.*paused/);
  assertMatch(new PanicGuard(false).check(move(0, 11, "confirmed"), 10).message, /threshold of 10 s/);
  assertEquals(new PanicGuard(false).check(move(0, 1e9), 0), undefined);
});
