import { distanceOptions, familyOptions, keyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { integer, seconds } from "../../lib/cli/options/values.ts";

export const definition = {
  name: "ntpdate",
  summary: "set the clock from NTP servers",
  operands: "SERVER...",
  description: [
    "ntpdate asks each server for the time, and corrects the clock from the best server of the majority that " +
    "agree: gradually below half a second, and at once from there up. It exits 1 if no server is suitable.",
  ],
  examples: [
    ["ntpdate -q pool.ntp.org", "Show the offset, and leave the clock alone."],
    ["ntpdate -b ntp1 ntp2 ntp3", "Step the clock at boot."],
  ],
  options: {
    ...familyOptions,
    ...keyOptions,
    step: { short: "b", help: "Always correct the clock at once, even with --slew" },
    slew: { short: "B", help: "Always correct the clock gradually" },
    debug: {
      short: "d",
      repeat: true,
      help: "Show each server's reply in full, log each step, and leave the clock alone",
    },
    authdelay: { short: "e", value: seconds(), help: "No effect: the send time is taken after the MAC is made" },
    ntpversion: { short: "o", value: integer({ min: 1, max: 4 }), default: 4, help: "Send this protocol version" },
    samples: {
      short: "p",
      value: integer({ min: 1, max: 8 }),
      default: 1,
      help: "Take this many samples from each server, a timeout apart",
    },
    query: { short: "q", help: "Show each server's offset, and leave the clock alone" },
    syslog: { short: "s", help: "Send the result to syslog instead of printing it" },
    timeout: { short: "t", value: seconds(), default: 2, help: "Wait this long for each reply; 0 means 1" },
    unprivileged: { short: "u", help: "No effect: requests always leave from a random port" },
    verbose: { short: "v", help: "Start with the version" },
    ...distanceOptions,
  },
} as const satisfies Definition;
