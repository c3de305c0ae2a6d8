/** The binary under its own name. */
import { asFailure, EXIT, Failure } from "../lib/failure.ts";
import type { Logger } from "../lib/log/logger.ts";
import { optionLines } from "../lib/options/help.ts";
import { parseCommandLine } from "../lib/options/parse.ts";
import { overlay, valuesOf } from "../lib/options/settle.ts";
import { linkAs, makeFolder, ownPath } from "../lib/sys/install.ts";
import { beginWork } from "../lib/sys/permissions.ts";
import { print, printError } from "../lib/sys/stdio.ts";
import { joinLines } from "../lib/text/printable.ts";
import { VERSION } from "../lib/version.ts";
import type { Command } from "./command.ts";
import { boxDefinition, completionsFor, DEFINITIONS, manualFor } from "./definitions.ts";
import { COMMAND_NAMES } from "./names.ts";

const table = boxDefinition.options;

function usage(): string {
  return joinLines([
    `ntpbox - ${boxDefinition.summary}`,
    "Usage: ntpbox COMMAND [ARGUMENT]...   (or call it through a link named COMMAND)",
    "       ntpbox OPTION",
    "",
    ...DEFINITIONS.map(({ name, summary }) => `  ${name.padEnd(12)}${summary}`),
    "",
    ...optionLines(table),
  ]);
}

function install(argv0: string, folder: string, log: Logger): number {
  const binary = ownPath(argv0);
  beginWork("ntpbox");
  makeFolder(folder);
  let status: number = EXIT.success;
  for (const name of COMMAND_NAMES) {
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
  start(argv0, args, log) {
    if (args.length === 0) return printError(usage()), EXIT.failure;
    if (!args[0].startsWith("-")) {
      throw new Failure(`unknown command "${args[0]}" (known: ${COMMAND_NAMES.join(", ")})`);
    }
    const { settings, operands } = parseCommandLine(table, args);
    if (operands.length > 0) throw new Failure(`unexpected argument "${operands[0]}" (try --help)`);
    const options = valuesOf(table, overlay(table, [settings]));
    if (options.install !== undefined && !options.help) return install(argv0, options.install, log);
    if (options.man) print(manualFor(options.man));
    else if (options.completions) print(completionsFor(options.completions));
    else if (options.list) print(joinLines(COMMAND_NAMES));
    else if (options.version) print(`ntpbox ${VERSION}\n`);
    else print(usage());
    return EXIT.success;
  },
};
