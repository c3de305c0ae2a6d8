import { EXIT } from "../../lib/failure.ts";
import { print, printError } from "../../lib/sys/terminal/stdio.ts";
import { oneLine } from "../../lib/text/printable.ts";
import type { Result } from "./execute.ts";
import type { RunContext } from "./session.ts";

/** Prints results in their order, and keeps the exit status. */
export class Printer {
  status: number = EXIT.success;
  #lastWentToStdout = false;

  constructor(private context: RunContext) {}

  /** Classic puts a blank line between the commands of a command line, unless the last one's output went elsewhere. */
  separate(): void {
    this.context.progress.clear();
    if (this.#lastWentToStdout && !this.context.json) print("\n");
  }

  print({ stdout, complaints, failed, wentTo }: Result): void {
    const { log, progress } = this.context;
    progress.clear();
    print(stdout);
    for (const { message, classic } of complaints) {
      if (classic) {
        printError(oneLine(message) + "\n");
        log.record("general", "error", message);
      } else log.report("general", "error", message);
    }
    if (wentTo) this.#lastWentToStdout = wentTo === "stdout";
    if (failed) this.status = EXIT.failure;
  }
}
