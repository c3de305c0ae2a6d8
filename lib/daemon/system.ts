/**
 * RFC 5905's system process. It alone owns the system peer, the estimate, the leap state and the steering. Each pass goes
 * one way, selection -> estimate -> clock, and ends in a new snapshot and some notices.
 */
import {
  authenticationOf,
  awaitedUntil,
  bearsOnSelection,
  candidatesOf,
  leapIndicatorsOf,
  obstacleIn,
  sourceOf,
} from "./candidates.ts";
import { ClockDiscipline } from "./clock_discipline.ts";
import type { Config } from "./config/config.ts";
import { boundAt, offsetAt } from "./estimation/estimate.ts";
import { Estimator, type Limits } from "./estimation/estimator.ts";
import { adjustedPoll } from "./estimation/poll_adjustment.ts";
import { NO_SELECTION, type Selection } from "./selection/candidate.ts";
import { Fallback } from "./selection/fallback.ts";
import type { Sample } from "./selection/sample.ts";
import { select } from "./selection/select.ts";
import { ClockModel } from "./snapshot/clock_model.ts";
import type { Notice } from "./snapshot/notices.ts";
import type { Peer } from "./snapshot/peer.ts";
import { afterUpdate, fallbackReference, referenceOf } from "./snapshot/reference.ts";
import type { LastUpdate, Reference, Snapshot, Timekeeping } from "./snapshot/snapshot.ts";
import { isLeapDay, secondsToLeapDuty } from "./steering/kernel_status.ts";
import type { LeapTable } from "./steering/leap_file.ts";
import { isNearLeap, LEAP_MARGIN_SECONDS, NO_LEAPS, withNextPassed, withNextPlanned } from "./steering/leaps.ts";
import type { Authentication } from "./steering/panic.ts";
import type { StepPolicy } from "./steering/steering.ts";
import { Alarm } from "./world/alarm.ts";
import { SuspensionWatch } from "./world/suspension.ts";
import { Timescale } from "./world/timescale.ts";
import type { World } from "./world/world.ts";

export interface SystemSetup {
  policy: StepPolicy;
  /** From the drift file. */
  frequency?: number;
  /** Called only once a pass is over. */
  onNotice(notice: Notice): void;
}

/** A selection costs as much as there are sources, so in a crowd those that the filter doesn't follow share one. */
const CROWD = { sources: 32, seconds: 2 };
/** Beyond this, the epoch is moved, to keep the digits. */
const MAX_OFFSET_SECONDS = 10_000;

export class System {
  #peers = new Map<number, Peer>();
  #selection: Selection = NO_SELECTION;
  #estimator: Estimator;
  #timescale: Timescale;
  #leaps = NO_LEAPS;
  #isLeapDay = false;
  #reference?: Reference;
  #isOrphan = false;
  #fallback: Fallback;
  #lastUpdate?: LastUpdate;
  /** As chronyd counts them: the first, and then one for each sample of the system peer. */
  #updates = 0;
  #pollSeconds = 0;
  /** Left out where the clock is only watched. */
  #discipline?: ClockDiscipline;

  #suspensions: SuspensionWatch;
  #isReviewDue = false;
  #alarms: Record<"deadline" | "crowd" | "leap", Alarm>;
  #notices: Notice[] = [];
  #snapshot?: Snapshot;

  constructor(
    private config: Config,
    private world: Pick<World, "read" | "after" | "control" | "precision">,
    private setup: SystemSetup,
  ) {
    const { control, after } = world;
    const reading = world.read();
    this.#timescale = Timescale.near(reading);
    this.#suspensions = new SuspensionWatch(reading);
    this.#fallback = new Fallback(reading.raw);
    this.#estimator = new Estimator(setup.frequency);
    this.#alarms = {
      deadline: new Alarm(after, () => this.review()),
      crowd: new Alarm(after, () => this.review()),
      leap: new Alarm(after, () => this.#attendToLeap()),
    };
    this.#discipline = control && new ClockDiscipline(control, world, setup.policy, () => this.#conclude());
    this.#discipline?.coast(setup.frequency ?? 0);
  }

  get snapshot(): Snapshot {
    return this.#snapshot ??= this.#makeSnapshot();
  }

  /** This and the next three only record. `reviewIfDue` then acts on all of them at once. */
  configure(config: Config): void {
    this.config = config;
    this.#callForReview();
  }

