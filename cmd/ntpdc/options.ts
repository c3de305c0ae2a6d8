import { familyOptions, keyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { seconds } from "../../lib/cli/options/values.ts";
import { commandOption } from "../../lib/cli/shell/command.ts";

export const definition = {
  name: "ntpdc",
  summary: "query and control NTP daemons, with the commands of mode 7",
  operands: "[HOST]...",
  description: [
    "ntpdc speaks mode 7 to a classic ntpd that has it enabled. From any other daemon it gives the same displays " +
    "through mode 6, as far as the daemon tells them, and sends changes as configuration. ntpq does all of this and " +
    "more; ntpdc is for the scripts and habits that expect it.",
    "With no command among the options, commands are read from standard input, at a prompt if that is a terminal. " +
    'The command "help" lists them.',
  ],
  examples: [
    ["ntpdc -pn", "List the local daemon's peers, by address."],
    ["ntpdc -c kerninfo -c loopinfo ntp1", "Show another host's kernel and clock discipline."],
    ["ntpdc -k /etc/ntp.keys -a 1 -c 'addserver 192.0.2.1 iburst'", "Add a server to the running daemon."],
  ],
  options: {
    ...familyOptions,
    "command": commandOption,
    "interactive": {
      short: "i",
      conflicts: ["command", "listpeers", "peers", "showpeers"],
      help: "Prompt for commands even without a terminal",
    },
    "listpeers": { short: "l", help: 'Run the command "listpeers"' },
    "peers": { short: "p", help: 'Run the command "peers"' },
    "showpeers": { short: "s", help: 'Run the command "dmpeers"' },
    "numeric": { short: "n", help: "Show addresses instead of names" },
    "unconnected": { short: "u", help: "Accept answers from any of the daemon's addresses" },
    ...keyOptions,
    "timeout": { value: seconds({ min: 0.001 }), default: 5, help: "Wait this long for an answer, and then once more" },
    "json": { help: "Print one JSON object for each host and command" },
  },
} as const satisfies Definition;
