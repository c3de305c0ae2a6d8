/** A keyword that starts a line. */
import type { ConfigDraft } from "./config.ts";
import { type Keyword, type Keywords, readKeywords } from "./keyword.ts";
import type { Range } from "./words.ts";

export type Directive = Keyword<ConfigDraft> & {
  /** The keywords that may follow it, for the manual. */
  options?: Keywords<never>;
  /** It names a file or a socket, or is read only at the start, so `:config` may not give it. */
  fileOnly?: true;
  /** Without it the daemon would be less safe, so a line that cannot be read stops the start. */
  vital?: true;
};

export type Directives = Readonly<Record<string, Directive>>;

type NumberField<Target> = {
  [Name in keyof Target]-?: Target[Name] extends number | undefined ? Name : never;
}[keyof Target];

export function wholeField<Target>(field: NumberField<Target>, range: Range, help: string): Keyword<Target> {
  return {
    takes: "N",
    help,
    read: (words, target) => Object.assign(target as object, { [field]: words.integer(range) }),
  };
}

export function secondsField<Target>(field: NumberField<Target>, range: Range, help: string): Keyword<Target> {
  return {
    takes: "SECONDS",
    help,
    read: (words, target) => Object.assign(target as object, { [field]: words.number(range) }),
  };
}

/** A directive that is a list of settings. They are made on a copy, so that a bad one leaves all as they were. */
export function settings<Part extends keyof ConfigDraft>(
  part: Part,
  help: string,
  options: Keywords<NonNullable<ConfigDraft[Part]>>,
  initial?: ConfigDraft[Part],
): Directive {
  return {
    takes: "OPTION...",
    help,
    options,
    read(words, config) {
      const draft = structuredClone(config[part] ?? initial)!;
      const names = readKeywords(words, options, `option of ${part}`, draft);
      for (const name of names) config.places[`${part} ${name}`] = words.place;
      config[part] = config[part] ? Object.assign(config[part], draft) : draft;
    },
  };
}

export function pathDirective(name: keyof ConfigDraft["paths"], help: string): Directive {
  return {
    takes: "PATH",
    help,
    fileOnly: true,
    read(words, { paths }) {
      paths[name] = words.take("a path");
    },
  };
}
