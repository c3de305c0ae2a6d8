/** An external reference clock. Its driver's readings are gathered each second, and a poll's worth makes one sample. */
import { clamp } from "../../base/statistics.ts";
import { SAMPLES_NEEDED } from "../estimation/source_statistics.ts";
import { FLASH, type Peer } from "../snapshot/peer.ts";
import type { ClockReading, ClockSample } from "../world/devices.ts";
import type { Origin } from "./association.ts";
import { ClockAssociation, DEFAULT_PRECISION } from "./clock_association.ts";
import { ClockIntake } from "./clock_intake.ts";
import type { SourceEvent } from "./messages.ts";

/** The codes of a clock's status word. */
const CLOCK_EVENT = { nominal: 0, noReply: 1, badFormat: 2, fault: 3, badTime: 6 };
/** At the start a few readings make a sample, and then twice as many each time, up to a whole poll's. */
const FIRST_POLL_SECONDS = 2;
const REOPEN_SECONDS = 4;
/** A clock that has given only bad times for this long is dropped, without waiting for its reach to run out. */
const PATIENCE_SECONDS = 3;

const newTally = (): Record<"seconds" | "good" | "bad" | "idle", number> => ({ seconds: 0, good: 0, bad: 0, idle: 0 });

export class ReferenceClock extends ClockAssociation {
  #intake = new ClockIntake(this.peer.id, this.driver);
  /** Left out while the device is open. */
  #reopensAt?: number;
  #badSince?: number;
  /** Of this poll. */
  #tally = newTally();
  /** Samples since it last started over. */
  #sampleCount = 0;
  #nature = { isPulse: false, needsNumbering: false, knowsLeaps: false, noise: undefined as number | undefined };
  #pulseFault?: string;
  #deviceTrouble?: string;

  constructor(origin: Origin) {
    super(origin, "reference clock");
  }

  override variables(): Peer {
    const peer = super.variables();
    const { latest, hasTimecodes } = this.#intake;
    const wantsPulses = this.driver.flag1 === "takes pulses" && this.config.flag1;
    const lacksPulses = wantsPulses && hasTimecodes && !this.#nature.isPulse;
    const clock = {
      ...peer.clock!,
      ...this.#nature,
      isTimecode: hasTimecodes && !this.#nature.isPulse,
      latest: peer.rejection ? undefined : latest,
      pulseTrouble: lacksPulses ? this.#deviceTrouble ?? this.#pulseFault ?? "no pulse comes" : undefined,
    };
    return { ...peer, clock, silenceCause: peer.silenceCause ?? this.#deviceTrouble };
  }

  protected override start(): void {
    super.start();
    this.#nature.needsNumbering = this.driver.statusSource === "pps" || this.config.isPulse;
    this.act({ kind: "open clock" });
  }

  protected override on(event: SourceEvent): void {
    super.on(event);
    switch (event.kind) {
      case "clock opened":
        return this.#onOpened(event.fault);
      case "clock read":
        this.timecode = event.timecode ?? this.timecode;
        this.#deviceTrouble = event.trouble;
        return this.#gather(event.readings);
      case "clock logged":
        for (const text of event.text.split("\n")) this.act({ kind: "clock statistics", text });
        return;
      case "hurry":
        this.#sampleCount = Math.min(this.#sampleCount, SAMPLES_NEEDED);
        return;
      case "date changed":
        return this.#intake.restart();
      case "start over":
        this.#intake.restart();
        this.#sampleCount = 0;
    }
  }

  protected poll(): void {
    this.pollIn(this.#collectSeconds);
    if (this.now >= (this.#reopensAt ?? Infinity)) this.act({ kind: "open clock" });
    this.act({ kind: "read clock" });
  }

  get #collectSeconds(): number {
    return 2 ** Math.min(this.config.dpoll ?? 0, this.config.minpoll);
  }

  get #secondsPerSample(): number {
    return Math.min(this.peer.pollSeconds, FIRST_POLL_SECONDS * 2 ** Math.max(0, this.#sampleCount - SAMPLES_NEEDED));
  }

  #onOpened(fault?: string): void {
    this.#reopensAt = fault === undefined ? undefined : this.now + REOPEN_SECONDS;
    this.#setRejection(fault);
    if (fault !== undefined) this.clockEvents.record(CLOCK_EVENT.fault);
  }

  /** Once it is back, it is soon used again. */
  #setRejection(reason?: string): void {
    if (reason !== undefined) this.#sampleCount = 0;
    this.peer.rejection = reason === undefined ? undefined : { flash: FLASH.unreachable, reason };
  }

  #gather(readings: readonly ClockReading[]): void {
    if (readings.length === 0) this.#tally.idle++;
    for (const reading of readings) {
      if (typeof reading === "string") this.#count("badFormat", reading);
      else if ("reason" in reading) this.#dropTime(reading.reason);
      else this.#take(reading);
    }
    this.peer.pollSeconds = 2 ** this.config.minpoll;
    this.#tally.seconds += this.#collectSeconds;
    if (this.#tally.seconds >= (this.#intake.hasReadings ? this.#secondsPerSample : this.peer.pollSeconds)) {
      this.#endPoll();
    }
  }

  #count(kind: "badFormat" | "badData", why: string): void {
    this.#tally.bad++;
    this.clockCounts[kind]++;
    this.clockEvents.record(kind === "badFormat" ? CLOCK_EVENT.badFormat : CLOCK_EVENT.badTime);
    this.peer.silenceCause = kind === "badFormat" ? `a sample was dropped: ${why}` : why;
  }

