import { familyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { file, integer, text } from "../../lib/cli/options/values.ts";

export const definition = {
  name: "chronyc",
  summary: "query and control the daemon, in chrony's words",
  operands: "[COMMAND [ARGUMENT]...]",
  optionsComeFirst: true,
  description: [
    "chronyc runs one command, or with none those on standard input. It prints what chrony's own chronyc would. It asks " +
    "chronyd, or an ntpd that answers chrony's protocol. Where neither does, it makes its reports from ntpd's mode 6.",
    "The reports are tracking, sources, sourcestats, activity, serverstats, clients, authdata, ntpdata, sourcename and " +
    "waitsync. The changes are makestep, burst, online, offline, onoffline, add, delete, reload sources, rekey and " +
    "cyclelogs. The changes, serverstats, clients, authdata and ntpdata need the daemon's Unix socket, and so root. " +
    "The command help gives their arguments.",
  ],
  examples: [
    ["chronyc tracking", "See how far the clock is off."],
    ["chronyc -n sources -v", "List the sources by address, with a legend."],
    ["chronyc waitsync 60 0.01", "Wait up to ten minutes for the clock to be within 10 ms."],
    ["chronyc -m 'burst 3/3' makestep", "Ask the sources now, and step the clock."],
  ],
  options: {
    ...familyOptions,
    "numeric": { short: "n", help: "Show addresses, and look up no names" },
    "source-names": { short: "N", help: "Show the names that the sources have in the configuration" },
    "csv": { short: "c", help: "Print comma-separated values, in seconds and without headings" },
    "end-dot": { short: "e", help: "End the output of each command with a line that holds a dot" },
    "multiple": { short: "m", help: "Take each argument for a whole command" },
    "host": {
      short: "h",
      value: text("HOST", "host"),
      help: "Ask the first of these hosts or Unix sockets, with commas between, that answers (default: this machine's)",
    },
    "port": { short: "p", value: integer({ min: 1, max: 65_535 }), help: "Ask this port instead of 323" },
    "show-version": { short: "v", commandLineOnly: true, help: "The same as --version" },
    "authenticate": { short: "a", help: "Does nothing, as in chrony" },
    "config": { short: "f", value: file, help: "Does nothing, as in chrony" },
  },
} as const satisfies Definition;
