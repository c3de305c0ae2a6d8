/** The keyboard: single keys, and answers that must not be echoed. */
import { EXIT } from "../../base/failure.ts";
import { exit } from "../process/process.ts";
import { isTerminal, printError } from "../process/stdio.ts";
import { readLine } from "./input.ts";
import { holdTerminal, prepareJobControl, suspendJob } from "./job_control.ts";

const INTERRUPTED = 130;

type Terminal = Pick<Deno.FsFile, "readSync" | "setRaw">;

/** Returns the function that undoes it, which an exit also does. With `cbreak`, Ctrl-C is still a signal. */
export function rawMode(terminal: Terminal, cbreak = false): () => void {
  return holdTerminal({
    take: () => terminal.setRaw(true, { cbreak }),
    release() {
      try {
        terminal.setRaw(false);
      } catch {
        // The terminal has hung up.
      }
    },
  });
}

/** One byte, so that what is typed ahead stays for whoever reads next. Undefined once the terminal is gone. */
export async function readKey(): Promise<number | undefined> {
  const key = new Uint8Array(1);
  return await Deno.stdin.read(key).catch(() => null) ? key[0] : undefined;
}

/** For a full-screen display: nothing is echoed, and q ends the process. Says whether there is a keyboard. */
export function quitOnKey(): boolean {
  if (!isTerminal("stdin")) return false;
  rawMode(Deno.stdin, Deno.build.os !== "windows");
  (async () => {
    while (!"qQ\x03".includes(String.fromCharCode(await readKey() ?? 0x03)));
    exit(EXIT.success);
  })();
  return true;
}

const KEY = { interrupt: 0x03, endOfFile: 0x04, suspend: 0x1a };
const ENDING_KEYS = [0x0d, 0x0a, KEY.endOfFile];
/** Ctrl-U, Delete and Backspace. */
const ERASED_BY_KEY = new Map([[0x15, Infinity], [0x7f, 1], [0x08, 1]]);

function typeAt(terminal: Terminal, prompt: string, echo: boolean): string {
  const restore = rawMode(terminal);
  // Only now, so that nothing typed in answer to the prompt can be echoed.
  printError(prompt);
  const typed: number[] = [];
  const text = (): string => new TextDecoder().decode(new Uint8Array(typed));
  const show = (shown: string): void => printError(echo ? shown : "");
  const buffer = new Uint8Array(1);
  while (terminal.readSync(buffer) && !ENDING_KEYS.includes(buffer[0])) {
    const [key] = buffer;
    if (key === KEY.interrupt) {
      printError("\r\n");
      exit(INTERRUPTED);
    } else if (key === KEY.suspend) {
      suspendJob();
      printError(prompt);
      show(text());
    } else if (ERASED_BY_KEY.has(key)) {
      show("\b \b".repeat(typed.splice(-ERASED_BY_KEY.get(key)!).length));
    } else {
      typed.push(key);
      show(String.fromCharCode(key));
    }
  }
  restore();
  printError("\n");
  return text();
}

let controllingTerminal: Deno.FsFile | undefined;

/** Lets `ask` reach the keyboard when standard input is a pipe. Call it during setup. */
export function openTerminal(): void {
  try {
    if (!isTerminal("stdin")) controllingTerminal ??= Deno.openSync("/dev/tty", { read: true });
  } catch {
    // There is none, so answers come from standard input.
  }
  if (isTerminal("stdin") || controllingTerminal) prepareJobControl();
}

/** Asks at the terminal if there is one, as `getpass` does, and otherwise takes a line of standard input. */
export async function ask(prompt: string, { echo }: { echo: boolean }): Promise<string> {
  const terminal = isTerminal("stdin") ? Deno.stdin : controllingTerminal;
  return terminal ? typeAt(terminal, prompt, echo) : await readLine() ?? "";
}