  #dropTime(why: string): void {
    this.#count("badData", why);
    this.#badSince ??= this.now;
    // A source that is awaited at the start must not be given up for its first few seconds.
    if (this.now - this.#badSince >= PATIENCE_SECONDS && this.peer.reach !== 0) this.#setRejection(why);
  }

  #take(taken: ClockSample): void {
    const verdict = this.#intake.take(taken, this.config, this.situation);
    const isOwnPulse = taken.mark === "pulse" && this.driver.flag1 === "takes pulses";
    if (isOwnPulse) this.#pulseFault = typeof verdict === "string" ? verdict : undefined;
    else this.#nature.needsNumbering = taken.mark === "pulse" || this.config.isPulse;
    if (typeof verdict === "string" && !isOwnPulse) this.#dropTime(verdict);
    if (typeof verdict !== "object") return;
    this.#tally.good++;
    this.#badSince = undefined;
    this.#nature.knowsLeaps = taken.leap !== undefined;
    this.describe(taken.leap ?? 0, clamp(taken.precision ?? DEFAULT_PRECISION, -30, 0));
    if (taken.mark === undefined) this.timecode = (taken.seconds + taken.fraction + taken.offset).toFixed(6);
    if (this.driver.logs !== "each reading" || !this.config.flag4) return;
    this.act({ kind: "clock statistics", text: (taken.offset - Math.round(taken.offset)).toFixed(9) });
  }

  #endPoll(): void {
    const { peer, driver: { logs } } = this;
    const { seconds, good, bad, idle } = this.#tally;
    if (logs === "always" || (logs === undefined && this.config.flag4)) {
      this.act({ kind: "log clock", tally: [Math.round(seconds), good, idle, bad, 0].join(" ") });
    }
    this.#tally = newTally();
    peer.counts.sent = ++this.clockCounts.polls;
    this.beginPoll();
    if (this.#intake.hasReadings) return this.#report();
    peer.unreach++;
    this.clockCounts.noReply++;
    if (bad > 0) return;
    this.clockEvents.record(CLOCK_EVENT.noReply);
    // Its bad times have ended, though no good one has come. They would send the user after the wrong fault.
    if (this.#badSince === undefined || peer.reach !== 0 || this.#reopensAt !== undefined) return;
    this.#badSince = peer.silenceCause = undefined;
    this.#setRejection();
  }

  #report(): void {
    const { peer } = this;
    const { frequency } = this.situation.snapshot.clock.state.drift;
    const { sample, ...nature } = this.#intake.takeSample(this.config, frequency, 2 ** peer.header.precision)!;
    Object.assign(this.#nature, nature);
    this.#sampleCount++;
    peer.counts.received++;
    if (this.#badSince === undefined && this.#reopensAt === undefined) {
      this.#setRejection();
      peer.silenceCause = undefined;
      this.clockEvents.record(CLOCK_EVENT.nominal);
    }
    this.markReached();
    this.reportSample(sample, this.#secondsPerSample);
  }
}
