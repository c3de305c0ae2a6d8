/** The daemon's associations. It hands each its events, one at a time, and passes on the actions that come back. */
import { dualStackOf, type Endpoint } from "../../base/net/address.ts";
import type { Timestamp } from "../../base/time/timestamp.ts";
import type { Packet } from "../../protocol/ntp/packet.ts";
import { defaultSource, isAuthenticated, type SourceConfig } from "../config/config.ts";
import { differenceOfSources } from "../config/difference.ts";
import { driverAt } from "../refclocks/driver.ts";
import { FLASH, givesSamples, isDuplicate, type Peer } from "../snapshot/peer.ts";
import type { Snapshot } from "../snapshot/snapshot.ts";
import type { World } from "../world/world.ts";
import type { Association, Origin } from "./association.ts";
import { AutokeySource } from "./autokey_source.ts";
import { BroadcastSource } from "./broadcast_source.ts";
import { Broadcaster } from "./broadcaster.ts";
import { Endpoints } from "./endpoints.ts";
import { LocalClock } from "./local_clock.ts";
import { ManycastClient } from "./manycast_client.ts";
import { hasLapsed, isWorthReplacing, Membership } from "./membership.ts";
import type { Action, Host, Report, SourceEvent } from "./messages.ts";
import { NamedSource } from "./named_source.ts";
import { NtsSource } from "./nts_source.ts";
import { Pool } from "./pool.ts";
import { ReferenceClock } from "./reference_clock.ts";
import { SourceIo } from "./source_io.ts";

/** The rest of the daemon. It may tell the table more from inside any of these, which then waits its turn. */
export interface TableListener {
  /** After each of its events. `old` is left out for a new association. */
  onChange(peer: Peer, old?: Peer): void;
  onReport(peer: Peer, report: Report): void;
  /** `hasLapsed` says that it went by itself, though it has a line. */
  onRemoval(peer: Peer, hasLapsed: boolean): void;
  /** No event is left. */
  onSettled(): void;
}

interface Entry {
  association: Association;
  io: SourceIo;
  peer: Peer;
}

const LONGEST_FLIGHT_SECONDS = 0.1;
const LAST_ID = 0xffff;

function create(origin: Origin): Association {
  const { kind, host, nts } = origin.config;
  if (origin.foundBy === "broadcast") return new BroadcastSource(origin);
  if (kind === "pool") return new Pool(origin);
  if (kind === "manycastclient") return new ManycastClient(origin);
  if (kind === "broadcast") return new Broadcaster(origin);
  if (kind === "refclock") return driverAt(host.name).open ? new ReferenceClock(origin) : new LocalClock(origin);
  if (origin.config.autokey) return new AutokeySource(origin);
  return nts ? new NtsSource(origin) : new NamedSource(origin);
}

export class AssociationTable {
  #entries = new Map<number, Entry>();
  #endpoints = new Endpoints();
  #membership = new Membership();
  #lastId = 0;
  #queue: (() => void)[] = [];
  #isWorking = false;

  constructor(
    private world: World,
    private host: Host,
    private snapshot: () => Snapshot,
    private listener: TableListener,
  ) {}

