/** The commands of one program, ntpq or ntpdc, with the one that lists them. */
import { namesFor } from "../../base/text/prefix.ts";
import { joinLines } from "../../base/text/printable.ts";
import { Mistake, type Report, type ShellCommand } from "./command.ts";

const SCREEN_WIDTH = 78;

export function usageOf(name: string, { usage }: { usage?: string }): string {
  return usage ? `${name} ${usage}` : name;
}

export class Language<Context> {
  readonly commands: readonly ShellCommand<Context>[];
  readonly names: readonly string[];
  #byName: Map<string, ShellCommand<Context>>;

  /** `headsHosts`: with several hosts, a line names each before its output, and no blank line parts the commands. */
  constructor(readonly program: string, commands: readonly ShellCommand<Context>[], readonly headsHosts = false) {
    const help: ShellCommand<Context> = {
      names: ["help", "?"],
      usage: "[COMMAND]",
      help: "List the commands, or describe one",
      run: (_, [word]) => word === undefined ? this.#listing() : this.#description(word),
    };
    this.commands = [...commands, help];
    this.#byName = new Map(this.commands.flatMap((command) => command.names.map((name) => [name, command])));
    this.names = [...this.#byName.keys()];
  }

  find(word: string): { name: string; command: ShellCommand<Context> } {
    const all = namesFor(word, this.names);
    const classic = all.filter((name) => !this.#byName.get(name)!.extension);
    const matches = classic.length > 0 ? classic : all;
    if (matches.length !== 1) throw new Mistake(`Command \`${word}' ${matches.length === 0 ? "unknown" : "ambiguous"}`);
    return { name: matches[0], command: this.#byName.get(matches[0])! };
  }

  #listing(): Report {
    const names = this.names.filter((name) => name !== "?").sort();
    const width = Math.max(...names.map((name) => name.length)) + 1;
    const rows = Math.ceil(names.length / Math.floor(SCREEN_WIDTH / width));
    const row = (index: number): string =>
      names.filter((_, at) => at % rows === index).map((name) => name.padEnd(width)).join("");
    return {
      text: () => joinLines([`${this.program} commands:`, ...Array.from({ length: rows }, (_, index) => row(index))]),
      json: () => ({ commands: names }),
    };
  }

  #description(word: string): Report {
    const { name, command } = this.find(word);
    const usage = usageOf(name, command);
    return { text: () => `function: ${command.help}\nusage: ${usage}\n`, json: () => ({ help: command.help, usage }) };
  }
}
