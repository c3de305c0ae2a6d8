/** The timekeeping half of the daemon: sources -> the discipline -> the clock, and what is vouched for. */
import type { Failure } from "../base/failure.ts";
import { hex } from "../base/text/bytes.ts";
import { signed } from "../base/text/printable.ts";
import { LEAP_UNSYNCHRONIZED } from "../protocol/ntp/packet.ts";
import type { Config, SourceConfig } from "./config/config.ts";
import type { Outcome } from "./estimation/estimator.ts";
import { Pace } from "./estimation/poll_adjustment.ts";
import type { Measurement } from "./estimation/source_statistics.ts";
import { Events } from "./monitor/events.ts";
import { figuresOf, LoopFigures, peerStatusWord } from "./monitor/figures.ts";
import { reasonFor, troubleWithSources } from "./monitor/reasons.ts";
import { Journal } from "./monitor/statistics.ts";
import { TroubleLog } from "./monitor/trouble.ts";
import { Reference } from "./reference.ts";
import { Timekeeper, type Update } from "./snapshot/clock_model.ts";
import { type Association, GRACE_SECONDS, type Surroundings } from "./sources/association.ts";
import { Roster } from "./sources/association_table.ts";
import { BroadcastSource } from "./sources/broadcast_source.ts";
import { Endpoints } from "./sources/endpoints.ts";
import { momentOf } from "./steering/leaps.ts";
import { type Authentication, Panic } from "./steering/panic.ts";
import type { StepPolicy } from "./steering/steering.ts";
import { Alarm } from "./world/kernel_clock.ts";
import type { World } from "./world/world.ts";

export interface KeeperSetup
  extends Pick<Surroundings, "signer" | "objectionTo" | "ntsCounts" | "listeningAddressLike"> {
  policy: StepPolicy;
  /** From the drift file. */
  frequency?: number;
  composeBroadcast(config: SourceConfig): Uint8Array | undefined;
  /** A source has come, gone or moved. */
  onRosterChange(): void;
  /** After each update of the clock. There is none when it follows itself. */
  onSynchronized(update?: Update): void;
  onPanic(failure: Failure): void;
}

const CROWD = { sources: 32, voteSeconds: 2 };
/** The kernel adds the second at the next midnight, so it is told only on the day. */
const KERNEL_LEAP_SECONDS = 23 * 3600;
/** A source on the edge of the majority goes back and forth between the first two. */
const TROUBLE_BY_STANDING: Partial<Record<string, string>> = {
  falseticker: "false",
  outlier: "false",
  distant: "far",
  duplicate: "duplicate",
};

export class Keeper {
  readonly timekeeper: Timekeeper;
  readonly reference: Reference;
  readonly journal: Journal;
  readonly events: Events;
  readonly roster: Roster;
  readonly loop = new LoopFigures();
  readonly pace = new Pace();
  /** Of all sources. */
  polls = 0;

  #reviewAlarm: Alarm;
  #crowdAlarm: Alarm;
  #lastComplaints = new WeakMap<Association, string>();
  #isLeapArmed = false;
  /** The second that the kernel was last told to add. */
  #kernelLeap = 0;
  #troubleLog: TroubleLog;

