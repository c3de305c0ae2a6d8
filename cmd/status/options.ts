import { familyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { seconds } from "../../lib/cli/options/values.ts";

export const NOTHING_TO_ASK = 2;

export const definition = {
  name: "status",
  isSubcommand: true,
  summary: "say whether a host's time is good, and if not, why",
  operands: "[HOST]",
  description: [
    "ntpbox status gives a verdict and an error bound, then a line for each source, and then what to try. It asks " +
    "ntpbox's ntpd, classic ntpd, NTPsec or chronyd. Without a HOST, where no daemon answers, it asks the kernel. " +
    "A HOST that only serves the time is judged by its reply.",
    "It exits 0 if the host is synchronized, and 1 if it isn't.",
  ],
  examples: [
    ["ntpbox status", "See whether this machine's time is good."],
    ["ntpbox status --json ntp1", "The same for another host, for a script."],
  ],
  statuses: { [NOTHING_TO_ASK]: "Nothing answers that could tell." },
  options: {
    "json": { short: "j", help: "Print one JSON object, with times in seconds" },
    "timeout": { short: "t", value: seconds({ min: 0.001 }), default: 1, help: "Wait this long for each answer" },
    ...familyOptions,
  },
} as const satisfies Definition;
