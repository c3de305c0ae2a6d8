import { SHELLS } from "../../lib/options/completions.ts";
import type { Definition } from "../../lib/options/table.ts";
import { file, keyword } from "../../lib/options/values.ts";
import { COMMANDS } from "../commands.ts";

export const definition = {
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
    man: { value: keyword("NAME", Object.keys(COMMANDS)), help: "Print a command's manual page" },
    completions: { value: keyword("SHELL", SHELLS), help: "Print the completions for bash, zsh or fish" },
    list: { help: "List the commands" },
    version: { help: "Show the version" },
    help: { short: "?", aliases: ["h"], help: "Show this help" },
  },
} as const satisfies Definition;
