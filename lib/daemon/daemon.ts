/** The daemon's core: timekeeping, serving and ntpq, wired together. It takes events, and does no I/O of its own. */
import { MODE } from "../protocol/ntp/packet.ts";
import { refidOfAddress } from "../protocol/ntp/refid.ts";
import { newNtsCounts } from "../protocol/nts/counts.ts";
import type { Siv } from "../protocol/nts/siv.ts";
import type { Config } from "./config/config.ts";
import { composeBroadcast, hearBroadcast, hearManycastAnswer } from "./groups.ts";
import { Counters } from "./monitor/counters.ts";
import { Control } from "./monitor/mode6/control.ts";
import { NtsService } from "./nts_service.ts";
import { Gate, restrictionsOnReplies } from "./server/access_control.ts";
import { addressOfWords, wordsOf } from "./server/address_words.ts";
import { type InterfacePolicy, Interfaces } from "./server/interfaces.ts";
import { KeyStore } from "./server/keys.ts";
import { NtsReplies } from "./server/nts_replies.ts";
import { type PacketBuffer, senderOf } from "./server/packet_buffer.ts";
import { TimeServer } from "./server/time_server.ts";
import { objectionTo } from "./sources/reject_reasons.ts";
import { expiryNotice } from "./steering/leap_file.ts";
import type { StepPolicy } from "./steering/steering.ts";
import { StoredFiles } from "./stored.ts";
import { Keeper, type KeeperSetup } from "./system.ts";
import { Alarm } from "./world/kernel_clock.ts";
import { ResolverWatch } from "./world/resolver_watch.ts";
import { randomShare, type World } from "./world/world.ts";

export interface DaemonSetup extends Pick<KeeperSetup, "onSynchronized" | "onPanic">, Omit<InterfacePolicy, "rules"> {
  policy: StepPolicy;
  /** Given for an NTS server. */
  siv?: Siv;
  /** The addresses or the groups to listen on have changed. */
  onInterfaces?(): void;
  /** Sends one more reply to the buffer's sender. */
  reply?(buffer: PacketBuffer, bytes: Uint8Array): void;
}

const HOUR = 3600;
/** The frequency is worth remembering once it is known this well. */
const SETTLED_FREQUENCY = 1e-6;

export class Daemon {
  readonly keys: KeyStore;
  readonly interfaces = new Interfaces();
  readonly ntsCounts = newNtsCounts();
  /** Left out unless this is an NTS server. */
  readonly nts?: NtsService;
  readonly gate: Gate;
  readonly keeper: Keeper;
  readonly server: TimeServer;
  readonly counters: Counters;
  readonly stored: StoredFiles;

  #control: Control;
  #ownAddresses = new Map<number, string>();
  #hourly: Alarm;
  #resolverWatch: ResolverWatch;
  #hasReportedExpiry = false;

  constructor(readonly config: Config, readonly world: World, private setup: DaemonSetup) {
    this.stored = new StoredFiles(config, world);
    this.keys = new KeyStore(config);
    this.gate = new Gate(config, world, () => this.keeper.roster.all);
    this.keeper = this.#makeKeeper();
    this.nts = setup.siv && new NtsService(this, setup.siv);
    this.server = this.#makeServer();
    this.counters = new Counters(this);
    this.#control = new Control(this);
    this.#resolverWatch = new ResolverWatch(world);
    this.#hourly = new Alarm(world.after, () => this.#tend());
  }

  start(): void {
    this.keeper.events.system("restart");
    this.reload();
    this.reconcile();
    this.#hourly.set(HOUR);
  }

  /** Brings everything into line with the configuration. */
  reconcile(): void {
    for (const set of this.config.resets.splice(0)) this.counters.reset(set);
    this.#scanInterfaces();
    this.keeper.roster.reconcile();
    this.gate.reconcile();
    this.keeper.tend();
  }

  /** Reads the keys, the cookie keys and the leap file again, and lets go of the files of statistics. */
  reload(): void {
    this.stored.readKeys(this.keys);
    this.#readLeapFile();
    this.nts?.rotate();
    this.keeper.journal.close();
    for (const source of this.keeper.roster.all) if (source.isAuthenticated && source.objection) source.hurry();
    this.keeper.tend();
  }

