/** A table of variables, and the answer to a request for some of them. */
import { type Answer, formatVariables, quoted } from "../../control/answers.ts";
import { ERROR_CODE } from "../../control/errors.ts";
import { parseVariables, type Variable } from "../../control/variables.ts";
import { hexTimestamp, NEVER, type Timestamp } from "../../time/timestamp.ts";

/** Undefined where this subject has no such thing, which leaves it out of the answer. */
export type Value = string | number | undefined;
export type Getters<Subject> = Readonly<Record<string, (subject: Subject) => Value>>;

export interface VariableTable<Subject> {
  /** Those that are sent unasked, in order. */
  usual: Getters<Subject>;
  others: Getters<Subject>;
  /** The variable that lists them all. */
  listName: string;
}

export const milliseconds = (seconds: number, decimals = 6): string => (seconds * 1000).toFixed(decimals);
export const timestampText = (timestamp: Timestamp = NEVER): string => `0x${hexTimestamp(timestamp)}`;

export function readTable<Subject>(
  table: VariableTable<Subject>,
  subject: Subject,
  status: number,
  request: string,
): Answer {
  const { usual, others, listName } = table;
  const all: Getters<Subject> = { ...usual, ...others, [listName]: () => quoted(Object.keys(all).join()) };
  const asked = [...new Set(parseVariables(request).map(([name]) => name))];
  if (!asked.every((name) => Object.hasOwn(all, name))) return { error: ERROR_CODE.unknownVariable };
  const variables = (asked.length > 0 ? asked : Object.keys(usual)).flatMap((name): Variable[] => {
    const value = all[name](subject);
    return value === undefined ? [] : [[name, String(value)]];
  });
  return { status, data: formatVariables(variables) };
}
