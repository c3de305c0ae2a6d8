/** The kinds of value that an option can take. */
import { Failure } from "../../base/failure.ts";
import { namesFor } from "../../base/text/prefix.ts";
import type { ValueType } from "./table.ts";

export function text(label: string, completes?: ValueType<string>["completes"]): ValueType<string> {
  return { label, parse: (value) => value, completes };
}

export const file: ValueType<string> = {
  label: "FILE",
  completes: "file",
  parse(value: string): string {
    if (value === "") throw new Failure("must name a file");
    return value;
  },
};

function ranged(label: string, form: RegExp, noun: string, min: number, max: number): ValueType<number> {
  return {
    label,
    parse(value: string): number {
      if (!form.test(value) || +value < min || +value > max) throw new Failure(`must be ${noun} from ${min} to ${max}`);
      return +value;
    },
  };
}

export function integer({ label = "N", min = 0, max = 2 ** 31 - 1 } = {}): ValueType<number> {
  return ranged(label, /^[-+]?\d+$/, "a whole number", min, max);
}

export function decimal(label: string, min: number, max: number): ValueType<number> {
  return ranged(label, /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i, "a number", min, max);
}

/** The default maximum, 24 days, is the longest that a timer can run. */
export function seconds({ min = 0, max = 2_000_000 } = {}): ValueType<number> {
  return ranged("SECONDS", /^\+?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i, "a number of seconds", min, max);
}

/** Any case and any unique prefix will do. */
export function keyword<const Word extends string>(label: string, words: readonly Word[]): ValueType<Word> {
  return {
    label,
    completes: words,
    parse(value: string): Word {
      const matches = namesFor(value.toLowerCase(), words);
      if (matches.length !== 1) throw new Failure(`must be one of ${words.join(", ")}`);
      return matches[0];
    },
  };
}
