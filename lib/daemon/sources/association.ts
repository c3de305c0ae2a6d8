/** A row of ntpq's list of peers: a source of time, or something that finds sources or sends time. */
import type { Endpoint } from "../../base/net/address.ts";
import { type Duration, NEVER } from "../../base/time/timestamp.ts";
import type { Signer } from "../../keys/crypto/signer.ts";
import { LEAP_UNSYNCHRONIZED, type Packet } from "../../protocol/ntp/packet.ts";
import type { Exchange } from "../../protocol/ntp/sample.ts";
import type { NtsCounts } from "../../protocol/nts/counts.ts";
import type { Config, SourceConfig } from "../config/config.ts";
import { type Measurement, Track } from "../estimation/source_statistics.ts";
import type { ListeningAddress } from "../server/interfaces.ts";
import type { Timekeeper } from "../snapshot/clock_model.ts";
import { EventLog } from "../snapshot/event_log.ts";
import { Alarm } from "../world/kernel_clock.ts";
import type { World } from "../world/world.ts";
import type { Endpoints } from "./endpoints.ts";

/** What associations need of the daemon. */
export interface Surroundings {
  world: World;
  config: Config;
  timekeeper: Timekeeper;
  ntsCounts: NtsCounts;
  endpoints: Endpoints;
  /** Undefined unless the key is both known and trusted, and may be used by that address. */
  signer(id: number, address?: string): Signer | undefined;
  /** Why the daemon takes no time from a sender of this packet, if it doesn't: a loop, say, or `restrict`. */
  objectionTo(source: Association, packet: Packet): Objection | undefined;
  listeningAddressLike(routed: string): ListeningAddress | undefined;
  /** How often the discipline would like to be told the time. */
  wantedPollSeconds(): number;
  /** It has the time from true sources, and vouches for it. */
  isSynchronized(): boolean;
  /** A true source is being followed at this moment. */
  hasSystemPeer(): boolean;
  /** Sources disagree, so it matters soon whether a silent one is gone. */
  inDispute(): boolean;
  onMeasurement(source: Association, measurement: Measurement): void;
  /** Its fitness or its reach may have changed. */
  onChange(source: Association): void;
  onPoll(): void;
  /** It has a new address. */
  onMove(): void;
  onEvent(source: Association, event: string, detail?: string): void;
  onExchange(source: Association, exchange: Exchange): void;
  onClockReport(source: Association, text: string): void;
}

export interface Objection {
  /** Bits of `FLASH`. */
  flash: number;
  /** All that the source leads to is asked by others. */
  isDuplicate?: true;
  reason: string;
}

/** Classic's bits for what is wrong with a source. */
export const FLASH = {
  denied: 0x8,
  auth: 0x10,
  header: 0x40,
  stratum: 0x200,
  distance: 0x400,
  loop: 0x800,
  unreachable: 0x1000,
};

/** A source that hasn't answered in this time is not waited for. */
export const GRACE_SECONDS = 10;

/** What a source says of itself. */
export type Claims = Pick<
  Packet,
  "leap" | "mode" | "stratum" | "poll" | "precision" | "rootDelay" | "rootDispersion" | "referenceId" | "reference"
>;

