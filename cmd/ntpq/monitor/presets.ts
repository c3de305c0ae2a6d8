/** `--watch` and `--prometheus` run no commands, but preset ones still say whom to ask, and how. */
import { at } from "../../../lib/base/failure.ts";
import type { HostArgument } from "../../../lib/base/net/host.ts";
import { familyArgument } from "../../../lib/cli/shell/command.ts";
import { parseStatement } from "../../../lib/cli/shell/command_line.ts";
import { type RunContext, Session } from "../../../lib/cli/shell/session.ts";
import { MONITOR_TIMEOUT_SECONDS, type Ntpq } from "../options.ts";

const SETTING_COMMANDS = ["timeout", "hostnames", "drefid", "units", "ntpversion"];

/** Changes the preferences, and returns the host that the presets name, if any. */
export async function applyPresetCommands(
  { options, overridden }: Ntpq,
  context: RunContext,
): Promise<HostArgument | undefined> {
  context.preferences.timeoutMs = MONITOR_TIMEOUT_SECONDS * 1000;
  const session = new Session(context, true);
  let host: HostArgument | undefined;
  for (const { name: option, text, place } of overridden) {
    if (option !== "command") continue;
    const statement = at(place!, () => parseStatement(String(text), context.language));
    if (!statement) continue;
    const { name, command, args } = statement;
    if (name === "host" && args.length > 0) host = { text: args.at(-1)!, family: familyArgument(args.at(-2)) };
    if (SETTING_COMMANDS.includes(name)) await at(place!, () => command.run(session, args));
  }
  Object.assign(context.preferences, session.settings);
  if (options.timeout !== undefined) context.preferences.timeoutMs = options.timeout * 1000;
  return host;
}
