/** From the options to the commands' run, for ntpq and ntpdc alike. */
import { asFailure } from "../../base/failure.ts";
import type { Logger } from "../../base/log/logger.ts";
import type { HostArgument } from "../../base/net/host.ts";
import { NameCache } from "../../base/net/names.ts";
import { DEFAULT_VERSION } from "../../protocol/mode6/client.ts";
import { bindSyslog } from "../../sys/files/log_sinks.ts";
import { withChronySocket } from "../../sys/network/chrony_socket.ts";
import { openNetwork } from "../../sys/network/network.ts";
import { retain } from "../../sys/process/rights.ts";
import { Progress } from "../../sys/terminal/progress.ts";
import { chosenFamily } from "../options/common.ts";
import { runBatch } from "./batch.ts";
import { parseStatement, type Statement } from "./command_line.ts";
import { openKeyring } from "./credentials.ts";
import type { Language } from "./language.ts";
import { openCommandInput, runPrompt } from "./prompt.ts";
import type { RunContext, Session } from "./session.ts";
import { STANDARD_WIDTH } from "./style.ts";

export const LOCALHOST: HostArgument = { text: "localhost" };

/** Their effects reach beyond one host, so hosts must take turns. */
const SERIAL_COMMANDS = ["quit", "exit", "logging", "debug"];

type SharedOptions = Record<"ipv4" | "ipv6" | "numeric" | "unconnected" | "json", boolean> & {
  keyfile?: string;
  authentication?: number;
};

/** Call it during setup. */
export function openContext(
  language: Language<Session>,
  options: SharedOptions,
  log: Logger,
  timeoutSeconds: number,
): RunContext {
  const network = withChronySocket(openNetwork(log, { anySource: options.unconnected }));
  return {
    language,
    network,
    log,
    names: new NameCache(network),
    keyring: openKeyring(options, log),
    progress: new Progress(),
    family: chosenFamily(options),
    json: options.json,
    stopped: false,
    preferences: {
      timeoutMs: timeoutSeconds * 1000,
      version: DEFAULT_VERSION,
      hostnames: !options.numeric,
      refid: "ipv4",
      units: false,
      wide: false,
      width: STANDARD_WIDTH,
      plusSigns: true,
      trueSizes: false,
      oldRv: false,
    },
  };
}

/** The lines that will run; a bad one is reported when its turn comes. */
function validStatements(lines: readonly string[], language: Language<Session>): Statement[] {
  return lines.flatMap((line) => {
    try {
      return parseStatement(line, language) ?? [];
    } catch (error) {
      asFailure(error);
      return [];
    }
  });
}

/** Without `statements`, any command may come. */
function keepRightsFor({ program, names }: Language<Session>, statements?: readonly Statement[]): void {
  const uses = (wanted: string, test = (_: string[]): boolean => true): boolean =>
    statements?.some(({ name, args }) => name === wanted && test(args)) ?? names.includes(wanted);
  if (uses("config-from-file")) retain("read");
  if (statements?.some(({ file }) => file !== undefined) ?? true) retain("write");
  if (uses("logging", (args) => /^file$/i.test(args[1]))) retain("read", "write");
  if (uses("logging")) bindSyslog(program);
}

export interface Plan {
  hosts: readonly HostArgument[];
  lines: string[];
  parallel: number;
  confine(): void;
}

export function runLines(context: RunContext, { hosts, lines, parallel, confine }: Plan): Promise<number> {
  const statements = validStatements(lines, context.language);
  keepRightsFor(context.language, statements);
  confine();
  const serial = statements.some(({ name, file }) => file !== undefined || SERIAL_COMMANDS.includes(name));
  return runBatch(context, hosts, lines, serial ? 1 : parallel);
}

/** The lines are a prelude to those of standard input. */
export function runInput(context: RunContext, { hosts, lines, confine }: Plan, alwaysPrompt: boolean): Promise<number> {
  const input = openCommandInput(context.language, alwaysPrompt);
  keepRightsFor(context.language);
  confine();
  return runPrompt(context, hosts[0].text, lines, input);
}