export const unheard = (referenceId: string): Claims => ({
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

export const newCounts = (): Record<
  "sent" | "received" | "badAuth" | "bogus" | "duplicate" | "distant" | "broken",
  number
> => (
  { sent: 0, received: 0, badAuth: 0, bogus: 0, duplicate: 0, distant: 0, broken: 0 }
);

export abstract class Association {
  /** The roster gives it one. */
  id = 0;
  readonly track = new Track();
  readonly events = new EventLog();
  /** Left out while a name is unresolved, and for a pool. */
  endpoint?: Endpoint;
  localAddress?: string;
  claims = unheard("INIT");
  counts = newCounts();
  /** One bit for each of the last eight polls. */
  reach = 0;
  /** Polls since it last answered. */
  misses = 0;
  /** Its latest reply was authenticated. */
  isAuthentic = false;
  pollSeconds: number;
  /** In raw time. */
  readonly startedAt: number;
  heardAt?: number;
  askedAt = -Infinity;
  reachChangedAt: number;
  nextPollAt = Infinity;
  /** Why it cannot be used, apart from silence and the vote. */
  objection?: Objection;
  /** Why the last poll gave nothing, where that is known. */
  silenceCause?: string;

  /** As ntpq's `hmode`. */
  abstract readonly mode: number;
  /** It has been removed, and must do nothing more. */
  isGone = false;
  #alarm: Alarm;

  /** `finder` is the pool or the like that found it, if it has no line of its own. */
  constructor(
    readonly config: SourceConfig,
    protected around: Surroundings,
    readonly finder?: Association | "broadcast",
  ) {
    this.startedAt = this.reachChangedAt = this.now;
    this.pollSeconds = 2 ** config.minpoll;
    this.track.preferred = config.prefer;
    this.track.trusted = config.trusted;
    this.#alarm = new Alarm(around.world.after, () => this.poll());
  }

  /** It can be a source of time. */
  get measures(): boolean {
    return true;
  }

  /** All that it leads to is asked by other sources. */
  get isDuplicate(): boolean {
    return this.objection?.isDuplicate ?? false;
  }

  /** It is too early to say that it will give no time. */
  get isPromising(): boolean {
    if (this.isDuplicate || this.config.noselect || !(this.measures || this.config.kind === "pool")) return false;
    return this.track.standing === "new" || (this.heardAt === undefined && this.now - this.startedAt < GRACE_SECONDS);
  }

  /** It is meant to be. */
  get isAuthenticated(): boolean {
    return this.config.key !== undefined || this.config.nts;
  }

  get secondsToNextSample(): number {
    return this.nextPollAt - this.now;
  }

  /** For messages. */
  get label(): string {
    return this.endpoint?.address ?? this.config.host.name;
  }

  /** ntpq's `srchost`. */
  get shownName(): string | undefined {
    return undefined;
  }

  protected get now(): number {
    return this.around.world.read().raw;
  }

  abstract start(): void;
  protected abstract poll(): void;

  stop(): void {
    this.#alarm.clear();
    this.nextPollAt = Infinity;
  }

  /** Something is in doubt that a new measurement would settle. */
  hurry(): void {}

  /** What the discipline knew is void: it has jumped, or the machine has slept. */
  startOver(): void {}

  /** The clock has been corrected by much. */
  dateChanged(): void {}

  /** Some link, address or route has changed, which most often doesn't concern this one. */
  routesChanged(): void {}

  /** The name servers, or the routes to them, have changed. */
  resolverChanged(): void {}

  protected pollIn(seconds: number): void {
    if (this.isGone) return;
    this.nextPollAt = this.now + seconds;
    this.#alarm.set(seconds);
  }

  protected beginPoll(): void {
    const wasReachable = this.reach !== 0;
    this.around.onPoll();
    this.reach = this.reach << 1 & 0xff;
    if (wasReachable && this.reach === 0) this.#reachChanged("unreachable");
  }

  protected markReached(): void {
    const wasReachable = this.reach !== 0;
    this.reach |= 1;
    this.misses = 0;
    this.heardAt = this.now;
    if (!wasReachable) this.#reachChanged("reachable");
  }

  protected object(objection: Objection | undefined): void {
    const hasChanged = objection?.reason !== this.objection?.reason;
    this.objection = objection;
    this.#updateFitness();
    if (hasChanged) this.around.onChange(this);
  }

  #reachChanged(event: string): void {
    this.reachChangedAt = this.now;
    this.#updateFitness();
    this.around.onEvent(this, event);
    this.around.onChange(this);
  }

  #updateFitness(): void {
    this.track.fit = this.measures && this.reach !== 0 && !this.objection && !this.config.noselect;
  }
}