  constructor(readonly config: Config, private world: World, private setup: KeeperSetup) {
    const { read, after, control } = world;
    this.timekeeper = new Timekeeper({
      ...setup,
      config,
      read,
      after,
      control,
      onChange: (event) => this.#onTimer(event),
    });
    this.reference = new Reference(config, this.timekeeper, world.precision);
    this.journal = new Journal(config, world, this.timekeeper);
    this.events = new Events(world, this.journal, this.reference);
    this.roster = new Roster(this.#surroundings(), setup.composeBroadcast);
    this.#reviewAlarm = new Alarm(after, () => this.review());
    this.#crowdAlarm = new Alarm(after, () => this.review());
    this.#troubleLog = new TroubleLog(world, () => troubleWithSources(this));
  }

  /** Those that the estimate comes from, nearest first. */
  get used(): Association[] {
    return this.timekeeper.estimator.used.flatMap((track) =>
      this.roster.all.find((each) => each.track === track) ?? []
    );
  }

  /** After anything but a measurement that may change who is believed. */
  review(): void {
    const { estimator } = this.timekeeper;
    this.#noticeSuspension();
    const now = this.world.read().raw;
    estimator.waitsForMore = this.#awaitsFirstAnswers();
    estimator.review(now);
    this.#conclude(estimator.decide(now));
  }

  /** The system's clock was set, or the machine has woken. */
  clockChanged(): void {
    this.#resetKernelLeap();
    this.review();
    if (!this.reference.peer || !this.timekeeper.steering?.hasCorrected) return;
    if (this.timekeeper.steer(this.pace.seconds, false) === "waiting") this.#hurryAll();
    this.#tellKernel();
  }

  stop(): void {
    this.#reviewAlarm.clear();
    this.#crowdAlarm.clear();
    this.#troubleLog.stop();
    for (const association of this.roster.all) association.stop();
    this.timekeeper.stop();
    this.journal.close();
  }

  #surroundings(): Surroundings {
    const { world, config, timekeeper, journal, setup } = this;
    return {
      world,
      config,
      timekeeper,
      ntsCounts: setup.ntsCounts,
      endpoints: new Endpoints(),
      signer: setup.signer,
      listeningAddressLike: setup.listeningAddressLike,
      objectionTo: setup.objectionTo,
      wantedPollSeconds: () => this.pace.seconds,
      isSynchronized: () => this.#isSynchronized(),
      hasSystemPeer: () => this.#isSynchronized() && this.reference.peer !== undefined,
      inDispute: () => this.#isInDispute(),
      onMeasurement: (source, measurement) => this.#onMeasurement(source, measurement),
      onChange: (source) => this.#onChange(source),
      onEvent: (source, event, detail) => {
        this.events.peer(source, event, detail);
        if (event.endsWith("mobilize")) this.#reviewAlarm.set(0);
        if (event === "demobilize") setup.onRosterChange();
      },
      onPoll: () => this.polls++,
      onMove: setup.onRosterChange,
      onExchange: (source, exchange) => journal.recordExchange(source, exchange),
      onClockReport: (source, text) => journal.record("clockstats", () => [source.endpoint!.address, text]),
    };
  }

