/** Every option table, for what describes the whole binary. */
import { allOptions } from "../lib/options/common.ts";
import { type Completable, completionScript, type Shell, SHELLS } from "../lib/options/completions.ts";
import { manualPage } from "../lib/options/manual.ts";
import type { Definition, OptionTable } from "../lib/options/table.ts";
import { file, keyword } from "../lib/options/values.ts";
import { COMMAND_NAMES } from "./names.ts";
import { definition as keygen } from "./ntp-keygen/options.ts";
import { definition as wait } from "./ntp-wait/options.ts";
import { definition as ntpdate } from "./ntpdate/options.ts";
import { definition as ntpq } from "./ntpq/options.ts";
import { definition as ntptrace } from "./ntptrace/options.ts";
import { definition as sntp } from "./sntp/options.ts";

export const DEFINITIONS: readonly Definition[] = [keygen, wait, ntpdate, ntpq, ntptrace, sntp];

export const boxDefinition = {
  name: "ntpbox",
  summary: "the NTP client tools in one binary",
  operands: "[COMMAND [ARGUMENT]...]",
  description: [
    "ntpbox becomes the command whose name it is called by, or the one that its first argument names. " +
    "The commands work against classic ntpd, NTPsec and chrony.",
  ],
  examples: [
    ["ntpbox --install /usr/local/bin", "Link every command's name to the binary."],
    ["ntpbox ntpq -p", "Run a command without a link."],
    ["ntpbox --man sntp | man -l -", "Read a manual page that isn't installed."],
  ],
  options: {
    install: {
      value: { ...file, label: "DIR", completes: "folder" },
      help: "Link each command's name in DIR, never over an existing file",
    },
    man: { value: keyword("NAME", ["ntpbox", ...COMMAND_NAMES]), help: "Print a command's manual page" },
    completions: { value: keyword("SHELL", SHELLS), help: "Print the completions for bash, zsh or fish" },
    list: { help: "List the commands" },
    version: { help: "Show the version" },
    help: { short: "?", aliases: ["h"], help: "Show this help" },
  },
} as const satisfies Definition;

export const ALL_DEFINITIONS: readonly Definition[] = [boxDefinition, ...DEFINITIONS];

/** The binary's own name takes no presets or logging options. */
export function tableOf(definition: Definition): OptionTable {
  return definition === boxDefinition ? definition.options : allOptions(definition);
}

export function manualFor(name: string): string {
  const definition = ALL_DEFINITIONS.find((each) => each.name === name)!;
  const others = ALL_DEFINITIONS.filter((each) => each !== definition).map((each) => each.name).sort();
  return manualPage(definition, tableOf(definition), others);
}

export function completionsFor(shell: Shell): string {
  const [box, ...commands] = ALL_DEFINITIONS.map((definition): Completable => ({
    ...definition,
    table: tableOf(definition),
    takesHosts: /HOST|SERVER/.test(definition.operands),
  }));
  return completionScript(shell, box, commands);
}
