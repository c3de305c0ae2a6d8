import { asFailure } from "../failure.ts";
import { oneLine } from "../text/printable.ts";
import { type Channel, type Destination, type Level, passes, type Tag } from "./channel.ts";

export interface Sink {
  write(tag: Tag, level: Level, message: string): void;
  close(): void;
}

/** `-d` and `-D` set this channel. */
const DEBUG_CHANNEL = 0;

const LEVEL_BY_DEBUG: readonly Level[] = ["info", "debug", "trace"];

export function levelForDebug(debugLevel: number): Level {
  return LEVEL_BY_DEBUG[Math.max(0, Math.min(debugLevel, 2))];
}

/** Hands each message to the channels that want it. */
export class Logger {
  /** A channel that has failed stays listed, without a sink. */
  #slots = new Map<number, { channel: Channel; sink?: Sink }>();
  #debugLevel = 0;

  /** `tell` prints one line for the user. */
  constructor(private open: (destination: Destination) => Sink, private tell: (message: string) => void) {}

  get channels(): Channel[] {
    return [...this.#slots.values()].map(({ channel }) => channel).sort((a, b) => a.number - b.number);
  }

  get debugLevel(): number {
    return this.#debugLevel;
  }

  set debugLevel(level: number) {
    this.#debugLevel = level;
    if (level <= 0) this.clear(DEBUG_CHANNEL);
    else this.set({ number: DEBUG_CHANNEL, destination: { kind: "stderr" }, levels: { all: levelForDebug(level) } });
  }

  set(channel: Channel): void {
    this.clear(channel.number);
    this.#slots.set(channel.number, { channel });
    this.#guard(channel, () => this.#slots.set(channel.number, { channel, sink: this.open(channel.destination) }));
  }

  /** Adds a channel that an option implies, under the first free number after the debugging one, and returns that. */
  add(destination: Destination, levels: Channel["levels"]): number {
    let number = DEBUG_CHANNEL + 1;
    while (this.#slots.has(number)) number++;
    this.set({ number, destination, levels });
    return number;
  }

  /** After files have been rotated. One that cannot be opened again stays open as it was. */
  reopen(): void {
    for (const slot of this.#slots.values()) {
      if (slot.channel.destination.kind !== "file") continue;
      try {
        const sink = this.open(slot.channel.destination);
        slot.sink?.close();
        slot.sink = sink;
      } catch (error) {
        this.write("general", "error", `cannot reopen the log: ${asFailure(error).message}`);
      }
    }
  }

  clear(number: number): void {
    this.#slots.get(number)?.sink?.close();
    this.#slots.delete(number);
  }

  /** Pass a function where the message is costly to make. */
  write(tag: Tag, level: Level, message: string | (() => string)): void {
    this.#send(tag, level, message, () => true);
  }

  /** Logs what the user has been told already, and so skips standard error. */
  record(tag: Tag, level: Level, message: string): void {
    this.#send(tag, level, message, ({ kind }) => kind !== "stderr");
  }

  /** Tells the user, and logs it. */
  report(tag: Tag, level: Level, message: string): void {
    this.tell(message);
    this.record(tag, level, message);
  }

  #send(tag: Tag, level: Level, message: string | (() => string), wanted: (to: Destination) => boolean): void {
    for (const { channel, sink } of this.#slots.values()) {
      if (!sink || !passes(channel, tag, level) || !wanted(channel.destination)) continue;
      this.#guard(channel, () => sink.write(tag, level, oneLine(typeof message === "string" ? message : message())));
    }
  }

  /** A log that cannot be written is reported once, and stops nothing. */
  #guard(channel: Channel, action: () => void): void {
    try {
      action();
    } catch (error) {
      this.tell(`logging channel ${channel.number} is off: ${asFailure(error).message}`);
      this.#slots.get(channel.number)?.sink?.close();
      this.#slots.set(channel.number, { channel });
    }
  }
}
