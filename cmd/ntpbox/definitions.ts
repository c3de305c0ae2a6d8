/** Every option table, for what describes the whole binary. */
import { configManualPage, type ConfigPage } from "../../lib/cli/config_manual.ts";
import { allOptions } from "../../lib/cli/options/common.ts";
import { type Completable, completionScript, type Shell } from "../../lib/cli/options/completions.ts";
import { manualPage } from "../../lib/cli/options/manual.ts";
import { type Definition, type OptionTable, pageNameOf } from "../../lib/cli/options/table.ts";
import { BOX_NAME, COMMANDS, CONFIG_PAGES } from "../commands.ts";

/** The binary's own comes first. */
export function allDefinitions(): Promise<Definition[]> {
  return Promise.all(Object.values(COMMANDS).map(async ({ describe }) => (await describe()).definition));
}

/** The binary's own name takes no presets or logging options. */
export function tableOf(definition: Definition): OptionTable {
  return definition.name === BOX_NAME ? definition.options : allOptions(definition);
}

/** Every manual page, as `NAME.SECTION`, in the order in which they are cited. */
export async function manualPages(): Promise<string[]> {
  const pages = (await allDefinitions()).map((each) => `${pageNameOf(each)}.${each.section ?? 1}`);
  return [...pages, ...CONFIG_PAGES.map((name) => `${name}.5`)].sort().sort((a, b) =>
    Number(a.at(-1)) - Number(b.at(-1))
  );
}

/** By a command's name, or a page's. */
export async function manualFor(name: string): Promise<string> {
  const definition = (await allDefinitions()).find((each) => [each.name, pageNameOf(each)].includes(name));
  if (!definition) return configManualPage(name as ConfigPage);
  const others = (await manualPages()).filter((page) => page.slice(0, -2) !== pageNameOf(definition));
  return manualPage(definition, tableOf(definition), others);
}

export async function completionsFor(shell: Shell): Promise<string> {
  const [box, ...commands] = (await allDefinitions()).map((definition): Completable => ({
    ...definition,
    table: tableOf(definition),
    takesHosts: /HOST|SERVER/.test(definition.operands),
  }));
  return completionScript(shell, box, commands);
}
