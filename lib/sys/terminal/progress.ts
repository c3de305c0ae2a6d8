import { isTerminal, printError, terminalSize } from "../process/stdio.ts";

const QUIET_START_MS = 400;
const REDRAW_MS = 100;

/** One line on a terminal's standard error, for work that turns out to be long. Elsewhere it shows nothing. */
export class Progress {
  #enabled = isTerminal("stderr");
  #nextDraw = performance.now() + QUIET_START_MS;
  #visible = false;

  show(text: string): void {
    if (!this.#enabled || performance.now() < this.#nextDraw) return;
    this.#nextDraw = performance.now() + REDRAW_MS;
    this.#visible = true;
    printError(`\r${text.slice(0, terminalSize().columns - 1)}\x1b[K`);
  }

  /** Call this before printing anything else. */
  clear(): void {
    if (this.#visible) printError("\r\x1b[K");
    this.#visible = false;
  }
}
