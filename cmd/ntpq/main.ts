import { defineCommand } from "../../common/command.ts";
import { withHostsFile } from "../../common/inputs.ts";
import { DEFAULT_VERSION } from "../../lib/control/client.ts";
import { asFailure, Failure } from "../../lib/failure.ts";
import type { HostArgument } from "../../lib/net/host.ts";
import { NameCache } from "../../lib/net/names.ts";
import { chosenFamily } from "../../lib/options/common.ts";
import { bindSyslog } from "../../lib/sys/files/log_sinks.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { retain } from "../../lib/sys/process/rights.ts";
import { Progress } from "../../lib/sys/terminal/progress.ts";
import { runBatch } from "./batch.ts";
import { parseStatement, type Statement } from "./command_line.ts";
import { openKeyring } from "./credentials.ts";
import { runExporter } from "./monitor/exporter.ts";
import { applyPresetCommands } from "./monitor/presets.ts";
import { runWatch } from "./monitor/watch.ts";
import { DEFAULT_TIMEOUT_SECONDS, definition, type Ntpq } from "./options.ts";
import { openCommandInput, runPrompt } from "./prompt.ts";
import { STANDARD_WIDTH } from "./render/style.ts";
import { serverWidth } from "./server_column.ts";
import type { RunContext } from "./session.ts";

/** Their effects reach beyond one host, so hosts must take turns. */
const SERIAL_COMMANDS = ["quit", "exit", "logging", "debug"];

const LOCALHOST: HostArgument = { text: "localhost" };

function openContext({ options, log }: Ntpq, hosts: readonly HostArgument[]): RunContext {
  const network = openNetwork(log, { anySource: options.unconnected });
  let width: Promise<number> | undefined;
  const context: RunContext = {
    network,
    log,
    names: new NameCache(network),
    keyring: openKeyring(options, log),
    progress: new Progress(),
    family: chosenFamily(options),
    json: options.json,
    stopped: false,
    preferences: {
      timeoutMs: (options.timeout ?? DEFAULT_TIMEOUT_SECONDS) * 1000,
      version: DEFAULT_VERSION,
      hostnames: !options.numeric,
      refid: options.refid,
      units: options.units,
      wide: options.wide,
      width: options.width ?? STANDARD_WIDTH,
      plusSigns: options.width === undefined,
      trueSizes: options.width !== undefined,
      oldRv: options["old-rv"],
    },
    serverColumn: hosts.length > 1
      ? async () => ({ width: await (width ??= serverWidth(hosts, context)), hosts: hosts.length })
      : undefined,
  };
  return context;
}

/** The lines that will run; a bad one is reported when its turn comes. */
function validStatements(lines: readonly string[]): Statement[] {
  return lines.flatMap((line) => {
    try {
      return parseStatement(line) ?? [];
    } catch (error) {
      asFailure(error);
      return [];
    }
  });
}

/** Without `statements`, any command may come. */
function keepRightsFor(statements?: readonly Statement[]): void {
  const any = (test: (statement: Statement) => boolean): boolean => statements?.some(test) ?? true;
  if (any(({ name }) => name === "config-from-file")) retain("read");
  if (any(({ file }) => file !== undefined)) retain("write");
  if (any(({ name, args }) => name === "logging" && /^file$/i.test(args[1]))) retain("read", "write");
  if (any(({ name }) => name === "logging")) bindSyslog("ntpq");
}

async function monitor(invocation: Ntpq, named: readonly HostArgument[], context: RunContext): Promise<number> {
  const presetHost = await applyPresetCommands(invocation, context);
  const hosts = named.length > 0 ? named : [presetHost ?? LOCALHOST];
  return await (invocation.options.watch === undefined ? runExporter : runWatch)(invocation, hosts, context);
}

function run(invocation: Ntpq): Promise<number> {
  const { options, settings } = invocation;
  const named = withHostsFile(invocation.hosts, options["hosts-file"]);
  const hosts = named.length > 0 ? named : [LOCALHOST];
  const context = openContext(invocation, hosts);
  if (options.prometheus || options.listen !== undefined || options.watch !== undefined) {
    return monitor(invocation, named, context);
  }

  const commands = settings.filter(({ name }) => name === "command" || name === "peers");
  const lines = commands.map(({ text }) => typeof text === "string" ? text : "peers");
  // As in classic, commands that are only preset are a prelude to those of standard input.
  if (commands.some(({ place }) => place === undefined || hosts.length > 1)) {
    const statements = validStatements(lines);
    keepRightsFor(statements);
    invocation.confine();
    const serial = statements.some(({ name, file }) => file !== undefined || SERIAL_COMMANDS.includes(name));
    return runBatch(context, hosts, lines, serial ? 1 : options.parallel);
  }
  if (options["hosts-file"] !== undefined) throw new Failure("--hosts-file needs -p, -c, --watch or --prometheus");

  const input = openCommandInput(options.interactive);
  keepRightsFor();
  invocation.confine();
  return runPrompt(context, hosts[0].text, lines, input);
}

export const command = defineCommand(definition, run);
