import type { Definition } from "../../lib/cli/options/table.ts";
import { file } from "../../lib/cli/options/values.ts";
import { OWN } from "./places.ts";

export const definition = {
  name: "take-over",
  isSubcommand: true,
  section: 8,
  summary: "make the host's time configuration ntpbox's own",
  operands: "[FILE]",
  description: [
    `ntpbox take-over writes ${OWN.configuration}, which ntpd reads before any other. It has the servers, keys and ` +
    "access rules of the host's last daemon: chronyd, NTPsec, classic ntpd or timesyncd. FILE names that daemon's " +
    "configuration, where the guess is wrong. The package ntpbox-daemon runs it once.",
    "What would go with the old package is copied. No file is changed or replaced, and nothing is started.",
  ],
  examples: [
    ["ntpbox take-over --dry-run", "See what this host's configuration would become."],
    ["ntpbox take-over /etc/chrony/chrony.conf", "Take over from that file."],
  ],
  options: {
    "dry-run": { short: "n", help: "Print the configuration, and write nothing" },
    "default": { value: file, help: "Start from this ntp.conf where the host has nothing of its own" },
    "root": {
      value: { ...file, label: "DIR", completes: "folder" },
      help: "Work on the system that is in this folder",
    },
  },
} as const satisfies Definition;
