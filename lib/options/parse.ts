/** Splits a command line into settings, in their order, and operands. */
import { Failure } from "../failure.ts";
import { namesFor } from "../text/prefix.ts";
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

export function parseCommandLine(table: OptionTable, args: readonly string[]): CommandLine {
  const known = spellings(table);
  const line: CommandLine = { settings: [], operands: [], qualifiers: [] };
  const { settings } = line;
  let settingsBeforeLastOperand = 0;
  let next = 0;

  const valueFor = (name: string, written: string, attached?: string): string => {
    const { implied, greedy, value } = table[name];
    if (attached !== undefined) return attached;
    if (implied !== undefined) return greedy && /^[^-]/.test(args[next] ?? "") ? args[next++] : implied;
    if (next === args.length) throw new Failure(`${written} needs a value (${value!.label})`);
    return args[next++];
  };

  const readLong = (arg: string): Setting => {
    const [, word, attached] = /^--([^=]*)(?:=(.*))?$/s.exec(arg)!;
    const lower = word.toLowerCase().replaceAll("_", "-");
    const positive = findLong(lower, known, table);
    const name = positive ?? (/^no-./.test(lower) ? findLong(lower.slice(3), known, table) : undefined);
    if (name === undefined) throw new Failure(`unknown option --${word} (try --help)`);
    if (positive && table[name].value) return { name, text: valueFor(name, dashed(name), attached) };
    if (attached !== undefined) throw new Failure(`--${word} takes no value`);
    return { name, text: positive !== undefined };
  };

  const readCluster = (arg: string): void => {
    for (let index = 1; index < arg.length; index++) {
      const name = known.get(arg[index]);
      if (name === undefined) throw new Failure(`unknown option -${arg[index]} (try --help)`);
      const text = table[name].value ? valueFor(name, `-${arg[index]}`, arg.slice(index + 1) || undefined) : true;
      settings.push({ name, text });
      if (text !== true) return;
    }
  };

  const addOperand = (operand: string): void => {
    let qualifier = line.qualifiers.at(-1);
    if (line.operands.length > 0) {
      for (const setting of settings.splice(settingsBeforeLastOperand)) {
        if (table[setting.name].positional && setting.text === true) qualifier = setting.name;
        else settings.push(setting);
      }
    }
    line.operands.push(operand);
    line.qualifiers.push(qualifier);
    settingsBeforeLastOperand = settings.length;
  };

  while (next < args.length) {
    const arg = args[next++];
    if (arg === "--") {
      args.slice(next).forEach(addOperand);
      break;
    }
    if (arg.startsWith("--")) settings.push(readLong(arg));
    else if (/^-./s.test(arg)) readCluster(arg);
    else addOperand(arg);
  }
  return line;
}
