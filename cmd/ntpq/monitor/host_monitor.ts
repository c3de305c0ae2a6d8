/** Keeps what is known of one daemon as fresh as that daemon allows. */
import { asFailure, Failure } from "../../../lib/base/failure.ts";
import type { Host } from "../../../lib/base/net/host.ts";
import { within } from "../../../lib/base/time/clock.ts";
import type { RunContext } from "../../../lib/cli/shell/session.ts";
import { type DaemonClient, withDaemon } from "../../../lib/protocol/daemon_client.ts";
import { type Ask, TRIES_ONCE_HEARD } from "../../../lib/protocol/mode6/client.ts";
import { type Health, healthOf } from "../../../lib/protocol/mode6/health.ts";
import {
  type Association,
  isListed,
  type Peer,
  readAssociations,
  readPeer,
} from "../../../lib/protocol/mode6/peers.ts";
import { readSystem, type SystemState } from "../../../lib/protocol/mode6/system.ts";
import { Pace } from "./pace.ts";

export interface DaemonState {
  system: SystemState;
  peers: Peer[];
  health: Health;
}

/** A value, and when it was read. */
interface Dated<T> {
  value: T;
  at: number;
}

/** When not everything may be asked, the oldest goes first. The system's figures count as this much older. */
const SYSTEM_URGENCY = 4;

export class HostMonitor {
  #pace = new Pace();
  #system?: Dated<SystemState>;
  #associations?: Dated<Association[]>;
  #peers = new Map<number, Dated<Peer>>();
  #round?: Promise<void>;
  #client?: DaemonClient;
  #failure?: Failure;

  constructor(private host: Host, private context: RunContext) {}

  /** A round that outlasts `deadlineMs` goes on in the background. Meanwhile, what has come so far serves. */
  async read(deadlineMs: number): Promise<DaemonState> {
    if (this.#pace.allowance(this.#now) > 0) this.#round ??= this.#runRound().finally(() => this.#round = undefined);
    if (this.#round) await within(this.context.network.clock, deadlineMs, this.#round);
    if (this.#failure) throw this.#failure;
    if (!this.#system) throw new Failure(this.#client ? "it answers too slowly" : "its name takes too long to resolve");
    const system = this.#system.value;
    if (system.stratum === undefined) throw new Failure("it reports no stratum");
    const peers = (this.#associations?.value ?? []).flatMap((association) => this.#peerNow(association, system) ?? []);
    return { system, peers, health: healthOf(system, peers) };
  }

  /** It is answering, and has more to tell. */
  get isMidway(): boolean {
    return this.#round !== undefined && (this.#client?.heard ?? false);
  }

  get #now(): number {
    return this.context.network.clock.elapsed();
  }

  #peerNow({ id, status }: Association, { isNtpsec }: SystemState): Peer | undefined {
    const known = this.#peers.get(id);
    if (!known) return undefined;
    const { value: peer, at } = known;
    return {
      ...peer,
      status: at < this.#associations!.at ? status : peer.status,
      ageSeconds: peer.ageSeconds === undefined ? undefined : peer.ageSeconds + Math.floor((this.#now - at) / 1000),
      fromNtpsec: peer.fromNtpsec || isNtpsec,
    };
  }

  async #runRound(): Promise<void> {
    const { network, family, preferences: { timeoutMs, version } } = this.context;
    this.#client = undefined;
    try {
      await withDaemon(this.host, network, { timeoutMs, family, version }, (client) => this.#refresh(client));
      this.#failure = undefined;
    } catch (error) {
      this.#failure = asFailure(error);
      // It may be another daemon that comes back.
      this.#system = undefined;
      this.#associations = undefined;
      this.#peers.clear();
    }
    const client = this.#client as DaemonClient | undefined;
    if (client && !client.chronyd) this.#pace.record(this.#now, client.ntpd);
  }

  async #refresh(client: DaemonClient): Promise<void> {
    this.#client = client;
    const isKnownToDrop = this.#pace.wary && this.#system !== undefined;
    const ask: Ask = (request) => client.ask(request, isKnownToDrop ? TRIES_ONCE_HEARD : undefined);
    const allowance = this.#pace.allowance(this.#now);
    if (this.#failure && this.#pace.wary) {
      // A single request is enough to learn that it is still silent.
      await this.#readSystem(ask);
      await this.#readAllPeers(ask);
    } else if (this.#associations && allowance < 2 + this.#associations.value.length) {
      await Promise.all(this.#oldestFirst(ask).slice(0, allowance).map((read) => read()));
    } else await Promise.all([this.#readSystem(ask), this.#readAllPeers(ask)]);
  }

  #oldestFirst(ask: Ask): (() => Promise<void>)[] {
    const age = (dated?: Dated<unknown>): number => dated ? this.#now - dated.at : Number.MAX_VALUE;
    const parts = [
      { urgency: SYSTEM_URGENCY * age(this.#system), read: () => this.#readSystem(ask) },
      { urgency: age(this.#associations), read: () => this.#readAssociations(ask) },
      ...this.#associations!.value.map(({ id }) => ({
        urgency: age(this.#peers.get(id)),
        read: () => this.#readPeer(ask, id),
      })),
    ];
    return parts.sort((a, b) => b.urgency - a.urgency).map(({ read }) => read);
  }

  async #readSystem(ask: Ask): Promise<void> {
    this.#system = { value: await readSystem(ask), at: this.#now };
    this.#failure = undefined;
    this.#pace.rationed = this.#system.value.isNtpsec;
  }

  async #readAssociations(ask: Ask): Promise<void> {
    const listed = (await readAssociations(ask)).filter(isListed);
    this.#associations = { value: listed, at: this.#now };
    const ids = new Set(listed.map(({ id }) => id));
    for (const id of this.#peers.keys()) if (!ids.has(id)) this.#peers.delete(id);
  }

  async #readPeer(ask: Ask, id: number): Promise<void> {
    const peer = await readPeer(ask, id, this.context.network.clock.now);
    if (peer) this.#peers.set(id, { value: peer, at: this.#now });
    else this.#peers.delete(id);
  }

  async #readAllPeers(ask: Ask): Promise<void> {
    await this.#readAssociations(ask);
    await Promise.all(this.#associations!.value.map(({ id }) => this.#readPeer(ask, id)));
  }
}
