import type { Definition } from "../../lib/options/table.ts";

export const definition = {
  name: "ntp-keygen",
  summary: "make keys for NTP authentication",
  operands: "",
  description: ["ntp-keygen -M writes symmetric keys into the current folder, and links ntp.keys to them."],
  examples: [["ntp-keygen -M", "Make 10 MD5 and 10 SHA1 keys."]],
  options: {
    md5key: { short: "M", help: "Make a file of symmetric keys" },
  },
} as const satisfies Definition;
