/** Property tests: seeded and quick by default, and as long as FUZZ_RUNS says under `deno task fuzz`. */
import fc from "fast-check";
import { Failure } from "../../lib/base/failure.ts";

const LEAST_RUNS = 60;
const runs = Deno.env.get("FUZZ_RUNS");
const settings = runs ? { numRuns: +runs } : { numRuns: 500, seed: 5905 };

/** The name must be unique. `check` may return false or throw. A slow one has its cases divided by `cost`, and is not shrunk. */
export function property(name, arbitraries, check, { cost = 1 } = {}) {
  const numRuns = Math.max(LEAST_RUNS, Math.ceil(settings.numRuns / cost));
  Deno.test(`property: ${name}`, () =>
    fc.assert(fc.property(...arbitraries, check), { ...settings, numRuns, endOnFailure: cost > 1 }));
}

/** What `work` gives, or undefined if it ends in our own error. Any other error fails the test. */
export function orOwnError(work) {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
  }
}

/** Text made of a grammar's own pieces and of noise, which gets further into a parser than noise alone. */
export function soup(...pieces) {
  const piece = fc.oneof(
    { weight: 5, arbitrary: fc.constantFrom(...pieces) },
    fc.string({ unit: "binary", maxLength: 3 }),
    fc.string({ maxLength: 4 }),
  );
  return fc.array(piece, { maxLength: 24, size: "max" }).map((parts) => parts.join(""));
}

/** Well-formed bytes with a few changed, and perhaps cut short or lengthened. */
export const damage = fc.record({
  changes: fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 4, 255))), { maxLength: 3 }),
  cut: fc.oneof(fc.constant(0), fc.nat(64)),
  tail: fc.oneof(fc.constant(new Uint8Array()), fc.uint8Array({ maxLength: 32 })),
});

export function damaged(whole, { changes, cut, tail }) {
  const bytes = Uint8Array.of(...whole.subarray(0, Math.max(0, whole.length - cut)), ...tail);
  for (const [at, value] of changes) bytes[at % bytes.length] = value;
  return bytes;
}

export { fc };
