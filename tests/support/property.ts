/** Property tests: seeded and quick by default, and as long as FUZZ_RUNS says under `deno task fuzz`. */
import fc from "fast-check";
import { Failure } from "../../lib/failure.ts";

const runs = Deno.env.get("FUZZ_RUNS");
const settings = runs ? { numRuns: +runs } : { numRuns: 500, seed: 5905 };

/** The name must be unique. `check` may return false or throw. */
export function property(name, arbitraries, check) {
  Deno.test(`property: ${name}`, () => fc.assert(fc.property(...arbitraries, check), settings));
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

export { fc };
