/** Going to the background: the program starts itself again, and waits for word that it is ready. */
import { at } from "../../base/failure.ts";
import { bind } from "../libc.ts";
import { ChildProcess } from "./child_process.ts";
import { variable } from "./process.ts";
import { printError } from "./stdio.ts";

const MARK = "NTPBOX_IN_BACKGROUND";
/** Among the second process's messages, this is its word. */
const WORD = 0;
const NEWLINE = 10;

/** The first process's hold on the second. It gets none of our standard streams, as the runtime never lets go of them. */
export class Child {
  #child = at("it cannot go to the background, so use -n", () => new ChildProcess(MARK, [0, 1, 2]));
  #line: number[] = [];

  /** Passes its messages on, until it next calls `tell`. */
  hear(seconds: number = Infinity): "told" | "ended" | "silent" {
    const deadline = performance.now() / 1000 + seconds;
    const byte = new Uint8Array(1);
    while (true) {
      const outcome = this.#child.read(byte, deadline - performance.now() / 1000);
      if (outcome !== "read") return outcome;
      if (byte[0] === WORD) return "told";
      this.#line.push(byte[0]);
      if (byte[0] === NEWLINE) printError(new TextDecoder().decode(new Uint8Array(this.#line.splice(0))));
    }
  }

  /** Once it has ended. */
  status(): number {
    return this.#child.status();
  }
}

/** The second process's way to the first. */
export class Parent {
  #libc = bind({ setsid: { parameters: [], result: "i32" } })!;

  /** Call it during setup. Undefined in the first process. */
  static find(): Parent | undefined {
    return variable(MARK) === undefined ? undefined : new Parent();
  }

  /** Until now, Ctrl-C has ended both. */
  leaveTerminal(): void {
    this.#libc.setsid();
  }

  /** If it has stopped listening, this does nothing. */
  tell(): void {
    printError(String.fromCharCode(WORD));
  }
}
