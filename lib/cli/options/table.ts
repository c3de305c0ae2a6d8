/** A command's definition: the one source of its parsing, presets, help, manual page and completions. */

export interface ValueType<T> {
  /** What help calls the value. */
  label: string;
  /** Throws a failure that reads on from the option's name, such as "must be a number". */
  parse(text: string): T;
  completes?: "file" | "folder" | "host" | readonly string[];
}

export interface Option {
  short?: string;
  /** Other names, short or long. */
  aliases?: readonly string[];
  /** Left out for a flag. */
  value?: ValueType<unknown>;
  default?: unknown;
  /** Makes the value optional: it is this unless one is attached. */
  implied?: string;
  /** Lets an optional value also be the next argument. */
  greedy?: true;
  /** Values collect into a list, and a flag counts. Otherwise the last one wins. */
  repeat?: true;
  conflicts?: readonly string[];
  /** Values that are never saved or shown. */
  secret?: true | RegExp;
  /** An action rather than a setting, so never preset or saved. */
  commandLineOnly?: true;
  /** Newer than its neighbours, so an abbreviation that fits one of them too keeps meaning that one. */
  yields?: true;
  /** Between two operands, it applies only to those that follow. */
  positional?: true;
  help: string;
}

/** Keyed by long name. */
export type OptionTable = Readonly<Record<string, Option>>;

type ValueOf<O> = O extends { value: ValueType<infer T> }
  ? O extends { repeat: true } ? T[] : O extends { default: unknown } ? T : T | undefined
  : O extends { repeat: true } ? number
  : boolean;

export type Values<Table> = { -readonly [Name in keyof Table]: ValueOf<Table[Name]> };

/** One use of an option. */
export interface Setting {
  name: string;
  /** The value as written; false for `--no-NAME`. */
  text: string | boolean;
  /** Where a preset came from. Left out on the command line. */
  place?: string;
}

export interface Definition<Table extends OptionTable = OptionTable> {
  name: string;
  /** Of the manual, if that isn't 1. */
  section?: 8;
  /** It has no link, and is called as `ntpbox NAME`. */
  isSubcommand?: true;
  summary: string;
  /** The synopsis after the options. Empty if the command takes no operands. */
  operands: string;
  /** Whatever follows the first operand is an operand too. */
  optionsComeFirst?: true;
  /** Paragraphs. */
  description: readonly string[];
  examples: readonly (readonly [command: string, purpose: string])[];
  /** The exit statuses that only this command has. */
  statuses?: Readonly<Record<number, string>>;
  files?: readonly (readonly [path: string, purpose: string])[];
  options: Table;
}

/** As it is typed. */
export const titleOf = ({ name, isSubcommand }: Definition): string => isSubcommand ? `ntpbox ${name}` : name;

/** Of its manual page and its presets. */
export const pageNameOf = (definition: Definition): string => titleOf(definition).replace(" ", "-");

export function namesOf(name: string, option: Option): string[] {
  return [...option.short ?? [], name, ...option.aliases ?? []];
}

export function dashed(name: string): string {
  return (name.length === 1 ? "-" : "--") + name;
}

export function isSecret({ secret }: Option, text: string | boolean): boolean {
  return secret === true || (secret?.test(String(text)) ?? false);
}
