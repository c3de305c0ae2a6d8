/** What a row of a table of commands is, and how its arguments are read. */
import { readAssociations } from "../../lib/control/peers.ts";
import { Failure } from "../../lib/failure.ts";
import { text } from "../../lib/options/values.ts";
import type { Session } from "./session.ts";

/** One record in two renderings. Only the one that is wanted is made. */
export interface Report {
  text(): string;
  json(): unknown;
  /** What went wrong after there was something to show. */
  failure?: Failure;
}

export interface QueryCommand {
  names: readonly string[];
  /** `[OPTIONAL]` arguments come last, and the last may end in `...`. */
  usage?: string;
  help: string;
  /** Not one of classic's, so it yields to them where an abbreviation fits both. */
  extension?: true;
  run(session: Session, args: string[]): Report | Promise<Report>;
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

export async function knownAssociations(session: Session): Promise<Session["associations"]> {
  if (session.associations.length === 0) session.associations = await readAssociations(session.ask);
  return session.associations;
}

/** An ID, or `&N` for the Nth of the list. An N past the end means the last, which `mrv &1 &999` relies on. */
export async function associationId(session: Session, word = "0", { orSystem = true } = {}): Promise<number> {
  if (word.startsWith("&")) {
    if (!/^&0*[1-9]\d*$/.test(word)) throw new BadArgument(`Association index \`${word}' invalid/undecodable`);
    const associations = await knownAssociations(session);
    if (associations.length === 0) throw new BadArgument(`No associations found, \`${word}' unknown`);
    return associations[Math.min(+word.slice(1), associations.length) - 1].id;
  }
  const id = wholeNumber(word);
  if (id > 0xffff || (id === 0 && !orSystem)) throw new Mistake(`Invalid association ID ${id} specified`);
  return id;
}

export function familyArgument(word: string | undefined): 4 | 6 | undefined {
  if (word === undefined) return undefined;
  if (word !== "-4" && word !== "-6") throw new BadArgument("Version must be either 4 or 6");
  return word === "-4" ? 4 : 6;
}
