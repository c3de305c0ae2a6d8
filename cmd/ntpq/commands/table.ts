/** Every command, and the one that lists them. */
import { namesFor } from "../../../lib/text/prefix.ts";
import { joinLines } from "../../../lib/text/printable.ts";
import { billboardCommands } from "./billboards.ts";
import { clientCommands } from "./clients.ts";
import { Mistake, type QueryCommand, type Report } from "./command.ts";
import { configurationCommands } from "./configuration.ts";
import { listCommands } from "./lists.ts";
import { localCommands } from "./local.ts";
import { settingCommands } from "./settings.ts";
import { statisticsCommands } from "./statistics.ts";
import { variableCommands } from "./variables.ts";

const SCREEN_WIDTH = 76;

function listing(): Report {
  const names = COMMAND_NAMES.filter((name) => name !== "?").sort();
  const width = Math.max(...names.map((name) => name.length)) + 1;
  const rows = Math.ceil(names.length / Math.floor(SCREEN_WIDTH / width));
  const row = (index: number): string =>
    names.filter((_, at) => at % rows === index).map((name) => name.padEnd(width)).join("");
  return {
    text: () => joinLines(["ntpq commands:", ...Array.from({ length: rows }, (_, index) => row(index))]),
    json: () => ({ commands: names }),
  };
}

const help: QueryCommand = {
  names: ["help", "?"],
  usage: "[COMMAND]",
  help: "List the commands, or describe one",
  run(_, [word]) {
    if (word === undefined) return listing();
    const { name, command } = findCommand(word);
    const usage = usageOf(name, command);
    return { text: () => `function: ${command.help}\nusage: ${usage}\n`, json: () => ({ help: command.help, usage }) };
  },
};

export const COMMANDS: readonly QueryCommand[] = [
  ...billboardCommands,
  ...variableCommands,
  ...statisticsCommands,
  ...clientCommands,
  ...listCommands,
  ...configurationCommands,
  ...settingCommands,
  ...localCommands,
  help,
];

const BY_NAME = new Map(COMMANDS.flatMap((command) => command.names.map((name) => [name, command])));
export const COMMAND_NAMES: readonly string[] = [...BY_NAME.keys()];

export function usageOf(name: string, { usage }: QueryCommand): string {
  return usage ? `${name} ${usage}` : name;
}

export function findCommand(word: string): { name: string; command: QueryCommand } {
  const all = namesFor(word, COMMAND_NAMES);
  const classic = all.filter((name) => !BY_NAME.get(name)!.extension);
  const matches = classic.length > 0 ? classic : all;
  if (matches.length !== 1) throw new Mistake(`Command \`${word}' ${matches.length === 0 ? "unknown" : "ambiguous"}`);
  return { name: matches[0], command: BY_NAME.get(matches[0])! };
}
