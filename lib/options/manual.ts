/** A command's manual page, and the options section of its page in docs/. */
import { joinLines } from "../text/printable.ts";
import { RELEASE_DATE, VERSION } from "../version.ts";
import { optionHelp, optionSynopsis, synopsis, wrap } from "./help.ts";
import { presetName } from "./presets.ts";
import type { Definition, OptionTable } from "./table.ts";

const escaped = (text: string): string => text.replaceAll("\\", "\\e").replaceAll("-", "\\-").replaceAll("'", "\\(aq");
const literal = (line: string): string => line.replace(/^\./, "\\&.");
const prose = (text: string): string[] => wrap(escaped(text), 76).map(literal);
const item = (term: string, text: string): string[] => [".TP", `\\fB${escaped(term)}\\fR`, ...prose(text)];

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

export function manualPage(definition: Definition, table: OptionTable, seeAlso: readonly string[]): string {
  const { name, summary, description, examples } = definition;
  const hasPresets = "load-opts" in table;
  return joinLines([
    `.TH ${name.toUpperCase()} 1 ${RELEASE_DATE} "ntpbox ${VERSION}" "ntpbox manual"`,
    ".SH NAME",
    `${escaped(name)} \\- ${escaped(summary)}`,
    ".SH SYNOPSIS",
    ...prose(synopsis(definition)),
    ".SH DESCRIPTION",
    ...description.flatMap((paragraph) => [".PP", ...prose(paragraph)]).slice(1),
    ".SH OPTIONS",
    ...Object.entries(table).flatMap(([long, option]) => item(optionSynopsis(long, option), optionHelp(option))),
    ...hasPresets ? presetSection(name) : [],
    ".SH EXIT STATUS",
    ...item("0", "Success."),
    ...item("1", "Failure, or bad usage."),
    ...hasPresets ? item("66", "A file named by --load-opts could not be read.") : [],
    ...item("70", "A bug in ntpbox."),
    ".SH EXAMPLES",
    ...examples.flatMap(([command, purpose]) => item(command, purpose)),
    ".SH SEE ALSO",
    ...seeAlso.map((other, index) => `.BR ${escaped(other)} (1)${index < seeAlso.length - 1 ? "," : ""}`),
  ]);
}

/** Options written as code, so that Markdown leaves their brackets and stars alone. */
export function markdownOptions(table: OptionTable): string {
  return joinLines([
    "| Option | Meaning |",
    "| --- | --- |",
    ...Object.entries(table).map(([name, option]) =>
      `| \`${optionSynopsis(name, option)}\` | ${optionHelp(option).replace(/[*_[\]<]/g, "\\$&")} |`.replace(
        /(?<=\S)\|(?=\S)/g,
        "\\|",
      )
    ),
  ]);
}
