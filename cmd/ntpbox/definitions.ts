/** Every option table, for what describes the whole binary. */
import { allOptions } from "../../lib/options/common.ts";
import { type Completable, completionScript, type Shell } from "../../lib/options/completions.ts";
import { manualPage } from "../../lib/options/manual.ts";
import type { Definition, OptionTable } from "../../lib/options/table.ts";
import { BOX_NAME, COMMANDS } from "../commands.ts";

/** The binary's own comes first. */
export function allDefinitions(): Promise<Definition[]> {
  return Promise.all(Object.values(COMMANDS).map(async ({ describe }) => (await describe()).definition));
}

/** The binary's own name takes no presets or logging options. */
export function tableOf(definition: Definition): OptionTable {
  return definition.name === BOX_NAME ? definition.options : allOptions(definition);
}

export async function manualFor(name: string): Promise<string> {
  const { definition } = await COMMANDS[name].describe();
  const others = Object.keys(COMMANDS).filter((other) => other !== name).sort();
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
