/** Splits a command line into settings, in their order, and operands. */
import { Failure } from "../../base/failure.ts";
import { namesFor } from "../../base/text/prefix.ts";
import { dashed, namesOf, type OptionTable, type Setting } from "./table.ts";

export interface CommandLine {
  settings: Setting[];
  operands: string[];
  /** For each operand, the name of the last positional option that stands between it and the first. */
  qualifiers: (string | undefined)[];
}

/** Maps each spelling to its option's long name. */
export function spellings(table: OptionTable): Map<string, string> {
  return new Map(
    Object.entries(table).flatMap(([name, option]) => namesOf(name, option).map((spelling) => [spelling, name])),
  );
}

function findLong(word: string, known: Map<string, string>, table: OptionTable): string | undefined {
  const longNames = [...known.keys()].filter((spelling) => spelling.length > 1);
  const fitting = namesFor(word, longNames);
  const older = fitting.filter((spelling) => !table[known.get(spelling)!].yields);
  const candidates = older.length > 0 ? older : fitting;
  // --pass means --password, however many longer names have since been built on that one.
  const stem = candidates.find((name) => candidates.every((other) => `${other}-`.startsWith(`${name}-`)));
  const matches = new Set((stem ? [stem] : candidates).map((spelling) => known.get(spelling)!));
  if (matches.size > 1) throw new Failure(`--${word} could mean ${[...matches].map(dashed).join(" or ")}`);
  return [...matches][0];
}

class Parser {
  #line: CommandLine = { settings: [], operands: [], qualifiers: [] };
  #known: Map<string, string>;
  #next = 0;
  #settingsBeforeLastOperand = 0;

  constructor(private table: OptionTable, private args: readonly string[], private optionsComeFirst: boolean) {
    this.#known = spellings(table);
  }

  parse(): CommandLine {
    while (this.#next < this.args.length) {
      const arg = this.args[this.#next++];
      if (arg === "--") break;
      if (arg.startsWith("--")) this.#line.settings.push(this.#readLong(arg));
      else if (/^-./s.test(arg)) this.#readCluster(arg);
      else this.#addOperand(arg);
      if (this.optionsComeFirst && this.#line.operands.length > 0) break;
    }
    for (const arg of this.args.slice(this.#next)) this.#addOperand(arg);
    return this.#line;
  }

  #readLong(arg: string): Setting {
    const [, word, attached] = /^--([^=]*)(?:=(.*))?$/s.exec(arg)!;
    const lower = word.toLowerCase().replaceAll("_", "-");
    const find = (spelling: string): string | undefined => findLong(spelling, this.#known, this.table);
    const positive = find(lower);
    const name = positive ?? (/^no-./.test(lower) ? find(lower.slice(3)) : undefined);
    if (name === undefined) throw new Failure(`unknown option --${word} (try --help)`);
    if (positive && this.table[name].value) return { name, text: attached ?? this.#takeValue(name, dashed(name)) };
    if (attached !== undefined) throw new Failure(`--${word} takes no value`);
    return { name, text: positive !== undefined };
  }

  #readCluster(arg: string): void {
    for (let index = 1; index < arg.length; index++) {
      const name = this.#known.get(arg[index]);
      if (name === undefined) throw new Failure(`unknown option -${arg[index]} (try --help)`);
      const text = this.table[name].value ? arg.slice(index + 1) || this.#takeValue(name, `-${arg[index]}`) : true;
      this.#line.settings.push({ name, text });
      if (text !== true) return;
    }
  }

  /** For an option that has none attached. */
  #takeValue(name: string, written: string): string {
    const { implied, greedy, value } = this.table[name];
    const following = this.args.at(this.#next);
    if (implied !== undefined && !(greedy && /^[^-]/.test(following ?? ""))) return implied;
    if (following === undefined) throw new Failure(`${written} needs a value (${value!.label})`);
    this.#next++;
    return following;
  }

  #addOperand(operand: string): void {
    const { settings, operands, qualifiers } = this.#line;
    let qualifier = qualifiers.at(-1);
    const sinceLastOperand = operands.length > 0 ? settings.splice(this.#settingsBeforeLastOperand) : [];
    for (const setting of sinceLastOperand) {
      if (this.table[setting.name].positional && setting.text === true) qualifier = setting.name;
      else settings.push(setting);
    }
    operands.push(operand);
    qualifiers.push(qualifier);
    this.#settingsBeforeLastOperand = settings.length;
  }
}

export function parseCommandLine(table: OptionTable, args: readonly string[], optionsComeFirst = false): CommandLine {
  return new Parser(table, args, optionsComeFirst).parse();
}
