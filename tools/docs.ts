/** deno task docs: rewrites the generated sections of docs/ from the option and command tables. */
import { usageRows } from "../cmd/chronyc/table.ts";
import { CONFIG_PAGES } from "../cmd/commands.ts";
import { allDefinitions, tableOf } from "../cmd/ntpbox/definitions.ts";
import { NTPDC } from "../cmd/ntpdc/table.ts";
import { NTPQ } from "../cmd/ntpq/commands/table.ts";
import { joinLines } from "../lib/base/text/printable.ts";
import { configMarkdown } from "../lib/cli/config_manual.ts";
import { standardOptions } from "../lib/cli/options/common.ts";
import { markdownOptions, markdownTerms } from "../lib/cli/options/manual.ts";
import { type Language, usageOf } from "../lib/cli/shell/language.ts";
import type { Session } from "../lib/cli/shell/session.ts";
import { ROOT, tool } from "./run.ts";

const [, ...DEFINITIONS] = await allDefinitions();

function commandTable({ commands }: Language<Session>): string {
  const rows = commands.map((command) => {
    const usage = [usageOf(command.names[0], command), ...command.names.slice(1)].map((text) => `\`${text}\``).join(
      ", ",
    );
    return `| ${
      [usage, command.help.replace(/[[\]]/g, "\\$&")].map((cell) => cell.replaceAll("|", "\\|")).join(" | ")
    } |`;
  });
  return joinLines(["| Command | What it does |", "| --- | --- |", ...rows]);
}

function sectionsOf(name: string): [marker: string, text: string][] {
  const page = CONFIG_PAGES.find((each) => each === name);
  if (page) return [["directives", configMarkdown(page)]];
  const definition = DEFINITIONS.find((each) => each.name === name);
  if (!definition) return [["options", markdownOptions(standardOptions)]];
  const table = tableOf(definition);
  const lost = Object.entries(standardOptions).filter(([long, option]) => "short" in option && !table[long].short);
  const note = lost.map(([long]) => ` Here \`--${long}\` has no short form.`).join("");
  const hasOwn = Object.keys(definition.options).length > 0;
  const opening = hasOwn ? `${markdownOptions(definition.options)}\nIt also takes` : "It takes only";
  const statuses = Object.entries(definition.statuses ?? {});
  const exits = statuses.length > 0 ? `\n${markdownTerms("Its own exit status", statuses)}` : "";
  const files = definition.files ? `\n${markdownTerms("File", definition.files)}` : "";
  const options = `${opening} the [standard options](options.md).${note}\n${exits}${files}`;
  if (name === "chronyc") return [["options", options], ["commands", markdownTerms("Command", usageRows())]];
  const languages = [NTPQ, NTPDC].filter(({ program }) => program === name);
  return [["options", options], ...languages.map((each): [string, string] => ["commands", commandTable(each)])];
}

/** Each page that has generated sections, as it should be. */
export function currentPages(): Map<string, string> {
  return new Map([...DEFINITIONS.map(({ name }) => name), "options", ...CONFIG_PAGES].map((name) => {
    const path = `${ROOT}/docs/reference/${name}.md`;
    const page = sectionsOf(name).reduce((text, [marker, section]) => {
      const [start, end] = [`<!-- ${marker}:start -->`, `<!-- ${marker}:end -->`];
      if (!text.includes(start) || !text.includes(end)) throw new Error(`${path} lacks ${start} or ${end}`);
      const body = `\n\n<!-- deno-fmt-ignore-start -->\n\n${section}\n<!-- deno-fmt-ignore-end -->\n\n`;
      return text.slice(0, text.indexOf(start) + start.length) + body + text.slice(text.indexOf(end));
    }, Deno.readTextFileSync(path));
    return [path, page];
  }));
}

if (import.meta.main) {
  await tool("docs", async () => {
    for (const [path, page] of currentPages()) await Deno.writeTextFile(path, page);
  });
}
