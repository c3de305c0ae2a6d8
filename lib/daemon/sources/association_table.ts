/** The daemon's associations: those of the configuration, and those that pools and broadcasts bring. */
import { LIMITS } from "../../base/limits.ts";
import type { Endpoint } from "../../base/net/address.ts";
import type { Timestamp } from "../../base/time/timestamp.ts";
import { defaultSource, DRIVER, type SourceConfig } from "../config/config.ts";
import { driverOf } from "../config/source_directives.ts";
import { type Association, FLASH, type Surroundings } from "./association.ts";
import { BroadcastSource } from "./broadcast_source.ts";
import { Broadcaster } from "./broadcaster.ts";
import { Finder, ManycastClient, Pool } from "./finder.ts";
import { NtsSource } from "./nts_source.ts";
import { FedClock, LocalClock } from "./refclock.ts";
import { ServerSource } from "./server_source.ts";

const LONGEST_FLIGHT_SECONDS = 0.1;
/** A source that a finder found is replaced after so many polls unanswered, or samples of no use. */
const DEAD_AFTER = { unproven: 4, proven: 8 };
const USELESS_AFTER = 8;
/** It is then passed over, unless a pool has nothing else. */
const SHUNNED_SECONDS = 4 * 3600;

export class Roster {
  readonly all: Association[] = [];
  #lastId = 0;
  #uselessSamples = new WeakMap<Association, number>();
  #shunnedUntil = new Map<string, number>();

  constructor(
    private around: Surroundings,
    private composeBroadcast: (config: SourceConfig) => Uint8Array | undefined,
  ) {}

  withId(id: number): Association | undefined {
    return this.all.find((association) => association.id === id);
  }

  /** Starts and stops associations until they are those of the configuration. */
  reconcile(): void {
    const { sources } = this.around.config;
    const wanted = new Set(sources);
    for (const old of this.all.filter(({ config, finder }) => !finder && !wanted.has(config))) this.remove(old);
    const present = new Set(this.all.map(({ config }) => config));
    for (const config of sources) if (!present.has(config)) this.#add(this.#create(config));
  }

  remove(association: Association): void {
    if (!this.all.includes(association)) return;
    for (const member of this.all.filter(({ finder }) => finder === association)) this.remove(member);
    association.isGone = true;
    association.stop();
    this.all.splice(this.all.indexOf(association), 1);
    this.around.endpoints.forget(association);
    this.around.timekeeper.estimator.remove(association.track);
    this.around.onEvent(association, "demobilize", `assoc ${association.id}`);
  }

  /** After each sample of a source, or poll without one. */
  appraise(source: Association, wasSampled: boolean): void {
    if (wasSampled) {
      const isUseless = ["unfit", "distant", "duplicate", "falseticker", "outlier"].includes(source.track.standing) &&
        !source.config.noselect;
      this.#uselessSamples.set(source, isUseless ? (this.#uselessSamples.get(source) ?? 0) + 1 : 0);
    }
    if (source.finder instanceof Finder) {
      if (this.#isWorthReplacing(source)) this.#finders.forEach((finder) => finder.search());
    } else if (source.finder && source.isDuplicate) {
      this.remove(source);
    } else if ((source.finder || source.config.preempt) && source.misses > DEAD_AFTER.proven) {
      this.around.config.sources = this.around.config.sources.filter((config) => config !== source.config);
      this.remove(source);
    }
  }

  /** Undefined if there is no room for another, or it would begin with a broadcast that was `sent` long ago. */
  broadcastSourceAt(endpoint: Endpoint, sent: Timestamp, key?: number): BroadcastSource | undefined {
    // By address alone, or one host could have a vote for each of its ports.
    const known = this.all.find((each) => each.endpoint?.address === endpoint.address && each.measures);
    if (known) return known instanceof BroadcastSource && known.config.key === key ? known : undefined;
    if (this.all.length >= this.around.config.tos.maxclock || this.#isStale(sent)) return undefined;
    const config = {
      ...defaultSource("server", { name: endpoint.address, port: endpoint.port }, "a broadcast"),
      iburst: true,
      key,
    };
    return this.#add(new BroadcastSource(config, this.around, "broadcast"));
  }

  /** A MAC doesn't cover the sender's address, so a recording could be played from many, with a vote for each. */
  #isStale(sent: Timestamp): boolean {
    const { timekeeper, config } = this.around;
    const reading = timekeeper.read();
    const earliestNow = reading.raw + (timekeeper.estimator.boundAt(reading.raw)?.low ?? -Infinity);
    return timekeeper.timeOf(sent, reading) < earliestNow - (config.broadcastDelay ?? 0) - LONGEST_FLIGHT_SECONDS;
  }

  get #finders(): Finder[] {
    return this.all.filter((association) => association instanceof Finder);
  }

