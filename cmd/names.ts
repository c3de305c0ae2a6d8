/** The commands. Each has a folder of its name, with `options.ts` and `main.ts`. */
export const COMMAND_NAMES = ["ntp-keygen", "ntp-wait", "ntpdate", "ntpq", "ntptrace", "sntp"] as const;

export type CommandName = typeof COMMAND_NAMES[number];

/** NTPsec's names, which work if someone links them. */
const OTHER_NAMES = new Map<string, CommandName>([
  ["ntpdig", "sntp"],
  ["ntpkeygen", "ntp-keygen"],
  ["ntpwait", "ntp-wait"],
]);

export function commandNamed(name: string): CommandName | undefined {
  return COMMAND_NAMES.find((known) => known === name) ?? OTHER_NAMES.get(name);
}
