import { EXIT } from "../../base/failure.ts";
import { oneLine } from "../../base/text/printable.ts";
import { print, printError } from "../../sys/process/stdio.ts";
import type { Result } from "./execute.ts";
import type { RunContext } from "./session.ts";

/** Prints results in their order, and keeps the exit status. */
export class Printer {
  status: number = EXIT.success;
  #lastWentToStdout = false;

  constructor(private context: RunContext) {}

  /**
   * Classic ntpq puts a blank line between the commands of a command line, unless the last one's output went elsewhere.
   * `host` is given where there are several.
   */
  separate(host?: string): void {
    const { progress, json, language: { headsHosts } } = this.context;
    progress.clear();
    if (json) return;
    if (headsHosts && host !== undefined) print(`--- ${oneLine(host)} ---\n`);
    if (!headsHosts && this.#lastWentToStdout) print("\n");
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