  #create(config: SourceConfig): Association {
    const offer = (finder: Finder, addresses: string[]): void => this.#consider(finder, addresses);
    if (config.kind === "pool") return new Pool(config, this.around, offer);
    if (config.kind === "manycastclient") return new ManycastClient(config, this.around, offer);
    if (config.kind === "broadcast") return new Broadcaster(config, this.around, this.composeBroadcast);
    if (config.kind !== "refclock") return this.#newServer(config);
    return new (driverOf(config) === DRIVER.local ? LocalClock : FedClock)(config, this.around);
  }

  #newServer(config: SourceConfig, finder?: Finder): ServerSource {
    return new (config.nts ? NtsSource : ServerSource)(config, this.around, finder);
  }

  #add<Kind extends Association>(association: Kind): Kind {
    do this.#lastId = this.#lastId % 0xffff + 1; while (this.withId(this.#lastId));
    association.id = this.#lastId;
    this.all.push(association);
    if (association.measures) this.around.timekeeper.estimator.tracks.add(association.track);
    this.around.onEvent(association, "mobilize", `assoc ${association.id}`);
    association.start();
    return association;
  }

  #isWorthReplacing(source: Association): boolean {
    const patience = source.heardAt === undefined ? DEAD_AFTER.unproven : DEAD_AFTER.proven;
    const givesNothing = source.reach === 0 && source.counts.sent >= patience;
    const isDenied = source.objection?.flash === FLASH.denied && source.reach === 0;
    return isDenied || source.isDuplicate || givesNothing || source.misses >= patience ||
      (this.#uselessSamples.get(source) ?? 0) >= USELESS_AFTER;
  }

  /** As in classic, the finders themselves count toward `maxclock`. */
  get #vacancies(): number {
    const { maxclock, minclock } = this.around.config.tos;
    const sources = this.all.filter(({ measures }) => measures).length;
    return Math.min(LIMITS.sources - this.all.length, Math.max(maxclock - this.all.length, minclock - sources));
  }

  /** A bad source goes only once there is another for its place: it may be the network that is down. */
  #consider(finder: Finder, addresses: readonly string[]): void {
    const now = this.around.world.read().raw;
    for (const [address, until] of this.#shunnedUntil) if (until < now) this.#shunnedUntil.delete(address);
    const bad = this.all.filter((source) => source.finder instanceof Finder && this.#isWorthReplacing(source));
    // No one name may fill the list at the first go, or its operator would have the majority.
    const share = Math.ceil(
      (this.all.filter((each) => each.finder instanceof Finder).length + this.#vacancies) / this.#finders.length,
    );
    const { port } = finder.config.host;
    // A source without NTS doesn't keep out one with it.
    const rivals = this.all.filter(({ config, measures }) => measures && (config.nts || !finder.config.nts));
    const isTaken = (address: string): boolean =>
      rivals.some(({ config: { host }, endpoint }) =>
        host.port === port && [host.name, endpoint?.address].includes(address)
      );
    const refusesUs = (address: string): boolean =>
      this.around.endpoints.obstacleTo(finder, { address, port })?.flash === FLASH.denied;
    const fresh = addresses.filter((each) => !this.#shunnedUntil.has(each) && !isTaken(each) && !refusesUs(each));
    for (const address of fresh.slice(0, Math.max(1, share))) {
      const replaced = bad.shift();
      if (replaced) {
        this.#shunnedUntil.set(replaced.config.host.name, now + SHUNNED_SECONDS);
        this.remove(replaced);
      } else if (this.#vacancies <= 0) break;
      const member = {
        kind: "server",
        host: { name: address, port },
        certificateName: finder.config.host.name,
      } as const;
      this.#add(this.#newServer({ ...finder.config, ...member }, finder));
    }
    if (this.#vacancies > 0 || bad.length > 0) finder.search();
  }
}
