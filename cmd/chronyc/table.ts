/** chronyc's commands, and those of chrony's that it refuses. */
import { Failure } from "../../lib/base/failure.ts";
import { didYouMean } from "../../lib/base/text/spelling.ts";
import { CHANGES } from "./changes.ts";
import type { ChronycCommand, ChronycCommands } from "./command.ts";
import { REPORTS } from "./reports.ts";

export const COMMANDS: ChronycCommands = { ...REPORTS, ...CHANGES };

/** What to do instead, and the commands that it holds for. */
const REFUSED: Readonly<Record<string, string>> = {
  "change the configuration, and send ntpd SIGHUP":
    "allow deny cmdallow cmddeny local maxdelay maxdelaydevratio maxdelayratio maxpoll maxupdateskew minpoll " +
    "minstratum offset polltarget reselectdist selectopts",
  "ntpbox status says why each source is or isn't used": "selectdata reselect",
  "ntp-keygen -M --format chrony makes keys": "keygen",
  "stop the service, or send SIGTERM": "shutdown",
  "use -n, -4 or -6": "dns",
  "there is nothing like it here":
    "authhash password dfreq doffset dump manual refresh reset retries rtcdata settime smoothing smoothtime timeout " +
    "trimrtc writertc",
};

export function commandNamed(name: string): ChronycCommand {
  if (Object.hasOwn(COMMANDS, name)) return COMMANDS[name];
  const instead = Object.keys(REFUSED).find((advice) => REFUSED[advice].split(" ").includes(name));
  if (instead) throw new Failure(`"${name}" is refused: ${instead}`);
  throw new Failure(`"${name}" is no command${didYouMean(name, Object.keys(COMMANDS))}; try help`);
}

export function usageRows(): [usage: string, help: string][] {
  return Object.entries(COMMANDS).map(([name, { takes, help }]) => [takes ? `${name} ${takes}` : name, help]);
}