  /** Starts, changes and stops associations until those with a line are the configuration's. */
  configure(sources: readonly SourceConfig[]): void {
    this.#enqueue(() => {
      const ids = new Map(
        this.#peers.filter(({ foundBy }) => foundBy === undefined).map(({ config, id }) => [config, id]),
      );
      const { added, removed, changed } = differenceOfSources([...ids.keys()], sources);
      for (const config of removed) this.#remove(ids.get(config)!);
      for (const [old, config] of changed) this.tell(ids.get(old)!, { kind: "reconfigure", config });
      for (const config of added) this.#add({ config });
    });
  }

  remove(id: number): void {
    this.#enqueue(() => this.#remove(id));
  }

  tell(id: number, event: SourceEvent): void {
    this.#enqueue(() => this.#deliver(id, event));
  }

  tellAll(event: SourceEvent, isMeant: (peer: Peer) => boolean = () => true): void {
    this.#enqueue(() => {
      for (const { id } of this.#peers.filter(isMeant)) this.tell(id, event);
    });
  }

  /** Says whether it was taken. It isn't where there is no room for its sender, or it would begin with an old one. */
  hearBroadcast(from: Endpoint, packet: Packet, receivedAt: Timestamp, key?: number): boolean {
    const peers = this.#peers;
    const event = { kind: "broadcast", packet, receivedAt } as const;
    // By address alone, or one host could have a vote for each of its ports.
    const known = peers.find((peer) => peer.endpoint?.address === from.address && givesSamples(peer));
    if (known && (known.foundBy !== "broadcast" || known.config.key !== key)) return false;
    if (!known && (peers.length >= this.snapshot().config.tos.maxclock || this.#isStale(packet))) return false;
    const config = {
      ...defaultSource("server", { name: from.address, port: from.port }, "a broadcast"),
      iburst: true,
      key,
    };
    this.#enqueue(() => this.tell(known?.id ?? this.#add({ config, foundBy: "broadcast" }), event));
    return true;
  }

  /** Says whether it answered a request of ours. */
  hearManycastAnswer(bytes: Uint8Array, address: string, needsKey: boolean): boolean {
    const askers = this.#peers.filter(({ config }) =>
      config.kind === "manycastclient" && (isAuthenticated(config) || !needsKey)
    );
    return askers.some(({ id, counts }) => {
      this.tell(id, { kind: "manycast answer", bytes, address });
      return this.#entries.get(id)!.peer.counts.received > counts.received;
    });
  }

  stop(): void {
    for (const { io } of this.#entries.values()) io.close();
    this.#entries.clear();
  }

  get #peers(): Peer[] {
    return [...this.#entries.values()].map(({ peer }) => peer);
  }

  /** Work that comes up during other work waits for it, so nothing here is ever entered twice. */
  #enqueue(work: () => void): void {
    this.#queue.push(work);
    if (this.#isWorking) return;
    this.#isWorking = true;
    while (this.#queue.length > 0) {
      for (const each of this.#queue.splice(0)) each();
      if (this.#queue.length === 0) this.listener.onSettled();
    }
    this.#isWorking = false;
  }

  #add(origin: Omit<Origin, "id" | "startedAt">): number {
    do this.#lastId = this.#lastId % LAST_ID + 1; while (this.#entries.has(this.#lastId));
    const id = this.#lastId;
    const association = create({ ...origin, id, startedAt: this.world.read().raw });
    const tell = (event: SourceEvent): void => {
      // A lookup may end after its association has, and the ID may be another's by then.
      if (this.#entries.get(id)?.association === association) this.tell(id, event);
    };
    const io = new SourceIo(
      origin.config,
      this.world,
      tell,
      () => this.snapshot().clock.unixSecondsAt(this.world.read()),
    );
    const peer = association.variables();
    this.#entries.set(id, { association, io, peer });
    this.listener.onChange(peer);
    this.listener.onReport(peer, { kind: "event", name: "mobilize", detail: `assoc ${id}` });
    this.tell(id, { kind: "start" });
    return id;
  }

  #remove(id: number, hasLapsed = false): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    for (const member of this.#peers.filter(({ foundBy }) => foundBy === id)) this.#remove(member.id);
    entry.io.close();
    this.#entries.delete(id);
    this.#followEndpoints(entry.peer);
    this.listener.onReport(entry.peer, { kind: "event", name: "demobilize", detail: `assoc ${id}` });
    this.listener.onRemoval(entry.peer, hasLapsed);
  }

  #deliver(id: number, event: SourceEvent): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    const { association, peer: old } = entry;
    const actions = association.handle(event, {
      reading: this.world.read(),
      snapshot: this.snapshot(),
      host: this.host,
      obstacleTo: (endpoint) => this.#endpoints.obstacleTo(old, endpoint),
    });
    const peer = entry.peer = association.variables();
    this.#followEndpoints(old, peer);
    this.listener.onChange(peer, old);
    // A sample may end in a panic, which stops the table.
    for (const action of actions) if (this.#entries.has(id)) this.#carryOut(action, entry);
    if (peer.isDenied && !old.isDenied) this.tell(id, { kind: "denied" });
    if (hasLapsed(peer)) this.#remove(id, peer.foundBy === undefined);
    else if (isWorthReplacing(peer)) this.tellAll({ kind: "search" }, ({ role }) => role === "finder");
  }

  #carryOut(action: Action, { io, peer }: Entry): void {
    switch (action.kind) {
      case "offer":
        return this.#consider(peer, action.addresses);
      case "sample":
      case "event":
      case "exchange":
      case "clock statistics":
      case "crypto statistics":
      case "count":
        return this.listener.onReport(peer, action);
      default:
        return io.carryOut(action);
    }
  }

  #followEndpoints(old: Peer, peer?: Peer): void {
    const { loser, hasFreed } = this.#endpoints.update(old, peer);
    if (loser) this.tell(loser.id, { kind: "endpoint lost", rejection: loser.rejection });
    if (hasFreed) this.tellAll({ kind: "endpoint freed" }, isDuplicate);
  }

  #consider(finder: Peer, addresses: readonly string[]): void {
    const { port } = finder.config.host;
    const offered = addresses.filter((address) =>
      this.#endpoints.obstacleTo(finder, { address, port })?.flash !== FLASH.denied
    );
    const { tos } = this.snapshot().config;
    const { retired, admitted, wantsMore } = this.#membership.consider(
      finder,
      offered,
      this.#peers,
      tos,
      this.world.read().raw,
    );
    for (const id of retired) this.#remove(id);
    const origin = { foundBy: finder.id, dualStack: dualStackOf(addresses), isOffline: finder.isOffline };
    for (const config of admitted) this.#add({ config, ...origin });
    if (wantsMore) this.tell(finder.id, { kind: "search" });
  }

  /** A MAC doesn't cover the sender's address, so a recording could be played from many, with a vote for each. */
  #isStale({ transmit }: Packet): boolean {
    const { clock, config } = this.snapshot();
    const reading = this.world.read();
    const earliestNow = reading.raw + (clock.intervalAt(reading)?.low ?? -Infinity);
    return clock.timeOf(transmit, reading) < earliestNow - (config.broadcastDelay ?? 0) - LONGEST_FLIGHT_SECONDS;
  }
}
