/** Every option table, for what describes the whole binary. */
import type { Definition } from "../lib/options/table.ts";
import { file } from "../lib/options/values.ts";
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
  ],
  options: {
    install: {
      value: { ...file, label: "DIR", completes: "folder" },
      help: "Link each command's name in DIR, never over an existing file",
    },
    list: { help: "List the commands" },
    version: { help: "Show the version" },
    help: { short: "?", aliases: ["h"], help: "Show this help" },
  },
} as const satisfies Definition;
