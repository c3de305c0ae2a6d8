/** The keyboard: single keys, and answers that must not be echoed. */
import { EXIT } from "../failure.ts";
import { readLine } from "./input.ts";
import { atExit, exit } from "./process.ts";
import { isTerminal, printError } from "./stdio.ts";

const INTERRUPTED = 130;

type Terminal = Pick<Deno.FsFile, "readSync" | "setRaw">;

/** Returns the function that undoes it, which an exit also does. With `cbreak`, Ctrl-C is still a signal. */
export function rawMode(terminal: Terminal, cbreak = false): () => void {
  const restore = (): void => {
    forget();
    try {
      terminal.setRaw(false);
    } catch {
      // The terminal has hung up.
    }
  };
  const forget = atExit(restore);
  terminal.setRaw(true, { cbreak });
  return restore;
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

function typeAt(terminal: Terminal, prompt: string, echo: boolean): string {
  const restore = rawMode(terminal);
  // Only now, so that nothing typed in answer to the prompt can be echoed.
  printError(prompt);
  const typed: number[] = [];
  const key = new Uint8Array(1);
  while (terminal.readSync(key) && !"\r\n\x04".includes(String.fromCharCode(key[0]))) {
    if (key[0] === 0x03) {
      printError("\r\n");
      exit(INTERRUPTED);
    }
    const erased = key[0] === 0x15
      ? typed.splice(0)
      : key[0] === 0x7f || key[0] === 0x08
      ? typed.splice(-1)
      : undefined;
    if (!erased) typed.push(key[0]);
    if (echo) printError(erased ? "\b \b".repeat(erased.length) : String.fromCharCode(key[0]));
  }
  restore();
  printError("\n");
  return new TextDecoder().decode(new Uint8Array(typed));
}

let controllingTerminal: Deno.FsFile | undefined;

/** Lets `ask` reach the keyboard when standard input is a pipe. Call it during setup. */
export function openTerminal(): void {
  try {
    if (!isTerminal("stdin")) controllingTerminal ??= Deno.openSync("/dev/tty", { read: true });
  } catch {
    // There is none, so answers come from standard input.
  }
}

/** Asks at the terminal if there is one, as `getpass` does, and otherwise takes a line of standard input. */
export async function ask(prompt: string, { echo }: { echo: boolean }): Promise<string> {
  const terminal = isTerminal("stdin") ? Deno.stdin : controllingTerminal;
  return terminal ? typeAt(terminal, prompt, echo) : await readLine() ?? "";
}
