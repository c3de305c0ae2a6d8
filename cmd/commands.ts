/** The commands. To add one, add its folder, with `main.ts` and `options.ts`, and its row here. */
import type { Command } from "../lib/cli/command.ts";
import type { Definition } from "../lib/cli/options/table.ts";
import type { Right } from "../lib/sys/process/rights.ts";

export interface Row {
  /** What every run keeps once setup has ended. */
  rights: readonly Right[];
  /** NTPsec's name for it, which works if someone links that. */
  alias?: string;
  /** It is linked and listed only with `--all`, so that an upgrade shadows nobody's own. */
  onlyWithAll?: true;
  /** It is never linked. */
  isSubcommand?: true;
  load(): Promise<{ command: Command }>;
  describe(): Promise<{ definition: Definition }>;
}

/** The binary under its own name. */
export const BOX_NAME = "ntpbox";

/** The manual pages that are no command's. */
export const CONFIG_PAGES = ["ntp.conf", "chrony.conf"] as const;

export const COMMANDS: Readonly<Record<string, Row>> = {
  "ntpbox": {
    rights: ["read", "write"],
    load: () => import("./ntpbox/main.ts"),
    describe: () => import("./ntpbox/options.ts"),
  },
  "chronyc": {
    rights: ["net"],
    onlyWithAll: true,
    load: () => import("./chronyc/main.ts"),
    describe: () => import("./chronyc/options.ts"),
  },
  "ntp-keygen": {
    rights: ["read", "write"],
    alias: "ntpkeygen",
    load: () => import("./ntp-keygen/main.ts"),
    describe: () => import("./ntp-keygen/options.ts"),
  },
  "ntp-wait": {
    rights: ["net"],
    alias: "ntpwait",
    load: () => import("./ntp-wait/main.ts"),
    describe: () => import("./ntp-wait/options.ts"),
  },
  "ntpd": {
    rights: ["net", "listen", "read", "write"],
    onlyWithAll: true,
    load: () => import("./ntpd/main.ts"),
    describe: () => import("./ntpd/options.ts"),
  },
  "ntpdate": {
    rights: ["net"],
    load: () => import("./ntpdate/main.ts"),
    describe: () => import("./ntpdate/options.ts"),
  },
  "ntpdc": {
    rights: ["net"],
    onlyWithAll: true,
    load: () => import("./ntpdc/main.ts"),
    describe: () => import("./ntpdc/options.ts"),
  },
  "ntpq": {
    rights: ["net"],
    load: () => import("./ntpq/main.ts"),
    describe: () => import("./ntpq/options.ts"),
  },
  "ntptime": {
    rights: [],
    onlyWithAll: true,
    load: () => import("./ntptime/main.ts"),
    describe: () => import("./ntptime/options.ts"),
  },
  "ntptrace": {
    rights: ["net"],
    load: () => import("./ntptrace/main.ts"),
    describe: () => import("./ntptrace/options.ts"),
  },
  "sntp": {
    rights: ["net"],
    alias: "ntpdig",
    load: () => import("./sntp/main.ts"),
    describe: () => import("./sntp/options.ts"),
  },
  "status": {
    rights: ["net"],
    isSubcommand: true,
    load: () => import("./status/main.ts"),
    describe: () => import("./status/options.ts"),
  },
  "take-over": {
    rights: ["read", "write"],
    isSubcommand: true,
    load: () => import("./take-over/main.ts"),
    describe: () => import("./take-over/options.ts"),
  },
  "tickadj": {
    rights: [],
    onlyWithAll: true,
    load: () => import("./tickadj/main.ts"),
    describe: () => import("./tickadj/options.ts"),
  },
};

export const COMMAND_NAMES: readonly string[] = Object.keys(COMMANDS).filter((name) => name !== BOX_NAME);

/** The names that are linked to the binary. */
export const LINK_NAMES: readonly string[] = COMMAND_NAMES.filter((name) => !COMMANDS[name].isSubcommand);

export const CLIENT_NAMES: readonly string[] = LINK_NAMES.filter((name) => !COMMANDS[name].onlyWithAll);

/** Each name that chooses a command, and that command. */
export const SPELLINGS: readonly (readonly [spelling: string, name: string])[] = COMMAND_NAMES.flatMap((name) => {
  const { alias } = COMMANDS[name];
  return [name, ...alias ? [alias] : []].map((spelling) => [spelling, name] as const);
});
