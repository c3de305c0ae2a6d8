import type { Definition } from "../../lib/cli/options/table.ts";
import { integer, seconds, text } from "../../lib/cli/options/values.ts";

export const definition = {
  name: "ntptrace",
  summary: "follow a chain of NTP servers back to its source",
  operands: "[HOST]",
  description: [
    "ntptrace prints a line for a daemon, then for the server that it follows, and so on to stratum 1. Offsets and " +
    "distances are in seconds. Each daemon must answer ntpq. If the trace ends anywhere but at a source of time, " +
    "standard error says why.",
  ],
  examples: [["ntptrace -n", "Trace from this machine, without looking up names."]],
  options: {
    "numeric": { short: "n", help: "Show addresses instead of names" },
    "max-hosts": { short: "m", value: integer({ min: 1, max: 1000 }), default: 99, help: "Stop after this many hosts" },
    "host": { short: "r", value: text("HOST", "host"), default: "127.0.0.1", help: "Start here if no HOST is given" },
    "timeout": { value: seconds({ min: 0.001 }), default: 2, help: "Wait this long for an answer, and then once more" },
  },
} as const satisfies Definition;
