import { Failure } from "../../lib/base/failure.ts";
import type { HostArgument } from "../../lib/base/net/host.ts";
import { defineCommand } from "../../lib/cli/command.ts";
import { withHostsFile } from "../../lib/cli/inputs.ts";
import type { RunContext } from "../../lib/cli/shell/session.ts";
import { LOCALHOST, openContext, runInput, runLines } from "../../lib/cli/shell/start.ts";
import { STANDARD_WIDTH } from "../../lib/cli/shell/style.ts";
import { NTPQ } from "./commands/table.ts";
import { runExporter } from "./monitor/exporter.ts";
import { applyPresetCommands } from "./monitor/presets.ts";
import { runWatch } from "./monitor/watch.ts";
import { DEFAULT_TIMEOUT_SECONDS, definition, type Ntpq } from "./options.ts";
import { serverWidth } from "./server_column.ts";

function contextFor({ options, log }: Ntpq, hosts: readonly HostArgument[]): RunContext {
  const context = openContext(NTPQ, options, log, options.timeout ?? DEFAULT_TIMEOUT_SECONDS);
  context.preferences = {
    ...context.preferences,
    refid: options.refid,
    units: options.units,
    wide: options.wide,
    width: options.width ?? STANDARD_WIDTH,
    plusSigns: options.width === undefined,
    trueSizes: options.width !== undefined,
    oldRv: options["old-rv"],
  };
  let width: Promise<number> | undefined;
  if (hosts.length > 1) {
    context.serverColumn = async () => ({ width: await (width ??= serverWidth(hosts, context)), hosts: hosts.length });
  }
  return context;
}

async function monitor(invocation: Ntpq, named: readonly HostArgument[], context: RunContext): Promise<number> {
  const presetHost = await applyPresetCommands(invocation, context);
  const hosts = named.length > 0 ? named : [presetHost ?? LOCALHOST];
  return await (invocation.options.watch === undefined ? runExporter : runWatch)(invocation, hosts, context);
}

function run(invocation: Ntpq): Promise<number> {
  const { options, settings, confine } = invocation;
  const named = withHostsFile(invocation.hosts, options["hosts-file"]);
  const hosts = named.length > 0 ? named : [LOCALHOST];
  const context = contextFor(invocation, hosts);
  if (options.prometheus || options.listen !== undefined || options.watch !== undefined) {
    return monitor(invocation, named, context);
  }

  const commands = settings.filter(({ name }) => name === "command" || name === "peers");
  const lines = commands.map(({ text }) => typeof text === "string" ? text : "peers");
  const plan = { hosts, lines, parallel: options.parallel, confine };
  // As in classic, commands that are only preset are a prelude to those of standard input.
  if (commands.some(({ place }) => place === undefined || hosts.length > 1)) return runLines(context, plan);
  if (options["hosts-file"] !== undefined) throw new Failure("--hosts-file needs -p, -c, --watch or --prometheus");
  return runInput(context, plan, options.interactive);
}

export const command = defineCommand(definition, run);