  #isSynchronized(): boolean {
    return !this.timekeeper.followsOwnClock && this.reference.vouch(this.world.read()).stratum > 0;
  }

  /** A broadcast can be replayed, and with `noval` anyone can pose as the server. */
  #authentication(): Authentication {
    const authenticated = this.roster.all.filter((each) =>
      each.measures && each.isAuthenticated && !each.config.noval && !each.config.noselect &&
      !(each instanceof BroadcastSource) && !each.isDuplicate && each.track.standing !== "duplicate"
    );
    if (authenticated.length === 0) return "absent";
    const believed = new Set(this.timekeeper.estimator.selection?.believed);
    const agreeing = authenticated.filter(({ track }) => believed.has(track));
    return agreeing.length > authenticated.length / 2 ? "confirmed" : "unconfirmed";
  }

  #awaitsFirstAnswers(): boolean {
    return !this.timekeeper.estimator.estimate &&
      this.roster.all.some((each) => each.measures && each.isPromising && !each.track.tightest);
  }

  #isInDispute(): boolean {
    const { tracks, selection, estimate } = this.timekeeper.estimator;
    const isUnsettled = [...tracks].some(({ standing, surprises }) => standing === "used" && surprises.length > 0);
    return isUnsettled ||
      (estimate !== undefined && !selection && [...tracks].some(({ standing }) => standing === "undecided"));
  }

  #onChange(source: Association): void {
    this.roster.appraise(source, false);
    if (!this.#putsOffVote(source)) this.review();
    this.#logComplaint(source);
  }

  /** A vote costs as much as there are sources, so in a crowd those that aren't used share one. */
  #putsOffVote({ track }: Association): boolean {
    if (this.roster.all.length <= CROWD.sources || track.standing === "used") return false;
    if (!this.#crowdAlarm.isSet) this.#crowdAlarm.set(CROWD.voteSeconds);
    return true;
  }

  #onTimer(event?: "leap" | "slewed"): void {
    if (event === "leap") this.events.system("leap_event", ["notice", "a leap second has passed"]);
    if (event !== "slewed") {
      this.#planLeap();
      this.#resetKernelLeap();
    }
    this.#tellKernel();
  }

  #onMeasurement(source: Association, measurement: Measurement): void {
    if (this.#noticeSuspension()) return;
    const votesLater = this.#putsOffVote(source);
    if (!votesLater) this.timekeeper.estimator.waitsForMore = this.#awaitsFirstAnswers();
    const outcome = this.timekeeper.take(source.track, measurement, votesLater);
    this.#recordSample(source);
    if (!votesLater || outcome.updated) this.#conclude(outcome, source);
    if (outcome.doubted) this.#hurryAll();
    if (source.track.standing === "distant") source.counts.distant++;
    this.#logComplaint(source);
    this.roster.appraise(source, true);
  }

  #conclude(outcome: Omit<Outcome, "doubted">, latest?: Association): void {
    const { reference, timekeeper } = this;
    const now = this.world.read().raw;
    const [hadPeer, wasOwn] = [reference.peer, timekeeper.followsOwnClock];
    const { used } = this;
    reference.choose(used, this.roster.all, now);
    if (reference.peer && reference.peer !== hadPeer) this.events.peer(reference.peer, "sys_peer");
    if (hadPeer && !reference.peer) this.events.system("no_sys_peer", ["warning", "no source is usable now"]);
    this.#troubleLog.review(used.length > 0);
    if (timekeeper.followsOwnClock && !wasOwn) this.#turnToOwnClock();
    if (outcome.updated && !timekeeper.followsOwnClock) this.#update(outcome, used, latest ?? used[0]);
    else this.#tellKernel();
    const graces = this.roster.all.map(({ startedAt }) => startedAt + GRACE_SECONDS).filter((at) => at > now);
    const due = Math.min(reference.orphanAt, ...graces);
    if (due < Infinity) this.#reviewAlarm.set(due - now + 1e-3);
  }

  #turnToOwnClock(): void {
    this.timekeeper.steering?.coast();
    this.#planLeap();
    this.events.system("clock_sync", ["notice", "serving this machine's own clock"]);
    this.setup.onSynchronized();
  }

  #update(outcome: Pick<Outcome, "jump">, used: readonly Association[], latest: Association): void {
    const { timekeeper, reference } = this;
    const isFirst = reference.updatedAt === undefined;
    const wasWaiting = timekeeper.steering?.isWaiting;
    let update: Update;
    try {
      update = timekeeper.update(outcome, this.#leapIndicators(), latest.secondsToNextSample, this.#authentication());
    } catch (error) {
      if (!(error instanceof Panic)) throw error;
      this.events.system("panic_stop");
      this.stop();
      return this.setup.onPanic(error);
    }
    if (update.jump !== undefined) { for (const source of this.roster.all) source.startOver(); }
    if (timekeeper.panicGuard.isHolding) return this.#tellKernel();
    if (update.action === "stepped") this.#resetKernelLeap();
    const estimate = timekeeper.estimator.estimate!;
    reference.noteUpdate(this.world.read());
    this.loop.update(update.error, estimate.frequency, update.action === "stepped");
    this.#announce(update, isFirst, wasWaiting);
    if (update.jump !== undefined || update.action === "waiting") this.pace.restart();
    if (used.length > 0) this.pace.update(estimate, used);
    if (update.jump !== undefined || isFirst) { for (const source of this.roster.all) source.dateChanged(); }
    this.#tellKernel();
    this.journal.record("loopstats", () => [
      update.error.toFixed(9),
      (estimate.frequency * 1e6).toFixed(3),
      this.loop.jitter.toFixed(9),
      (this.loop.wander * 1e6).toFixed(6),
      Math.round(Math.log2(this.pace.seconds || 1)),
    ]);
    this.setup.onSynchronized(update);
  }

  #announce({ error, action }: Update, isFirst: boolean, wasWaiting = false): void {
    const size = `${signed(error, 6)} s`;
    if (action === "stepped") this.events.system("clock_step", ["notice", `stepped the clock by ${size}`], size);
    if (action === "waiting" && !wasWaiting) {
      this.events.system("spike_detect", ["notice", `the clock is off by ${size}; waiting to see if that lasts`], size);
    }
    if (isFirst || action === "stepped") {
      this.events.system("clock_sync", isFirst ? ["notice", `synchronized, from an offset of ${size}`] : undefined);
    }
  }

  #leapIndicators(): number[] {
    const believed = new Set(this.timekeeper.estimator.selection?.believed);
    return this.roster.all.filter(({ track }) => believed.has(track)).map(({ claims }) => claims.leap);
  }

  #planLeap(): void {
    this.timekeeper.planLeap(this.#leapIndicators());
  }

  /** Hourly too, since the kernel's bound grows by itself, and a leap second draws near. */
  tend(): void {
    this.#planLeap();
    this.review();
  }

  /** The kernel needs a whole second to arm itself. Its own leap is a step too, and must be left to finish. */
  #resetKernelLeap(): void {
    const { next } = this.timekeeper.leaps;
    const isInTime = next !== undefined && momentOf(next) - this.timekeeper.unixSeconds() > 1;
    if (this.#kernelLeap !== 0 && isInTime && this.config.enabled.ntp) this.world.control?.resetLeap();
  }

  /** The kernel leaps at a tick after midnight, and adds to TAI itself, so around then neither is touched. */
  #leapForKernel(now: number, isLeapDay: boolean, isNearLeap: boolean): number {
    const { timekeeper } = this;
    const { next, last } = timekeeper.leaps;
    if (isNearLeap) return this.#kernelLeap;
    const isJustOver = this.#kernelLeap !== 0 && last !== undefined && Math.abs(now - last.at) < KERNEL_LEAP_SECONDS;
    const step = isJustOver ? timekeeper.makeUpForLeap(last.seconds) : undefined;
    if (step !== undefined) {
      const size = `${signed(step, 6)} s`;
      this.events.system("clock_step", ["warning", `the kernel missed the leap second; stepped by ${size}`], size);
    }
    return this.#kernelLeap = isLeapDay && timekeeper.kernelLeaps ? next!.seconds : 0;
  }

  #tellKernel(): void {
    const { timekeeper, world } = this;
    const reading = world.read();
    const now = timekeeper.unixSeconds(reading);
    const { next } = timekeeper.leaps;
    const isLeapDay = next !== undefined && next.at - now < KERNEL_LEAP_SECONDS;
    if (isLeapDay && !this.#isLeapArmed) {
      this.events.system("leap_armed", ["notice", "this day ends with a leap second"]);
    }
    this.#isLeapArmed = isLeapDay;
    if (!world.control || !this.config.enabled.ntp) return;
    const isNearLeap = timekeeper.isNearLeap(reading);
    const kernelLeap = this.#leapForKernel(now, isLeapDay, isNearLeap);
    const { leap, rootDelay, rootDispersion } = this.reference.vouch(world.read());
    const synchronized = leap !== LEAP_UNSYNCHRONIZED && !timekeeper.followsOwnClock;
    const doubt = timekeeper.estimator.estimate?.offsetDoubt ?? Infinity;
    world.control.setStatus({
      synchronized,
      leap: kernelLeap,
      maxError: synchronized ? rootDelay / 2 + rootDispersion : Infinity,
      estimatedError: synchronized ? Math.hypot(doubt, timekeeper.errorAt(world.read())) : Infinity,
      tai: synchronized && !isNearLeap ? timekeeper.leaps.tai(now) : undefined,
    });
  }

  #noticeSuspension(): boolean {
    if (!this.timekeeper.noticeSuspension()) return false;
    this.world.log("clock", "notice", "the machine has been suspended; measuring the time afresh");
    this.pace.restart();
    for (const source of this.roster.all) source.startOver();
    return true;
  }

  #hurryAll(): void {
    for (const source of this.roster.all) if (source.track.fit) source.hurry();
  }

  #recordSample(source: Association): void {
    this.journal.record("peerstats", () => {
      const { samples: [latest], jitter } = figuresOf(source, this.timekeeper);
      const figures = [latest?.offset ?? 0, latest?.delay ?? 0, latest?.dispersion ?? 0, jitter];
      return [
        source.endpoint!.address,
        hex(peerStatusWord(source, this.reference.peer)),
        ...figures.map((each) => each.toFixed(9)),
      ];
    });
  }

  /** Once for each spell of one trouble. */
  #logComplaint(source: Association): void {
    const { standing } = source.track;
    const kind = source.objection?.reason ?? TROUBLE_BY_STANDING[standing] ?? "";
    if (kind === (this.#lastComplaints.get(source) ?? "")) return;
    this.#lastComplaints.set(source, kind);
    // A name that doesn't resolve has been reported by its lookup.
    if (kind && (source.endpoint || source.config.nts || source.isDuplicate)) {
      this.world.log("clock", "warning", `${source.label} is not used: ${reasonFor(source, this)}`);
    }
  }
}
