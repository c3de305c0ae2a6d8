/** The tables of directives, as ntp.conf(5) and as Markdown. */
import { joinLines } from "../base/text/printable.ts";
import type { Directives } from "../daemon/config/directive.ts";
import { SECTIONS } from "../daemon/config/directives.ts";
import type { Keyword, Keywords } from "../daemon/config/keyword.ts";
import { item, markdownTerms, prose, seeAlsoLines, titleLines } from "./options/manual.ts";

type Row = readonly [term: string, meaning: string];

const DESCRIPTION = [
  "ntpd reads both classic ntpd's dialect and NTPsec's. A line holds one directive, and # starts a comment. " +
  "Files named *.conf in the folder ntp.d beside the file are read after it.",
  "Every keyword of either daemon has one of three fates. It works; or it has no meaning here, and one log line says " +
  "so; or it is refused, with what to use instead. A line that is refused or cannot be read is logged and skipped, " +
  "but a restrict line that cannot be read stops the start. ntpd --check reports on a file without starting.",
];

function meaningOf(row: Keyword<never>): string {
  if ("read" in row) return row.help;
  return "ignored" in row ? `No meaning here: ${row.ignored}` : `Refused: ${row.refused}`;
}

/** Keywords with the same arguments and meaning share a row. */
function rowsOf(keywords: Keywords<never>): Row[] {
  const alike = Map.groupBy(Object.entries(keywords), ([, row]) => `${row.takes} ${meaningOf(row)}`);
  return [...alike.values()].map((group) => {
    const [[, row]] = group;
    return [`${group.map(([name]) => name).join(", ")} ${row.takes ?? ""}`.trim(), meaningOf(row)];
  });
}

function optionListsOf(directives: Directives): [owners: string, rows: Row[]][] {
  const owned = Object.entries(directives).filter(([, { options }]) => options);
  return [...Map.groupBy(owned, ([, { options }]) => options!)]
    .map(([options, owners]) => [owners.map(([name]) => name).join(", "), rowsOf(options)]);
}

export function configManualPage(): string {
  const items = (rows: readonly Row[]): string[] => rows.flatMap(([term, meaning]) => item(term, meaning));
  return joinLines([
    ...titleLines("ntp.conf", 5, "the configuration of ntpd"),
    ".SH DESCRIPTION",
    ...DESCRIPTION.flatMap((paragraph) => [".PP", ...prose(paragraph)]).slice(1),
    ...Object.entries(SECTIONS).flatMap(([title, directives]) => [
      `.SH ${title.toUpperCase()}`,
      ...items(rowsOf(directives)),
      ...optionListsOf(directives).flatMap(([owners, rows]) => [`.SS After ${owners}`, ...items(rows)]),
    ]),
    ...seeAlsoLines(["ntpq.1", "ntpd.8"]),
  ]);
}

export function configMarkdown(): string {
  return [
    ...DESCRIPTION.map((paragraph) => `${paragraph.replaceAll("*", "\\*")}\n`),
    ...Object.entries(SECTIONS).flatMap(([title, directives]) => [
      `## ${title}\n`,
      markdownTerms("Directive", rowsOf(directives)),
      ...optionListsOf(directives).map(([owners, rows]) => markdownTerms(`After ${owners}`, rows)),
    ]),
  ].join("\n");
}
