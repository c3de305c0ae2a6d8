import { familyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { integer, seconds } from "../../lib/cli/options/values.ts";

export const DEFAULT_TRIES = 100;

export const definition = {
  name: "ntp-wait",
  summary: "wait until the NTP daemon is synchronized",
  operands: "[HOST]",
  description: [
    "ntp-wait exits 0 once the daemon on HOST, or on this machine, is synchronized, and 1 if it runs out of tries or " +
    "time. It keeps trying while no daemon is there yet. Where no ntpd answers on this machine, it asks chronyd.",
  ],
  examples: [
    ["ntp-wait -v --timeout 120", "Hold up a boot script for two minutes at most."],
    ["ntp-wait --kernel --max-offset 0.1", "Wait in a container, which shares the clock but cannot reach the daemon."],
    ["ntp-wait -n 1 --max-offset 0.05", "Check once, as a readiness probe, that the clock is within 50 ms."],
  ],
  options: {
    "tries": {
      short: "n",
      value: integer({ min: 1 }),
      help: `Give up after this many checks (default: ${DEFAULT_TRIES}, or no limit with --timeout)`,
    },
    "sleep": { short: "s", value: seconds(), default: 6, help: "Pause this long between checks" },
    "timeout": { value: seconds({ min: 0.001 }), help: "Give up after this long in all" },
    "max-offset": {
      value: seconds(),
      help: "Also wait until it follows a real source, at an offset no larger than this",
    },
    "kernel": {
      help: "Wait on the kernel's status, whoever keeps the clock; --max-offset then bounds its maximum error",
    },
    "verbose": { short: "v", help: "Say what is being waited for" },
    ...familyOptions,
  },
} as const satisfies Definition;
