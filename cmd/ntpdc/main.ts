import { defineCommand } from "../../lib/cli/command.ts";
import { LOCALHOST, openContext, runInput, runLines } from "../../lib/cli/shell/start.ts";
import { definition } from "./options.ts";
import { NTPDC } from "./table.ts";

/** In the order in which classic runs them, after those of `-c`. */
const COMMAND_BY_OPTION = { listpeers: "listpeers", peers: "peers", showpeers: "dmpeers" } as const;
const HOSTS_AT_ONCE = 64;

export const command = defineCommand(definition, ({ options, hosts, log, confine }) => {
  const context = openContext(NTPDC, options, log, options.timeout);
  const implied = Object.entries(COMMAND_BY_OPTION).filter(([option]) =>
    options[option as keyof typeof COMMAND_BY_OPTION]
  );
  const lines = [...options.command, ...implied.map(([, line]) => line)];
  const plan = { hosts: hosts.length > 0 ? hosts : [LOCALHOST], lines, parallel: HOSTS_AT_ONCE, confine };
  return lines.length > 0 ? runLines(context, plan) : runInput(context, plan, options.interactive);
});
