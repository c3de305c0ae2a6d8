import type { Invocation } from "../../lib/cli/command.ts";
import { familyOptions, fleetOptions, keyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { integer, keyword, seconds, text } from "../../lib/cli/options/values.ts";
import { commandOption } from "../../lib/cli/shell/command.ts";

export type Ntpq = Invocation<typeof definition.options>;

export const DEFAULT_TIMEOUT_SECONDS = 5;
/** A dead host takes two of these, which must fit well within Prometheus's ten seconds. */
export const MONITOR_TIMEOUT_SECONDS = 2;

export const definition = {
  name: "ntpq",
  summary: "query and control NTP daemons",
  operands: "[HOST]...",
  description: [
    "ntpq asks ntpd, NTPsec or chronyd about its peers, variables and statistics, and can change an ntpd's configuration. " +
    "A host is a name, an address, HOST:PORT or [IPV6]:PORT; the default is localhost. Where no ntpd answers on this machine it asks chronyd, and HOST:323 asks a remote one.",
    "The commands of --command and --peers run on every host. With none, commands are read from standard input, at " +
    'a prompt if that is a terminal. The command "help" lists them. A failed host or command doesn\'t stop the ' +
    "rest, and makes the exit status 1.",
  ],
  examples: [
    ["ntpq -pn", "List the local daemon's peers, by address."],
    ["ntpq --json -c rv --hosts-file fleet", "Read the system variables of many daemons, as JSON."],
    ["ntpq -k /etc/ntp.keys -a 1 -c ifstats", "Run a command that needs the daemon's control key."],
    ["ntpq --watch", "Keep the peers on the screen, with each one's recent offsets."],
  ],
  options: {
    ...familyOptions,
    "command": commandOption,
    "peers": { short: "p", repeat: true, help: 'Run the command "peers"' },
    "interactive": { short: "i", conflicts: ["command", "peers"], help: "Prompt for commands even without a terminal" },
    "numeric": { short: "n", help: "Show addresses instead of names" },
    "wide": { short: "w", help: "Give a long name in a billboard a line of its own instead of cutting it" },
    "width": {
      short: "W",
      value: integer({ label: "COLUMNS", min: 1, max: 1000 }),
      help: "Use this many columns instead of 80",
    },
    "refid": {
      short: "r",
      value: keyword("FORM", ["ipv4", "hash"]),
      default: "ipv4",
      help: "Show reference IDs as ipv4 or as hash",
    },
    "units": { help: "Show times with their units" },
    "old-rv": { help: "Show the status line even when variables are asked for by name" },
    "unconnected": { short: "u", help: "Accept answers from any of the daemon's addresses" },
    ...keyOptions,
    "timeout": {
      value: seconds({ min: 0.001 }),
      help: `Wait this long for an answer, and then once more (default: ${DEFAULT_TIMEOUT_SECONDS}, or ` +
        `${MONITOR_TIMEOUT_SECONDS} with --prometheus and --watch)`,
    },
    "json": { help: "Print one JSON object for each host and command" },
    ...fleetOptions,
    "prometheus": {
      conflicts: ["command", "peers", "interactive", "json", "watch"],
      help: "Print metrics for Prometheus",
    },
    "listen": {
      value: text("ADDRESS:PORT"),
      conflicts: ["command", "peers", "interactive", "json", "watch"],
      help: "Serve those metrics at /metrics",
    },
    "watch": {
      value: seconds({ min: 0.1 }),
      implied: "2",
      conflicts: ["command", "interactive", "json"],
      help: "Redraw the peers, or a row for each host, every 2 or so many seconds",
    },
  },
} as const satisfies Definition;
