/** The binary under its own name. */
import { asFailure, EXIT, Failure } from "../../lib/base/failure.ts";
import type { Logger } from "../../lib/base/log/logger.ts";
import { joinLines } from "../../lib/base/text/printable.ts";
import { VERSION } from "../../lib/base/version.ts";
import type { Command } from "../../lib/cli/command.ts";
import { optionLines } from "../../lib/cli/options/help.ts";
import { overlay, valuesOf } from "../../lib/cli/options/layers.ts";
import { parseCommandLine } from "../../lib/cli/options/parse.ts";
import { linkAs, makeFolder, ownPath } from "../../lib/sys/files/install.ts";
import { isRunByDeno } from "../../lib/sys/process/launch.ts";
import { beginWork } from "../../lib/sys/process/rights.ts";
import { print, printError } from "../../lib/sys/process/stdio.ts";
import { CLIENT_NAMES, COMMAND_NAMES, LINK_NAMES } from "../commands.ts";
import { allDefinitions, completionsFor, manualFor } from "./definitions.ts";
import { definition } from "./options.ts";

const table = definition.options;

async function usage(): Promise<string> {
  const [, ...commands] = await allDefinitions();
  return joinLines([
    `ntpbox - ${definition.summary}`,
    "Usage: ntpbox COMMAND [ARGUMENT]...   (or call it through a link named COMMAND)",
    "       ntpbox OPTION",
    "",
    ...commands.map(({ name, summary }) => `  ${name.padEnd(12)}${summary}`),
    "",
    ...optionLines(table),
  ]);
}

function install(argv0: string, folder: string, names: readonly string[], log: Logger): number {
  if (isRunByDeno()) throw new Failure('--install links to a binary; make one with "deno task build"');
  const binary = ownPath(argv0);
  beginWork();
  makeFolder(folder);
  let status: number = EXIT.success;
  for (const name of names) {
    try {
      linkAs(binary, folder, name);
    } catch (error) {
      log.report("general", "error", asFailure(error).message);
      status = EXIT.failure;
    }
  }
  return status;
}

export const command: Command = {
  name: "ntpbox",
  async start(argv0, args, log) {
    if (args.length === 0) {
      printError(await usage());
      return EXIT.failure;
    }
    if (!args[0].startsWith("-")) {
      throw new Failure(`unknown command "${args[0]}" (known: ${COMMAND_NAMES.join(", ")})`);
    }
    const { settings, operands } = parseCommandLine(table, args);
    if (operands.length > 0) throw new Failure(`unexpected argument "${operands[0]}" (try --help)`);
    const options = valuesOf(table, overlay(table, [settings]));
    const names = options.all ? LINK_NAMES : CLIENT_NAMES;
    if (options.install !== undefined && !options.help) return install(argv0, options.install, names, log);
    if (options.man) print(await manualFor(options.man));
    else if (options.completions) print(await completionsFor(options.completions));
    else if (options.list) print(joinLines(names));
    else if (options.version) print(`ntpbox ${VERSION}\n`);
    else print(await usage());
    return EXIT.success;
  },
};
