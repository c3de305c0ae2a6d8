/** One line of ntpq's or ntpdc's language: a command, its arguments, and where its output goes. */
import { Mistake } from "./command.ts";
import { type Language, usageOf } from "./language.ts";
import type { QueryCommand, Session } from "./session.ts";

export interface Statement {
  name: string;
  command: QueryCommand;
  args: string[];
  /** Arguments beyond what the command takes, which classic ignores. */
  extra: string[];
  /** From `> FILE`. */
  file?: string;
  /** From a leading `~`: run it, and print nothing. */
  silent: boolean;
}

/** Quotes around a whole word are dropped. Inside one, as in `name="a b"`, they are the daemon's to read. */
function words(text: string): string[] {
  const found = text.match(/(?:[^\s"]|"[^"]*"?)+/g) ?? [];
  return found.map((word) => /^"([^"]*)"?$/.exec(word)?.[1] ?? word);
}

/** Undefined for a blank line or a comment. */
export function parseStatement(line: string, language: Language<Session>): Statement | undefined {
  const [, tilde, word, rest] = /^\s*(~?)(\S*)\s*(.*)$/s.exec(line)!;
  if (word === "" || word.startsWith("#")) return undefined;
  const { name, command } = language.find(word);
  const args = name === ":config" ? [rest.trimEnd()].filter((text) => text) : words(rest);

  // A password may well start with ">".
  const arrow = name === ":config" || name === "passwd" ? -1 : args.findIndex((arg) => arg.startsWith(">"));
  const redirection = arrow < 0 ? [] : args.splice(arrow);
  const file = redirection.shift()?.slice(1) || redirection.shift();
  if (arrow >= 0 && !file) throw new Mistake("No file for redirect");

  const expected = command.usage?.split(" ") ?? [];
  const most = command.usage?.includes("...") ? Infinity : expected.length;
  const tooFew = args.length < expected.filter((part) => !part.startsWith("[")).length;
  if (tooFew || (name === "passwd" && args.length > most)) throw new Mistake(`usage: ${usageOf(name, command)}`);
  return {
    name,
    command,
    args: args.slice(0, most),
    extra: [...args.slice(most), ...redirection],
    file,
    silent: tilde === "~",
  };
}
