/** `--help` and `--more-help`, and the wording of an option that the manual pages share. */
import { joinLines } from "../../base/text/printable.ts";
import { dashed, type Definition, namesOf, type Option, type OptionTable, titleOf } from "./table.ts";

const WIDTH = 80;
const HELP_COLUMN = 30;

export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + word.length < width) lines[last] += " " + word;
    else lines.push(word);
  }
  return lines;
}

/** `-t, --timeout SECONDS` */
export function optionSynopsis(name: string, option: Option): string {
  const names = namesOf(name, option).sort((a, b) => Number(a.length > 1) - Number(b.length > 1)).map(dashed);
  if (option.default === true) names.push(`--no-${name}`);
  const label = option.value?.label;
  if (!label) return names.join(", ");
  return names.join(", ") + (option.implied === undefined ? ` ${label}` : `[=${label}]`);
}

export function optionHelp(option: Option): string {
  return option.help + (option.value && option.default !== undefined ? ` (default: ${option.default})` : "");
}

export function synopsis(definition: Definition): string {
  return `${titleOf(definition)} [OPTION]... ${definition.operands}`.trimEnd();
}

export function optionLines(table: OptionTable): string[] {
  return Object.entries(table).flatMap(([name, option]) => {
    const names = optionSynopsis(name, option).replace(/^(?=--)/, "    ").replace(/^/, "  ");
    const lines = wrap(optionHelp(option), WIDTH - HELP_COLUMN).map((line) => " ".repeat(HELP_COLUMN) + line);
    if (names.length + 2 > HELP_COLUMN) return [names, ...lines];
    return [names + lines[0].slice(names.length), ...lines.slice(1)];
  });
}

export function help(definition: Definition, table: OptionTable): string {
  return joinLines([
    `${titleOf(definition)} - ${definition.summary}`,
    `Usage: ${synopsis(definition)}`,
    "",
    ...optionLines(table),
  ]);
}

export function moreHelp(definition: Definition, table: OptionTable): string {
  return help(definition, table) + joinLines([
    ...definition.description.flatMap((paragraph) => ["", ...wrap(paragraph, WIDTH)]),
    "",
    "Examples:",
    ...definition.examples.flatMap(([command, purpose]) => [`  ${command}`, `      ${purpose}`]),
  ]);
}
