/** A table of variables, and the answer to a request for some of them. */
import { printable } from "../../../base/text/printable.ts";
import { hexTimestamp, NEVER, type Timestamp } from "../../../base/time/timestamp.ts";
import { type Answer, formatVariables, quoted } from "../../../protocol/mode6/answers.ts";
import { ERROR_CODE } from "../../../protocol/mode6/errors.ts";
import { parseVariables, type Variable } from "../../../protocol/mode6/variables.ts";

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

export const said = (text: string): Answer => ({ status: 0, data: `${printable(text)}\r\n` });

/** As 201701010000. */
export const minuteText = (date: Date): string => date.toISOString().replace(/\D/g, "").slice(0, 12);
