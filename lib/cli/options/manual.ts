/** A command's manual page, and the options section of its page in docs/. */
import { joinLines } from "../../base/text/printable.ts";
import { RELEASE_DATE, VERSION } from "../../base/version.ts";
import { optionHelp, optionSynopsis, synopsis, wrap } from "./help.ts";
import { presetName } from "./presets.ts";
import { type Definition, type OptionTable, pageNameOf } from "./table.ts";

const escaped = (text: string): string => text.replaceAll("\\", "\\e").replaceAll("-", "\\-").replaceAll("'", "\\(aq");
const literal = (line: string): string => line.replace(/^\./, "\\&.");
export const prose = (text: string): string[] => wrap(escaped(text), 76).map(literal);
export const item = (term: string, text: string): string[] => [".TP", `\\fB${escaped(term)}\\fR`, ...prose(text)];

function presetSection(name: string): string[] {
  const variable = presetName(name);
  return [
    ".SH PRESETS",
    ...prose(
      "Options are also read from these places. A later one overrides an earlier one, and the command line overrides all.",
    ),
    ...item(
      "~/.ntprc, ./.ntprc",
      `One "NAME VALUE" a line, before any section or under [${variable}]. A file that another user owns or can write is ignored.`,
    ),
    ...item(variable, "An environment variable that holds options as a command line does."),
    ...item(`${variable}_NAME`, "An environment variable that holds the value of the option NAME."),
  ];
}

export function titleLines(name: string, section: number, summary: string): string[] {
  return [
    `.TH ${name.toUpperCase()} ${section} ${RELEASE_DATE} "ntpbox ${VERSION}" "ntpbox manual"`,
    ".SH NAME",
    `${escaped(name)} \\- ${escaped(summary)}`,
  ];
}

/** Each page is `NAME.SECTION`. */
export function seeAlsoLines(pages: readonly string[]): string[] {
  const references = pages.map((page) => `.BR ${escaped(page.slice(0, -2))} (${page.at(-1)})`);
  return [".SH SEE ALSO", references.join(",\n")];
}

export function manualPage(definition: Definition, table: OptionTable, seeAlso: readonly string[]): string {
  const name = pageNameOf(definition);
  const { section = 1, summary, description, examples, statuses = {}, files } = definition;
  const hasPresets = "load-opts" in table;
  return joinLines([
    ...titleLines(name, section, summary),
    ".SH SYNOPSIS",
    ...prose(synopsis(definition)),
    ".SH DESCRIPTION",
    ...description.flatMap((paragraph) => [".PP", ...prose(paragraph)]).slice(1),
    ".SH OPTIONS",
    ...Object.entries(table).flatMap(([long, option]) => item(optionSynopsis(long, option), optionHelp(option))),
    ...hasPresets ? presetSection(name) : [],
    ...files ? [".SH FILES", ...files.flatMap(([path, purpose]) => item(path, purpose))] : [],
    ".SH EXIT STATUS",
    ...item("0", "Success."),
    ...item("1", "Failure, or bad usage."),
    ...hasPresets ? item("66", "A file named by --load-opts could not be read.") : [],
    ...item("70", "A bug in ntpbox."),
    ...Object.entries(statuses).flatMap(([status, meaning]) => item(status, meaning)),
    ".SH EXAMPLES",
    ...examples.flatMap(([command, purpose]) => item(command, purpose)),
    ...seeAlsoLines(seeAlso),
  ]);
}

/** Each term is written as code, so that Markdown leaves its brackets and stars alone. */
export function markdownTerms(heading: string, rows: readonly (readonly [term: string, meaning: string])[]): string {
  const cells = rows.map(([term, meaning]) => [`\`${term}\``, meaning.replace(/[*_[\]<]/g, "\\$&")]);
  return joinLines([
    `| ${heading} | Meaning |`,
    "| --- | --- |",
    ...cells.map((row) => `| ${row.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`),
  ]);
}

export function markdownOptions(table: OptionTable): string {
  const rows = Object.entries(table).map(([name, option]) =>
    [optionSynopsis(name, option), optionHelp(option)] as const
  );
  return markdownTerms("Option", rows);
}
