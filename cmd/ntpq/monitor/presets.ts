/** `--watch` and `--prometheus` run no commands, but preset ones still say whom to ask, and how. */
import { at } from "../../../lib/failure.ts";
import type { HostArgument } from "../../../lib/net/host.ts";
import { parseStatement } from "../command_line.ts";
import { familyArgument } from "../commands/command.ts";
import { MONITOR_TIMEOUT_SECONDS, type Ntpq } from "../options.ts";
import { Session, type Shared } from "../session.ts";

const SETTING_COMMANDS = ["timeout", "hostnames", "drefid", "units", "ntpversion"];

/** Changes the preferences, and returns the host that the presets name, if any. */
export async function applyPresetCommands(
  { options, overridden }: Ntpq,
  shared: Shared,
): Promise<HostArgument | undefined> {
  shared.preferences.timeoutMs = MONITOR_TIMEOUT_SECONDS * 1000;
  const session = new Session(shared, true);
  let host: HostArgument | undefined;
  for (const { name: option, text, place } of overridden) {
    if (option !== "command") continue;
    const statement = at(place!, () => parseStatement(String(text)));
    if (!statement) continue;
    const { name, command, args } = statement;
    if (name === "host" && args.length > 0) host = { text: args.at(-1)!, family: familyArgument(args.at(-2)) };
    if (SETTING_COMMANDS.includes(name)) await at(place!, () => command.run(session, args));
  }
  Object.assign(shared.preferences, session.settings);
  if (options.timeout !== undefined) shared.preferences.timeoutMs = options.timeout * 1000;
  return host;
}
