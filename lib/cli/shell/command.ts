/** What a row of a table of commands is, and how its arguments are read. */
import { Failure } from "../../base/failure.ts";
import { text } from "../options/values.ts";

/** One record in two renderings. Only the one that is wanted is made. */
export interface Report {
  text(): string;
  json(): unknown;
  /** What went wrong after there was something to show. */
  failure?: Failure;
}

export interface ShellCommand<Context> {
  names: readonly string[];
  /** `[OPTIONAL]` arguments come last, and the last may end in `...`. */
  usage?: string;
  help: string;
  /** Not one of classic's, so it yields to them where an abbreviation fits both. */
  extension?: true;
  run(context: Context, args: string[]): Report | Promise<Report>;
}

/** The `passwd` command, and what is probably a slip for it. */
export const PASSWORD_COMMAND = /^\s*"?~?(passw|pass?\s+\S)/i;

export const commandOption = {
  short: "c",
  value: text("COMMAND"),
  repeat: true,
  secret: PASSWORD_COMMAND,
  help: "Run this command; may be repeated",
} as const;

/** An error in what was typed, which classic marks with three stars. */
export class Mistake extends Failure {}

/** An argument of the wrong form. Classic counts its command as never run. */
export class BadArgument extends Mistake {}

export function said(text: string, data: unknown = { message: text }): Report {
  return { text: () => text && text + "\n", json: () => data };
}

export function wholeNumber(word: string): number {
  if (!/^\d+$/.test(word) || +word >= 2 ** 32) throw new BadArgument(`Illegal unsigned value ${word}`);
  return +word;
}

export function familyArgument(word: string | undefined): 4 | 6 | undefined {
  if (word === undefined) return undefined;
  if (word !== "-4" && word !== "-6") throw new BadArgument("Version must be either 4 or 6");
  return word === "-4" ? 4 : 6;
}
