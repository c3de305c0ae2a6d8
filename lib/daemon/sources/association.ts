/** A row of ntpq's list of peers: a source of time, or something that finds sources or sends time. */
import { type Duration, NEVER } from "../../base/time/timestamp.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import { LEAP_UNSYNCHRONIZED } from "../../protocol/ntp/packet.ts";
import type { SourceConfig } from "../config/config.ts";
import type { SelectionState } from "../selection/candidate.ts";
import type { Sample } from "../selection/sample.ts";
import { FLASH, type Peer, type PeerCounts, type PeerHeader } from "../snapshot/peer.ts";
import { isSynchronizedAt } from "../snapshot/system_variables.ts";
import type { Action, Situation, SourceEvent } from "./messages.ts";

/** Each association's own, to change as it goes. */
type Variables = { -readonly [Name in keyof Omit<Peer, "label" | "counts">]: Peer[Name] } & { counts: PeerCounts };

/** What an association is made from. */
export type Origin =
  & Pick<Peer, "id" | "config" | "foundBy" | "dualStack" | "startedAt">
  & Partial<Pick<Peer, "isOffline">>;

const USELESS_STATES: readonly SelectionState[] = ["unfit", "distant", "duplicate", "falseticker", "outlier"];

export const unheard = (referenceId: string): PeerHeader => ({
  leap: LEAP_UNSYNCHRONIZED,
  mode: 0,
  stratum: 0,
  poll: 10,
  precision: 0,
  rootDelay: 0n as Duration,
  rootDispersion: 0n as Duration,
  referenceId,
  reference: NEVER,
});

const noCounts = (): PeerCounts => ({
  sent: 0,
  received: 0,
  samples: 0,
  badAuth: 0,
  bogus: 0,
  duplicate: 0,
  distant: 0,
  broken: 0,
});

export abstract class Association {
  protected readonly peer: Variables;
  /** That of the event in hand. */
  protected situation!: Situation;
  #actions: Action[] = [];

  constructor(origin: Origin, role: Peer["role"], mode: number) {
    this.peer = {
      ...origin,
      role,
      mode,
      header: unheard("INIT"),
      counts: noCounts(),
      reach: 0,
      unreach: 0,
      isAuthentic: false,
      isDenied: false,
      isOffline: origin.isOffline ?? origin.config.offline,
      uselessSamples: 0,
      pollSeconds: 2 ** origin.config.minpoll,
      askedAt: -Infinity,
      reachChangedAt: origin.startedAt,
      nextPollAt: Infinity,
    };
  }

  /** The only way in. */
  handle(event: SourceEvent, situation: Situation): Action[] {
    this.situation = situation;
    this.on(event);
    return this.#actions.splice(0);
  }

  /** A copy, which later events leave alone. */
  variables(): Peer {
    const { peer } = this;
    return { ...peer, counts: { ...peer.counts }, label: peer.endpoint?.address ?? peer.config.host.name };
  }

  protected abstract start(): void;
  protected abstract poll(): void;

  /** Each kind of association takes the events that are its own, and passes the rest on to here. */
  protected on(event: SourceEvent): void {
    switch (event.kind) {
      case "start":
        return this.start();
      case "timer":
        return event.timer === "poll" ? this.poll() : undefined;
      case "judged":
        return this.#noteVerdict(event.state);
      case "woken":
        return this.peer.nextPollAt < Infinity ? this.pollIn(Math.max(0, this.peer.nextPollAt - this.now)) : undefined;
      case "clear counts":
        this.peer.counts = noCounts();
    }
  }

  protected get config(): SourceConfig {
    return this.peer.config;
  }

  protected get now(): number {
    return this.situation.reading.raw;
  }

  protected get isSynchronized(): boolean {
    return isSynchronizedAt(this.situation.snapshot, this.situation.reading);
  }

  protected act(action: Action): void {
    this.#actions.push(action);
  }

  protected pollIn(seconds: number): void {
    this.peer.nextPollAt = this.now + seconds;
    this.act({ kind: "set timer", timer: "poll", seconds });
  }

  protected stopPolling(): void {
    this.peer.nextPollAt = Infinity;
    this.act({ kind: "clear timer", timer: "poll" });
  }

  protected beginPoll(): void {
    const wasReachable = this.peer.reach !== 0;
    this.act({ kind: "count", counter: "polls" });
    this.peer.reach = this.peer.reach << 1 & 0xff;
    if (wasReachable && this.peer.reach === 0) this.#reachChanged("unreachable");
  }

  protected markReached(): void {
    const wasReachable = this.peer.reach !== 0;
    this.peer.reach |= 1;
    this.peer.unreach = 0;
    this.peer.heardAt = this.now;
    if (!wasReachable) this.#reachChanged("reachable");
  }

  protected reportSample(sample: Sample, secondsToNext: number = this.peer.nextPollAt - this.now): void {
    const { snapshot: { clock }, reading } = this.situation;
    const drift = clock.state.drift.frequency * (reading.raw - sample.at);
    this.peer.measuredOffset = reading.raw + sample.offset + drift - clock.timeAt(reading);
    this.peer.counts.samples++;
    this.act({ kind: "sample", sample, secondsToNext });
  }

  /** Null, with the rejection set, if its line has a key that the daemon lacks. */
  protected signerFor(address?: string): Signer | undefined | null {
    const { key } = this.config;
    if (key === undefined) return undefined;
    const signer = this.situation.host.signer(key, address);
    if (signer) return signer;
    this.peer.rejection = { flash: FLASH.auth, reason: `its key ${key} is not in the key file, or not in trustedkey` };
    return null;
  }

  #noteVerdict(state: SelectionState): void {
    const isUseless = USELESS_STATES.includes(state) && !this.config.noselect;
    this.peer.uselessSamples = isUseless ? this.peer.uselessSamples + 1 : 0;
    if (state === "distant") this.peer.counts.distant++;
  }

  #reachChanged(name: string): void {
    this.peer.reachChangedAt = this.now;
    this.act({ kind: "event", name });
  }
}
