/** Runs one command. This is the one place that turns an error into a message and an exit status. */
import { EXIT, Failure } from "../base/failure.ts";
import { Logger } from "../base/log/logger.ts";
import { oneLine } from "../base/text/printable.ts";
import { openSink } from "../sys/files/log_sinks.ts";
import { exit, onUncaught } from "../sys/process/process.ts";
import { beginSetup, type Right } from "../sys/process/rights.ts";
import { ignoreDebuggerSignal } from "../sys/process/runtime_doors.ts";
import { printError } from "../sys/process/stdio.ts";
import type { Command } from "./command.ts";
import type { Call } from "./dispatch.ts";

interface Launch {
  rights: readonly Right[];
  /** A bundle's stack traces point nowhere. */
  form: "source" | "bundle";
}

export async function runProgram(command: Command, { argv0, args }: Call, { rights, form }: Launch): Promise<never> {
  ignoreDebuggerSignal();
  beginSetup(rights);
  const log = new Logger(
    (destination) => openSink(command.name, destination),
    (message) => printError(`${command.name}: ${oneLine(message)}\n`),
  );
  const fail = (error: unknown): never => {
    const failure = error instanceof Failure ? error : new Failure(`internal error: ${error}`, EXIT.bug);
    log.report("general", "error", failure.message);
    if (form === "source" && error instanceof Error && error !== failure) printError(`${error.stack}\n`);
    return exit(failure.status);
  };
  onUncaught(fail);
  try {
    return exit(await command.start(argv0, args, log));
  } catch (error) {
    return fail(error);
  }
}
