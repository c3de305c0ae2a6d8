import { EXIT, Failure } from "../../base/failure.ts";
import { utf8 } from "../../base/text/bytes.ts";
import { systemCause } from "../errors.ts";
import { exit } from "./process.ts";

export function writeAll(stream: { writeSync(bytes: Uint8Array): number }, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length;) {
    try {
      written += stream.writeSync(bytes.subarray(written));
    } catch (error) {
      // A parent may hand us a non-blocking pipe.
      if (!(error instanceof Deno.errors.WouldBlock)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

/** A closed pipe ends the command quietly. */
export function print(text: string): void {
  try {
    writeAll(Deno.stdout, utf8(text));
  } catch (error) {
    if (error instanceof Deno.errors.BrokenPipe) exit(EXIT.success);
    throw new Failure(`standard output: ${systemCause(error)}`);
  }
}

export function printError(text: string): void {
  try {
    writeAll(Deno.stderr, utf8(text));
  } catch {
    // There is nowhere left to say so.
  }
}

export function isTerminal(stream: "stdin" | "stdout" | "stderr"): boolean {
  return Deno[stream].isTerminal();
}

export function terminalSize(): { columns: number; rows: number } {
  try {
    const size = Deno.consoleSize();
    if (size.columns > 0 && size.rows > 0) return size;
  } catch {
    // Not a terminal.
  }
  return { columns: 80, rows: 24 };
}
