/** A poll's readings of a reference clock -> one sample (docs/timekeeping.md#clocks-and-pulses). */
import { median, robustDeviation } from "../../base/statistics.ts";
import { carried, type Offset, type Sample } from "../selection/sample.ts";

/** A reading further than so many standard deviations from the median is a late interrupt, or a garbled sentence. */
const WILD_SIGMAS = 3.5;
/** The noise is learnt from about so many readings, which may be those of several polls. */
const READINGS_REMEMBERED = 128;
/** With fewer, readings may agree by luck. */
const READINGS_NEEDED = 4;
const SLOPES_REMEMBERED = 16;
const LEAST_NOISE = 1e-8;

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

export class ClockReadings {
  #ofPoll: Offset[] = [];
  /** Each reading less the one before it. They show the noise however short the polls are, and hardly any drift. */
  #steps: number[] = [];
  /** From each of the latest readings to the next. */
  #slopes: number[] = [];
  #latest?: Offset;

  get count(): number {
    return this.#ofPoll.length;
  }

  get latest(): Offset | undefined {
    return this.#latest;
  }

  /** Of one reading. Undefined until that is known. */
  get noise(): number | undefined {
    const steps = this.#steps;
    return steps.length < READINGS_NEEDED ? undefined : Math.max(LEAST_NOISE, robustDeviation(steps) / Math.SQRT2);
  }

  add(reading: Offset, frequency: number): void {
    if (this.#latest) this.#learnFrom(this.#latest, reading, frequency);
    this.#ofPoll.push(reading);
    this.#latest = reading;
  }

  /** For when those that it has no longer fit those to come. */
  restart(): void {
    this.#ofPoll = [];
    this.#latest = undefined;
  }

  /** Undefined without any readings. `tick` is the clock's stated precision, in seconds. */
  takeSample(assumedFrequency: number, tick: number): Sample | undefined {
    const readings = this.#ofPoll.splice(0);
    if (readings.length === 0) return undefined;
    const frequency = this.#ownOr(assumedFrequency);
    const middle = median(readings.map(({ at }) => at));
    const offsets = readings.map((reading) => carried(reading, middle, frequency));
    const [centre, spread] = [median(offsets), robustDeviation(offsets)];
    const noise = this.noise ?? Math.max(spread, Math.min(tick, 0.01) + 1e-6);
    const limit = WILD_SIGMAS * Math.max(noise, spread);
    const kept = readings.filter((_, index) => Math.abs(offsets[index] - centre) <= limit);
    const at = mean(kept.map((reading) => reading.at));
    return {
      at,
      offset: centre + mean(kept.map((reading) => carried(reading, at, frequency) - centre)),
      delay: 0,
      noiseStdDev: noise / Math.sqrt(kept.length),
      rootDistance: tick + 3 * Math.max(noise, spread),
    };
  }

  #learnFrom(previous: Offset, reading: Offset, frequency: number): void {
    const seconds = reading.at - previous.at;
    if (seconds > 0) this.#slopes.push((reading.offset - previous.offset) / seconds);
    this.#slopes.splice(0, this.#slopes.length - SLOPES_REMEMBERED);
    this.#steps.push(reading.offset - carried(previous, reading.at, this.#ownOr(frequency)));
    this.#steps.splice(0, this.#steps.length - READINGS_REMEMBERED);
  }

  /** By a wrong frequency the readings would seem to scatter, and their samples be too poor to put it right. */
  #ownOr(assumedFrequency: number): number {
    if (this.#slopes.length < READINGS_NEEDED) return assumedFrequency;
    const own = median(this.#slopes);
    return Math.abs(own - assumedFrequency) > WILD_SIGMAS * robustDeviation(this.#slopes) ? own : assumedFrequency;
  }
}
