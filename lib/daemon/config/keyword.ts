/** A row of the tables of directives. The same row reads a keyword, and documents it. */
import { Failure } from "../../base/failure.ts";
import { didYouMean } from "../../base/text/spelling.ts";
import type { Words } from "./words.ts";

/** Every keyword of another daemon has one of these three fates. */
export type Keyword<Target> =
  & {
    /** Its arguments, one word for each. */
    takes?: string;
  }
  & (
    | { help: string; read(words: Words, target: Target): void }
    | {
      /** Why it has no meaning here. */
      ignored: string;
    }
    | {
      /** Why not, and what to use instead. */
      refused: string;
    }
  );

export type Keywords<Target> = Readonly<Record<string, Keyword<Target>>>;

/** The same row under several names. */
export function alike<Row>(names: string, row: Row): Record<string, Row> {
  return Object.fromEntries(names.split(" ").map((name) => [name, row]));
}

export function lookUp<Row>(table: Readonly<Record<string, Row>>, name: string, what: string): Row {
  if (Object.hasOwn(table, name)) return table[name];
  throw new Failure(`"${name}" is no ${what}${didYouMean(name, Object.keys(table))}`);
}

export function applyKeyword<Target>(name: string, row: Keyword<Target>, words: Words, target: Target): void {
  if ("read" in row) return row.read(words, target);
  if ("refused" in row) throw new Failure(`"${name}" is refused: ${row.refused}`);
  words.remarks.push({ level: "note", text: `"${name}" has no meaning here: ${row.ignored}` });
}

/** Reads keywords to the end of the line, and returns their names. */
export function readKeywords<Target>(words: Words, table: Keywords<Target>, what: string, target: Target): string[] {
  const names: string[] = [];
  while (!words.done) {
    const name = words.keyword(what);
    names.push(name);
    const row = lookUp(table, name, what);
    applyKeyword(name, row, words, target);
    if (!("read" in row)) { for (const argument of row.takes?.split(" ") ?? []) words.take(argument); }
  }
  return names;
}
