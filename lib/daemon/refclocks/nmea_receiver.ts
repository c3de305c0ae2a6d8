/** A receiver's lines -> one reading a second. Fix, date and time may each come in a sentence of its own. */
import { DAY_SECONDS, EARLIEST_UNIX_SECONDS } from "../../base/time/timestamp.ts";
import type { ClockReading, NoTime } from "../world/devices.ts";
import type { TimedLine } from "./line_queue.ts";
import { parseSentence, type Sentence, SENTENCE_KINDS } from "./nmea_sentence.ts";

/** Classic's bits of `mode`. The lowest four choose among `SENTENCE_KINDS`. */
export const NMEA_MODE = {
  sentences: 0xf,
  baud: 0x70,
  delays: 0x80,
  counts: 0x10000,
  silentPulse: 0x20000,
  trustsDate: 0x40000,
  ignoresFix: 0x80000,
};

export const NO_FIX: NoTime = { reason: "the receiver has no fix" };
/** GPS counts weeks in ten bits. */
const ROLLOVER_SECONDS = 1024 * 7 * DAY_SECONDS;
/** So many seconds without a fix or a date show that the receiver doesn't send it. */
const PATIENCE = 3;
const LEAST_SECONDS_APART = 0.5;
/** Of one poll, which may be hours long. */
const MOST_DELAYS = 4096;

/** For classic's clockstats, in its order. */
const noCounts = (): Record<"received" | "accepted" | "invalid" | "bad" | "filtered", number> => (
  { received: 0, accepted: 0, invalid: 0, bad: 0, filtered: 0 }
);

export class NmeaReceiver {
  /** The last sentence that gave a reading. */
  latest?: Sentence;
  #counts = noCounts();
  #delays: string[] = [];
  #withChecksums = new Set<string>();
  #hasFix?: boolean;
  /** In Unix seconds, and at most a few sentences old. */
  #datedTime?: number;
  #lastSecond?: number;
  #lastArrival = -Infinity;
  #secondsHeard = 0;

  constructor(private mode: number) {}

  takeCounts(): number[] {
    const counts = Object.values(this.#counts);
    this.#counts = noCounts();
    return counts;
  }

  /** For clockstats: how far into the system's second each sentence ended, chosen or not. */
  takeDelays(): string[] {
    return this.#delays.splice(0);
  }

  hear(line: TimedLine): ClockReading | undefined {
    const sentence = this.#checked(parseSentence(line.text, this.#ignoresFix));
    this.#counts.received++;
    if (sentence === undefined) return undefined;
    if (typeof sentence === "string") {
      this.#counts.bad++;
      return sentence;
    }
    if (this.mode & NMEA_MODE.delays && this.#delays.length < MOST_DELAYS) {
      this.#delays.push(`delay ${line.arrival.fraction.toFixed(6)} ${sentence.text.split(",")[0]}`);
    }
    this.#learnFrom(sentence);
    const reading = this.#isChosen(sentence) ? this.#readingOf(sentence, line) : undefined;
    this.#counts[reading === undefined ? "filtered" : reading === NO_FIX ? "invalid" : "accepted"]++;
    if (reading) this.latest = sentence;
    return reading;
  }

  get #ignoresFix(): boolean {
    return (this.mode & NMEA_MODE.ignoresFix) !== 0;
  }

  /** Some receivers send no checksum. From the others, a sentence without one has been cut short. */
  #checked(sentence: ReturnType<typeof parseSentence>): ReturnType<typeof parseSentence> {
    if (typeof sentence !== "object") return sentence;
    if (sentence.hasChecksum) this.#withChecksums.add(sentence.kind);
    return !sentence.hasChecksum && this.#withChecksums.has(sentence.kind)
      ? `its ${sentence.kind} is cut short`
      : sentence;
  }

  #isChosen({ kind }: Sentence): boolean {
    const chosen = this.mode & NMEA_MODE.sentences;
    return chosen === 0 || (chosen >> SENTENCE_KINDS.indexOf(kind) & 1) === 1;
  }

  #learnFrom({ hasFix = this.#hasFix, seconds, date }: Sentence): void {
    if (hasFix === false && this.#hasFix) [this.#datedTime, this.#secondsHeard] = [undefined, 0];
    this.#hasFix = hasFix;
    if (hasFix === false || seconds === undefined || date === undefined) return;
    const rollovers = Math.max(0, Math.ceil((EARLIEST_UNIX_SECONDS - date) / ROLLOVER_SECONDS));
    this.#datedTime = date + seconds + (this.mode & NMEA_MODE.trustsDate ? 0 : rollovers * ROLLOVER_SECONDS);
  }

  /** Only the first sentence of a second counts, since each later one has waited for those before it. */
  #readingOf({ seconds }: Sentence, { arrival }: TimedLine): ClockReading | undefined {
    if (this.#hasFix === false) return NO_FIX;
    if (seconds === undefined || Math.floor(seconds) === this.#lastSecond) return undefined;
    // Some receivers name the next second in a later sentence of the same burst.
    if (Math.abs(arrival.seconds + arrival.fraction - this.#lastArrival) < LEAST_SECONDS_APART) return undefined;
    [this.#lastSecond, this.#lastArrival] = [Math.floor(seconds), arrival.seconds + arrival.fraction];
    const isInformed = this.#hasFix !== undefined && this.#datedTime !== undefined;
    const isLeapSecond = seconds >= DAY_SECONDS;
    if ((this.#secondsHeard++ < PATIENCE && !isInformed) || isLeapSecond) return undefined;
    const midnight = DAY_SECONDS * Math.round(((this.#datedTime ?? arrival.seconds) - seconds) / DAY_SECONDS);
    this.#datedTime &&= midnight + seconds;
    return { ...arrival, offset: midnight - arrival.seconds + (seconds - arrival.fraction), mark: "timecode" };
  }
}
