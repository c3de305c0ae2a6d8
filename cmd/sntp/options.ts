import { distanceOptions, familyOptions, fleetOptions, keyOptions } from "../../lib/cli/options/common.ts";
import type { Definition } from "../../lib/cli/options/table.ts";
import { file, integer, seconds, text } from "../../lib/cli/options/values.ts";

export const DEFAULT_KOD_FILE = "/var/db/ntp-kod";

export const definition = {
  name: "sntp",
  summary: "ask NTP servers for the time, and set the clock if told to",
  operands: "HOST...",
  description: [
    "sntp sends one packet to each address of each host, and prints the local time, the offset to add to it, a bound " +
    "on that offset's error, the server, its stratum and its leap warning. A host is a name, an address, HOST:PORT " +
    "or [IPV6]:PORT.",
    "With --step or --slew it corrects the clock from the best server of the majority whose error intervals agree. " +
    "With no majority, or no valid reply, the clock is left alone and the exit status is 1.",
  ],
  examples: [
    ["sntp pool.ntp.org", "Show how far off the clock is."],
    ["sntp -Ss -M 128 ntp1 ntp2 ntp3", "Slew an error below 128 ms, and step a larger one."],
    ["sntp --nts time.cloudflare.com", "Believe only a reply that is authenticated by the server's certificate."],
    ["sntp -a 11 -k /etc/ntp.keys ntp1", "Believe only a reply that is authenticated with key 11."],
  ],
  options: {
    ...familyOptions,
    ...keyOptions,
    "broadcast": {
      short: "b",
      value: text("ADDRESS"),
      repeat: true,
      help: "Listen for time sent to this broadcast or multicast address",
    },
    "concurrent": {
      short: "c",
      value: text("HOST", "host"),
      repeat: true,
      help: "Ask this name's addresses at once, as separate servers",
    },
    "gap": { short: "g", value: integer({ label: "MS" }), help: "Leave this many milliseconds between requests" },
    "kod": {
      short: "K",
      value: file,
      help: `Record servers that refuse us in this file instead of ${DEFAULT_KOD_FILE}`,
    },
    "steplimit": {
      short: "M",
      value: integer({ label: "MS" }),
      default: 0,
      help: "With both --step and --slew, step only an offset above this",
    },
    "ntpversion": { short: "o", value: integer({ max: 7 }), default: 4, help: "Send this protocol version" },
    "usereservedport": { short: "r", help: "Send from port 123" },
    "step": { short: "S", help: "Correct the clock at once" },
    "slew": { short: "s", help: "Correct the clock gradually" },
    "dry-run": { help: "Say how the clock would be corrected, and leave it alone" },
    "timeout": { short: "t", value: seconds({ min: 0.001 }), default: 5, help: "Wait this long for a reply" },
    "wait": {
      default: true,
      help: "Wait for every host; --no-wait ends at the first valid reply, unless setting the clock",
    },
    "json": { short: "j", help: "Print one JSON object for each valid reply" },
    "samples": {
      short: "p",
      value: integer({ min: 1, max: 100 }),
      default: 1,
      help: "Take this many samples from each address, and keep the best",
    },
    "xleave": { help: "Use interleaved mode where the server has it: four packets, and far less error" },
    "nts": {
      conflicts: ["authentication", "broadcast"],
      yields: true,
      help: "Authenticate with NTS; a host's port is then that of its key exchange",
    },
    "nts-ca": {
      value: file,
      yields: true,
      help: "With --nts, trust the authorities in this file instead of the system's",
    },
    ...distanceOptions,
    ...fleetOptions,
  },
} as const satisfies Definition;
