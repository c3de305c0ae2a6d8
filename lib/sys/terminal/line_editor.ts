/** A prompt with editing, history and completion, by Node.js's readline. */
import { exitOnSignals, nodeProcess } from "../process/process.ts";
import { printError, terminalSize } from "../process/stdio.ts";
import { holdTerminal, prepareJobControl, suspendJob } from "./job_control.ts";
import { rawMode, readKey } from "./keyboard.ts";

export interface EditorOptions {
  prompt: string;
  complete(line: string): [candidates: string[], word: string];
  /** Such a line stays out of the history. */
  isPrivate(line: string): boolean;
}

function write(text: string): boolean {
  printError(String(text));
  return true;
}

/** The part of node:readline's interface that is used here. */
interface Readline {
  history: string[];
  prompt(preserveCursor?: boolean): void;
  write(text: string | null, key?: { ctrl: boolean; name: string }): void;
  on(event: string, listener: (line: string) => void): void;
}

interface Stream {
  emit(event: string, data: Uint8Array): void;
}

/**
 * Keys are read here and handed over one by one. Left to itself, readline would go on reading while a command runs,
 * and take the password that was meant for that command.
 */
export class LineEditor {
  #keys: Stream;
  #readline: Readline;
  #outcome?: { line?: string };

  constructor({ prompt, complete, isPrivate }: EditorOptions) {
    const { PassThrough } = nodeProcess().getBuiltinModule<{ PassThrough: new () => Stream }>("node:stream");
    const output = Object.defineProperties(new PassThrough(), {
      write: { value: write },
      columns: { get: () => terminalSize().columns },
    });
    this.#keys = new PassThrough();
    this.#readline = nodeProcess().getBuiltinModule<{ createInterface(options: object): Readline }>("node:readline")
      .createInterface({ input: this.#keys, output, prompt, terminal: true, completer: complete, historySize: 500 });
    this.#readline.on("line", (line) => {
      if (isPrivate(line)) this.#readline.history.shift();
      this.#outcome = { line };
    });
    this.#readline.on("close", () => {
      printError("\r\n");
      this.#outcome = {};
    });
    this.#readline.on("SIGINT", () => {
      for (const name of ["e", "u"]) this.#readline.write(null, { ctrl: true, name });
      printError("^C\r\n");
      this.#readline.prompt();
    });
    this.#readline.on("SIGTSTP", suspendJob);
    prepareJobControl();
    exitOnSignals(["SIGHUP", "SIGTERM"]);
  }

  /** Undefined after Ctrl-D. */
  async read(): Promise<string | undefined> {
    const restore = rawMode(Deno.stdin);
    this.#outcome = undefined;
    const stopPrompting = holdTerminal({ take: () => this.#readline.prompt(true), release() {} });
    while (!this.#outcome) {
      const key = await readKey();
      if (key === undefined) break;
      this.#keys.emit("data", new Uint8Array([key]));
    }
    stopPrompting();
    restore();
    return (this.#outcome as { line?: string } | undefined)?.line;
  }
}
