/** The tables of directives, as manual pages and as Markdown. */
import { joinLines } from "../base/text/printable.ts";
import { SECTIONS } from "../daemon/config/directives.ts";
import type { Keyword, Keywords } from "../daemon/config/keyword.ts";
import { CHRONY_SECTIONS } from "../daemon/dialects/chrony_directives.ts";
import { TIMESYNCD_KEYS } from "../daemon/dialects/timesyncd.ts";
import { item, markdownTerms, prose, seeAlsoLines, titleLines } from "./options/manual.ts";

type Row = readonly [term: string, meaning: string];

type Table = Readonly<Record<string, Keyword<never> & { options?: Keywords<never> }>>;

interface Page {
  summary: string;
  description: readonly string[];
  sections: Readonly<Record<string, Table>>;
}

const FATES =
  "has one of three fates. It works; or it has no meaning here, and one log line says so; or it is refused, " +
  "with what to use instead.";

const PAGES = {
  "ntp.conf": {
    summary: "the configuration of ntpd",
    description: [
      "ntpd reads both classic ntpd's dialect and NTPsec's. A line holds one directive, and # starts a comment. " +
      "Files named *.conf in the folder ntp.d beside the file are read after it.",
      `Every keyword of either daemon ${FATES} A line that is refused or cannot be read is logged and skipped, ` +
      "but a restrict line that cannot be read stops the start. ntpd --check reports on a file without starting.",
    ],
    sections: SECTIONS,
  },
  "chrony.conf": {
    summary: "chrony's and timesyncd's configurations, as ntpd reads them",
    description: [
      "ntpd reads a chrony.conf as chronyd 4.8 would. Without allow it serves nobody, and without makestep it steps nothing.",
      `Every directive ${FATES} A line that is refused or cannot be read is logged and skipped. One of access or ` +
      "authentication stops the start, as does a key, a certificate or an included file that cannot be had. " +
      "ntpd --check reports on a file without starting, and ntpd --saveconfigquit writes it as an ntp.conf.",
    ],
    sections: { ...CHRONY_SECTIONS, "timesyncd.conf": TIMESYNCD_KEYS },
  },
} satisfies Record<string, Page>;

export type ConfigPage = keyof typeof PAGES;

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

function optionListsOf(directives: Table): [owners: string, rows: Row[]][] {
  const owned = Object.entries(directives).filter(([, { options }]) => options);
  return [...Map.groupBy(owned, ([, { options }]) => options!)]
    .map(([options, owners]) => [owners.map(([name]) => name).join(", "), rowsOf(options)]);
}

export function configManualPage(name: ConfigPage): string {
  const { summary, description, sections }: Page = PAGES[name];
  const items = (rows: readonly Row[]): string[] => rows.flatMap(([term, meaning]) => item(term, meaning));
  return joinLines([
    ...titleLines(name, 5, summary),
    ".SH DESCRIPTION",
    ...description.flatMap((paragraph) => [".PP", ...prose(paragraph)]).slice(1),
    ...Object.entries(sections).flatMap(([title, directives]) => [
      `.SH ${title.toUpperCase()}`,
      ...items(rowsOf(directives)),
      ...optionListsOf(directives).flatMap(([owners, rows]) => [`.SS After ${owners}`, ...items(rows)]),
    ]),
    ...seeAlsoLines(["ntpq.1", "ntpd.8"]),
  ]);
}

export function configMarkdown(name: ConfigPage): string {
  const { description, sections }: Page = PAGES[name];
  return [
    ...description.map((paragraph) => `${paragraph.replaceAll("*", "\\*")}\n`),
    ...Object.entries(sections).flatMap(([title, directives]) => [
      `## ${title}\n`,
      markdownTerms("Directive", rowsOf(directives)),
      ...optionListsOf(directives).map(([owners, rows]) => markdownTerms(`After ${owners}`, rows)),
    ]),
  ].join("\n");
}
