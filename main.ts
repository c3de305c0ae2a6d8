/** Runs one command. This is the one place that turns an error into a message and an exit status. */
import type { Command } from "./cmd/command.ts";
import { EXIT, Failure } from "./lib/failure.ts";
import { Logger } from "./lib/log/logger.ts";
import { openSink } from "./lib/sys/log_sinks.ts";
import { beginSetup } from "./lib/sys/permissions.ts";
import { exit, onUncaught } from "./lib/sys/process.ts";
import { ignoreDebuggerSignal } from "./lib/sys/runtime_doors.ts";
import { printError } from "./lib/sys/stdio.ts";
import { oneLine } from "./lib/text/printable.ts";

export async function main(command: Command, argv0: string, args: string[]): Promise<never> {
  ignoreDebuggerSignal();
  beginSetup(command.name);
  const log = new Logger(
    (destination) => openSink(command.name, destination),
    (message) => printError(`${command.name}: ${oneLine(message)}\n`),
  );
  const fail = (error: unknown): never => {
    const failure = error instanceof Failure ? error : new Failure(`internal error: ${error}`, EXIT.bug);
    log.report("general", "error", failure.message);
    return exit(failure.status);
  };
  onUncaught(fail);
  try {
    return exit(await command.start(argv0, args, log));
  } catch (error) {
    return fail(error);
  }
}
