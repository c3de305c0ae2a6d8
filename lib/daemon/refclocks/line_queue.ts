/** A stream's bytes -> its lines, each with the time at which its end came. They wait here until they are collected. */
import { Failure } from "../../base/failure.ts";
import { latin1 } from "../../base/text/bytes.ts";
import type { StreamListener, SystemTime } from "../world/devices.ts";

export interface TimedLine {
  text: string;
  arrival: SystemTime;
}

/** Far more than a receiver says in a second, or gpsd in one line. */
const MOST_LINES = 1024;
const MOST_CHARACTERS = 16_384;

export class LineQueue implements StreamListener {
  #lines: TimedLine[] = [];
  #unfinished = "";
  #endedBecause?: string;

  data(bytes: Uint8Array, arrival: SystemTime): void {
    const parts = (this.#unfinished + latin1(bytes)).split(/[\r\n]/);
    this.#unfinished = parts.pop()!.slice(-MOST_CHARACTERS);
    this.#lines.push(...parts.filter((text) => text !== "").map((text) => ({ text, arrival })));
    this.#lines.splice(0, this.#lines.length - MOST_LINES);
  }

  ended(reason: string): void {
    this.#endedBecause = reason;
  }

  /** It fails once the stream has ended. */
  take(): TimedLine[] {
    if (this.#endedBecause !== undefined) throw new Failure(this.#endedBecause);
    return this.#lines.splice(0);
  }
}