  setLeapTable(table: LeapTable | undefined): void {
    if (table === this.#leaps.table) return;
    this.#leaps = { ...this.#leaps, table };
    this.#callForReview();
  }

  setPeer(peer: Peer): void {
    const old = this.#peers.get(peer.id);
    this.#peers.set(peer.id, peer);
    this.#snapshot = undefined;
    if (old && old.endpoint !== peer.endpoint) this.#estimator.forget(peer.id);
    if (bearsOnSelection(old, peer) && !(old && this.#putsOffReview(peer.id))) this.#callForReview();
  }

  removePeer(id: number): void {
    this.#peers.delete(id);
    this.#estimator.forget(id);
    this.#callForReview();
  }

  reviewIfDue(): void {
    if (this.#isReviewDue) this.review();
  }

  review(): void {
    this.#catchUp();
    this.#decide(this.#pollSeconds);
    this.#conclude();
  }

  takeSample(id: number, sample: Sample, secondsToNextSample: number): void {
    const hasSlept = this.#catchUp();
    const wasFollowed = this.#followed.includes(id);
    const isVoid = hasSlept || this.#spansLeap(sample);
    const { raw } = this.world.read();
    const beginsSpikes = !isVoid && this.#estimator.addSample(id, sample, this.#selection, raw, this.#limits);
    if (hasSlept || !this.#putsOffReview(id)) this.#decide(secondsToNextSample);
    if (this.#lastUpdate && (this.#updates === 0 || id === this.#selection.systemPeer)) this.#updates++;
    if (beginsSpikes && (wasFollowed || !this.#selection.bound)) this.#notices.push({ kind: "in doubt" });
    this.#notices.push({ kind: "sampled", id, state: this.#selection.states.get(id) ?? "unfit" });
    this.#conclude();
  }

  /** The system's clock was set, or the machine has woken. */
  clockChanged(): void {
    this.#catchUp();
    this.#discipline?.rearmLeap(this.#timekeeping);
    this.#decide(this.#pollSeconds);
    const isSteering = this.#selection.systemPeer !== undefined && this.#discipline?.hasCorrected;
    const occasion = { pollSeconds: this.#pollSeconds, isMeasured: false, updates: this.#updates };
    const action = isSteering ? this.#discipline!.steer(this.#timekeeping, occasion) : undefined;
    if (action === "waiting") this.#notices.push({ kind: "in doubt" });
    this.#conclude();
  }

  /** chronyc's `makestep`. Says whether the clock is ours to keep. */
  stepNow(): boolean {
    const step = this.#discipline?.stepNow(this.#timekeeping);
    if (step !== undefined) this.#notices.push({ kind: "stepped on request", step });
    this.#conclude();
    return this.#discipline !== undefined;
  }

  /** Any error over the threshold is stepped in the next so many updates. */
  allowSteps(threshold: number, updates: number): void {
    this.#discipline?.allowSteps(threshold, this.#updates + updates);
  }

  /** Leaves the clock running at its frequency. */
  stop(): void {
    for (const alarm of Object.values(this.#alarms)) alarm.clear();
    this.#discipline?.coast();
  }

  get #limits(): Limits {
    return { maxDistance: this.config.tos.maxdist, frequencyTolerance: this.config.tinker.dispersion * 1e-6 };
  }

  /** The sources whose samples the filter takes. */
  get #followed(): number[] {
    return [...this.#selection.survivors, ...this.#selection.backups];
  }

  get #followsOwnClock(): boolean {
    return this.#isOrphan || this.#peers.get(this.#selection.systemPeer ?? 0)?.role === "local clock";
  }

  /** As things stand, even in the middle of a pass. */
  get #clock(): ClockModel {
    const { estimate, bound } = this.#estimator;
    return new ClockModel({
      timescale: this.#timescale,
      estimate,
      bound,
      drift: this.#estimator.projectionTo(0, this.#limits),
      leaps: this.#leaps,
      followsOwnClock: this.#followsOwnClock,
      steering: this.#discipline?.stateUnder(this.config),
    });
  }

  get #unixSeconds(): number {
    return this.#clock.unixSecondsAt(this.world.read());
  }

  #callForReview(): void {
    this.#isReviewDue = true;
    this.#snapshot = undefined;
  }

  #putsOffReview(id: number): boolean {
    if (this.#peers.size <= CROWD.sources || this.#followed.includes(id)) return false;
    if (!this.#alarms.crowd.isSet) this.#alarms.crowd.set(CROWD.seconds);
    return true;
  }

  /** With what has happened since the last pass. Says whether the machine has slept. */
  #catchUp(): boolean {
    const reading = this.world.read();
    if (this.#clock.isLeapOverdue(reading)) {
      this.#estimator.shift(-this.#leaps.next!.seconds);
      this.#leaps = withNextPassed(this.#leaps);
      this.#notices.push({ kind: "leap passed" });
    }
    const sleepStdDev = this.#suspensions.check(reading);
    if (sleepStdDev === undefined) return false;
    this.#estimator.loseTrack(reading.raw, sleepStdDev);
    this.#pollSeconds = 0;
    this.#notices.push({ kind: "suspended" });
    return true;
  }

  #spansLeap({ at, offset }: Sample): boolean {
    const age = this.world.read().raw - at;
    const sourceTime = this.#timescale.epoch + at + offset;
    return isNearLeap(this.#leaps, this.#unixSeconds, age + LEAP_MARGIN_SECONDS) || isNearLeap(this.#leaps, sourceTime);
  }

  /** One pass. */
  #decide(secondsToNextSample: number): void {
    const now = this.world.read().raw;
    const old = this.#estimator.estimate;
    this.#isReviewDue = false;
    this.#select(now);
    const { isUpdated, jump } = this.#estimator.update(this.#selection, now, this.#limits);
    const change = old && offsetAt(this.#estimator.estimate!, now) - offsetAt(old, now);
    if (isUpdated) this.#moveEpoch();
    // A leap that the sources have jumped over is in their time already.
    if (jump !== undefined || (isUpdated && !old)) this.#leaps = { ...this.#leaps, next: undefined };
    this.#leaps = withNextPlanned(this.#leaps, this.#unixSeconds, leapIndicatorsOf(this.#peers, this.#selection));
    if (jump !== undefined) this.#notices.push({ kind: "jumped" });
    if (isUpdated && !this.#followsOwnClock) this.#correctClock(jump, change, secondsToNextSample);
    this.#setDeadline(now);
  }

  #select(now: number): void {
    const { tos } = this.config;
    const previous = this.#selection;
    const wasOnOwnClock = this.#followsOwnClock;
    this.#selection = select(candidatesOf([...this.#peers.values()], this.config, this.#estimator, now), {
      tos,
      previous,
      projection: this.#estimator.projectionTo(now, this.#limits),
      hasEstimate: this.#estimator.estimate !== undefined,
      holdover: this.#estimator.bound && boundAt(this.#estimator.bound, now),
    });
    const { systemPeer: id } = this.#selection;
    if (id !== undefined || previous.systemPeer !== undefined) this.#fallback.noteSource(now, this.#selection.bound);
    this.#isOrphan = id === undefined && now >= this.#orphanAt;
    if (id !== undefined) this.#reference = referenceOf(this.#peers.get(id)!, this.#estimator.statisticsOf(id).best);
    if (this.#isOrphan) this.#reference = fallbackReference(this.config);
    if (id !== previous.systemPeer) {
      this.#notices.push(id === undefined ? { kind: "no system peer" } : { kind: "new system peer", id });
    }
    if (this.#followsOwnClock && !wasOnOwnClock) {
      this.#discipline?.coast();
      this.#notices.push({ kind: "own clock" });
    }
    this.#notices.push({ kind: "selected", hasSurvivor: this.#selection.survivors.length > 0 });
  }

  /** In raw time, unless a source comes first. */
  get #orphanAt(): number {
    return this.#fallback.dueAt(this.config, this.#estimator.bound);
  }

  /** The next moment at which the selection changes with no news from any source. */
  #setDeadline(now: number): void {
    const orphanAt = this.#selection.systemPeer === undefined ? [this.#orphanAt] : [];
    const due = Math.min(...[...orphanAt, ...this.#peers.values().map(awaitedUntil)].filter((at) => at > now));
    if (due < Infinity) this.#alarms.deadline.set(due - now + 1e-3);
    else this.#alarms.deadline.clear();
  }

  #moveEpoch(): void {
    const whole = Math.round(this.#estimator.estimate!.offset);
    if (Math.abs(whole) < MAX_OFFSET_SECONDS) return;
    this.#timescale = new Timescale(this.#timescale.epoch + whole);
    this.#estimator.shift(-whole);
  }

  #correctClock(jump: number | undefined, change: number | undefined, secondsToNextSample: number): void {
    const discipline = this.#discipline;
    const reading = this.world.read();
    const clock = this.#clock;
    const error = clock.errorAt(reading);
    const authentication = (): Authentication => authenticationOf([...this.#peers.values()], this.#selection);
    const updates = this.#updates;
    const failure = discipline?.guard({ now: reading.raw, error, jump, updates, authentication }, this.config);
    if (failure) this.#notices.push({ kind: "panic", failure });
    const waitedFor = discipline?.waitsFor;
    if (discipline?.isHolding) return;

    const action = discipline?.steer(this.#timekeeping, {
      pollSeconds: secondsToNextSample,
      isMeasured: true,
      updates,
      confirmedAt: this.#estimator.confirmedAt(this.#followed, error),
    });
    const beginsStepout = action === "waiting" && !waitedFor;
    if (beginsStepout) this.#notices.push({ kind: "in doubt" });
    const isFirst = this.#lastUpdate === undefined;
    this.#lastUpdate = afterUpdate(this.#lastUpdate, {
      epoch: clock.timescale.epoch,
      time: clock.timeAt(reading),
      offset: action === "stepped" ? 0 : error,
      frequency: clock.state.drift.frequency,
      change: change ?? error,
    });
    this.#adjustPoll(jump !== undefined || action === "waiting");
    this.#notices.push({ kind: "corrected", error, action, isFirst, beginsStepout });
  }

  #adjustPoll(startsAgain: boolean): void {
    const followed = this.#followed.map((id) => {
      const { minpoll, maxpoll } = this.#peers.get(id)!.config;
      const { jitter, path } = this.#estimator.statisticsOf(id);
      return { minpoll, maxpoll, jitter, pathJitter: path.jitter };
    });
    this.#pollSeconds = adjustedPoll(startsAgain ? 0 : this.#pollSeconds, this.#estimator.estimate!.wander, followed);
  }