  /** An address or a route has come or gone. */
  networkChanged(): void {
    this.#scanInterfaces();
    for (const source of this.keeper.roster.all) source.routesChanged();
    if (!this.#resolverWatch.hasChanged()) return;
    this.gate.resolverChanged();
    for (const source of this.keeper.roster.all) source.resolverChanged();
  }

  /** Leaves the clock running at its frequency, and that in the drift file. */
  stop(): void {
    this.#hourly.clear();
    this.nts?.stop();
    this.gate.stop();
    this.keeper.stop();
    this.#saveFrequency();
  }

  #makeKeeper(): Keeper {
    const { config, world, setup, gate } = this;
    return new Keeper(config, world, {
      ...setup,
      ntsCounts: this.ntsCounts,
      frequency: this.stored.readFrequency(),
      signer: (id, address) => this.keys.find(id, address === undefined ? undefined : wordsOf(address)),
      objectionTo: (source, packet) =>
        objectionTo(source, packet, {
          config,
          ownAddresses: this.#ownAddresses,
          listensOn: (address) => this.interfaces.listensOn(address),
          restrictionsOn: (each) => restrictionsOnReplies(gate.access, each.endpoint!),
        }),
      listeningAddressLike: (routed) => this.interfaces.listeningAddressLike(routed),
      composeBroadcast: (source) => composeBroadcast(source, this.keeper.reference.vouch(world.read())),
      onRosterChange: () => gate.sourcesChanged(),
    });
  }

  #makeServer(): TimeServer {
    const { config, keys, interfaces, gate, keeper, world } = this;
    const nts = new NtsReplies(this.ntsCounts);
    nts.cookies = this.nts?.cookies;
    return new TimeServer({
      nts,
      config,
      keys,
      interfaces,
      gate,
      vouch: (reading) => keeper.reference.served(reading),
      random: () => randomShare(world),
      isConfiguredPeer: (buffer) =>
        keeper.roster.all.some((each) => each.config.kind === "peer" && each.label === senderOf(buffer)),
      isManycastGroup: ({ to }) => config.manycastGroups.some((group) => group.split("%")[0] === addressOfWords(to)),
      onOther: (buffer, mode, flags) => this.#onOther(buffer, mode, flags),
    });
  }

  #onOther(buffer: PacketBuffer, mode: number, flags: number): void {
    const { counts } = this.server;
    if (mode === MODE.broadcast) counts[hearBroadcast(buffer, flags, this)]++;
    else if (mode === MODE.server) counts[hearManycastAnswer(buffer, flags, this)]++;
    else if (mode !== MODE.control) counts.declined++;
    else for (const bytes of this.#control.answer(buffer, flags)) this.setup.reply?.(buffer, bytes);
  }

  #scanInterfaces(): void {
    const addresses = this.world.localAddresses();
    this.interfaces.update(addresses, { ...this.setup, rules: this.config.interfaces }, this.world.read().raw);
    this.#ownAddresses = new Map(addresses.map(({ address }) => [refidOfAddress(address), address]));
    this.setup.onInterfaces?.();
  }

  #readLeapFile(): void {
    const { timekeeper, events } = this.keeper;
    const { leaps } = timekeeper;
    leaps.table = this.stored.readLeapTable() ?? leaps.table;
    const hasExpired = leaps.table !== undefined && !leaps.isTableValid(timekeeper.unixSeconds());
    if (hasExpired && !this.#hasReportedExpiry) {
      events.system("stale_leapsecond_values", ["warning", expiryNotice(this.config.paths.leapfile!, leaps.table!)]);
    }
    this.#hasReportedExpiry = hasExpired;
  }

  #saveFrequency(): void {
    const { estimate } = this.keeper.timekeeper.estimator;
    if (estimate && estimate.frequencyDoubt < SETTLED_FREQUENCY) this.stored.writeFrequency(estimate.frequency);
  }

  #tend(): void {
    this.#hourly.set(HOUR);
    this.#saveFrequency();
    this.#readLeapFile();
    this.counters.recordHour();
    this.keeper.tend();
  }
}
