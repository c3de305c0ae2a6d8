import type { Definition } from "../../lib/cli/options/table.ts";
import { decimal, integer } from "../../lib/cli/options/values.ts";

const error = integer({ label: "MICROSECONDS", max: 16_000_000 });
/** A preset must not change the clock at every look. */
const change = { commandLineOnly: true } as const;

export const definition = {
  name: "ntptime",
  section: 8,
  summary: "show or set the kernel's view of its clock",
  operands: "",
  description: [
    "ntptime prints what Linux knows of its clock, whoever keeps it: its status, frequency and error bounds. The " +
    "options that set a value take root or CAP_SYS_TIME, and a running daemon soon sets its own again.",
  ],
  examples: [
    ["ntptime", "See whether the clock is synchronized, and how well."],
    ["ntptime -j", "The same as JSON."],
    ["ntptime -f 0 -s 64", "Clear the frequency that a stopped daemon left, and mark the clock unsynchronized."],
  ],
  options: {
    "cost": { short: "c", help: "Also show the time between 20 calls to the kernel" },
    "raw": { short: "r", help: "Also show the time as NTP and Unix numbers" },
    "json": { short: "j", conflicts: ["cost"], help: "Print one JSON object, with NTPsec's keys" },
    "esterror": { short: "e", value: error, ...change, help: "Set the estimated error" },
    "maxerror": { short: "m", value: error, ...change, help: "Set the maximum error" },
    "frequency": { short: "f", value: decimal("PPM", -500, 500), ...change, help: "Set the frequency" },
    "offset": {
      short: "o",
      value: integer({ min: -500_000_000, max: 500_000_000 }),
      ...change,
      help: "Give the kernel's loop an offset of up to 0.5 s, in microseconds, or in nanosecond mode nanoseconds",
    },
    "status": { short: "s", value: integer({ label: "BITS", max: 255 }), ...change, help: "Set the status bits" },
    "time-constant": {
      short: "t",
      value: integer({ max: 10 }),
      conflicts: ["tai"],
      ...change,
      help: "Set the loop's time constant",
    },
    "tai": {
      short: "T",
      value: integer({ label: "SECONDS", max: 100_000 }),
      ...change,
      help: "Set the offset of TAI from UTC",
    },
    "micro": { short: "M", conflicts: ["nano"], ...change, help: "Switch to microsecond mode" },
    "nano": { short: "N", ...change, help: "Switch to nanosecond mode" },
  },
} as const satisfies Definition;