  #attendToLeap(): void {
    this.#catchUp();
    this.#discipline?.rearmLeap(this.#timekeeping);
    this.#discipline?.slewLeap(this.#timekeeping);
    this.review();
  }

  /** Tells the kernel, and then everyone else. */
  #conclude(): void {
    const timekeeping = this.#timekeeping;
    const now = timekeeping.clock.unixSecondsAt(this.world.read());
    const wasLeapDay = this.#isLeapDay;
    this.#isLeapDay = isLeapDay(this.#leaps, now);
    if (this.#isLeapDay && !wasLeapDay) this.#notices.push({ kind: "leap armed" });
    this.#alarms.leap.approach(secondsToLeapDuty(this.#leaps, now));
    const step = this.#discipline?.makeUpForLeap(timekeeping);
    if (step !== undefined) this.#notices.push({ kind: "leap missed", step });
    this.#discipline?.tellKernel(timekeeping);
    this.#snapshot = undefined;
    for (const notice of this.#notices.splice(0)) this.setup.onNotice(notice);
  }

  get #timekeeping(): Timekeeping {
    const { config, world: { precision } } = this;
    return { config, precision, clock: this.#clock, reference: this.#reference, lastUpdate: this.#lastUpdate };
  }

  #makeSnapshot(): Snapshot {
    const { states, systemPeer } = this.#selection;
    const sources = [...this.#peers.values()].map((peer) => sourceOf(peer, this.#estimator, states.get(peer.id)));
    const isSpiking = this.#followed.some((id) =>
      this.#peers.has(id) && this.#estimator.statisticsOf(id).spikes.length > 0
    );
    const isDeadlocked = this.#estimator.estimate !== undefined && sources.some(({ state }) => state === "undecided");
    return {
      ...this.#timekeeping,
      sources,
      systemPeer: sources.find(({ peer }) => peer.id === systemPeer),
      isOrphan: this.#isOrphan,
      waitsFor: obstacleIn(this.#selection) ?? this.#discipline?.waitsFor,
      pollSeconds: this.#pollSeconds,
      isDisputed: isSpiking || isDeadlocked,
    };
  }
}
