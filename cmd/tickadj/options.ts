import type { Definition } from "../../lib/cli/options/table.ts";

export const definition = {
  name: "tickadj",
  section: 8,
  summary: "show or set the length of the kernel's tick",
  operands: "[TICK]",
  description: [
    "tickadj prints the microseconds that Linux adds to the clock each hundredth of a second. With TICK, from 9000 to " +
    "11000, it sets that first, which takes root or CAP_SYS_TIME. Each step from 10000 is 100 ppm. A running ntpd or " +
    "chronyd sets the tick itself.",
  ],
  examples: [["tickadj", "Show the tick."], ["tickadj 9999", "Slow the clock by 100 ppm, or 8.64 s a day."]],
  options: {},
} as const satisfies Definition;
