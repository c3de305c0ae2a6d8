import { SHELLS } from "../../lib/cli/options/completions.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { file, keyword } from "../../lib/cli/options/values.ts";
import { COMMANDS, CONFIG_PAGES } from "../commands.ts";

export const definition = {
  name: "ntpbox",
  summary: "NTP's daemon and tools in one binary",
  operands: "[COMMAND [ARGUMENT]...]",
  description: [
    "ntpbox becomes the command whose name it is called by, or the one that its first argument names. " +
    "The commands work against classic ntpd, NTPsec and chrony.",
  ],
  examples: [
    ["ntpbox --install /usr/local/bin", "Link the client tools' names to the binary."],
    ["ntpbox --install /usr/local/sbin --all", "Link every name, ntpd among them."],
    ["ntpbox status", "See whether this machine's time is good, and if not, why."],
    ["ntpbox ntpq -p", "Run a command without a link."],
    ["ntpbox --man sntp | man -l -", "Read a manual page that isn't installed."],
  ],
  options: {
    install: {
      value: { ...file, label: "DIR", completes: "folder" },
      help: "Link each client tool's name in DIR, never over an existing file",
    },
    man: { value: keyword("NAME", [...Object.keys(COMMANDS), ...CONFIG_PAGES]), help: "Print a manual page" },
    completions: { value: keyword("SHELL", SHELLS), help: "Print the completions for bash, zsh or fish" },
    list: { help: "List the names that --install links" },
    all: { help: "With --install or --list, add ntpd, chronyc and the tools that go with them" },
    version: { help: "Show the version" },
    help: { short: "?", aliases: ["h"], help: "Show this help" },
  },
} as const satisfies Definition;
