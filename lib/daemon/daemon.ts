/** The daemon's core: timekeeping, serving and ntpq, wired together. It takes events, and does no I/O of its own. */
import type { Config } from "../config/config.ts";
import { Alarm } from "../discipline/kernel_clock.ts";
import { expiryNotice } from "../discipline/leap_file.ts";
import type { StepPolicy } from "../discipline/steering.ts";
import { newNtsCounts } from "../nts/counts.ts";
import type { Siv } from "../nts/siv.ts";
import { MODE } from "../packet/packet.ts";
import { addressOfWords, wordsOf } from "../server/address_words.ts";
import { type InterfacePolicy, Interfaces } from "../server/interfaces.ts";
import { KeyStore } from "../server/keys.ts";
import { NtsReplies } from "../server/nts_replies.ts";
import { type Parcel, senderOf } from "../server/parcel.ts";
import { TimeServer } from "../server/time_server.ts";
import { Control } from "./control/control.ts";
import { Counters } from "./counters.ts";
import { Gate, restrictionsOnReplies } from "./gate.ts";
import { composeBroadcast, hearBroadcast, hearManycastAnswer } from "./groups.ts";
import { Keeper, type KeeperSetup } from "./keeper.ts";
import { NtsService } from "./nts_service.ts";
import { objectionTo } from "./objections.ts";
import { refidOfAddress } from "./refid.ts";
import { ResolverWatch } from "./resolver_watch.ts";
import { StoredFiles } from "./stored.ts";
import { randomShare, type World } from "./world.ts";

export interface DaemonSetup extends Pick<KeeperSetup, "onSynchronized" | "onPanic">, Omit<InterfacePolicy, "rules"> {
  policy: StepPolicy;
  /** Given for an NTS server. */
  siv?: Siv;
  /** The addresses or the groups to listen on have changed. */
  onInterfaces?(): void;
  /** Sends one more reply to the parcel's sender. */
  reply?(parcel: Parcel, bytes: Uint8Array): void;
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
      isConfiguredPeer: (parcel) =>
        keeper.roster.all.some((each) => each.config.kind === "peer" && each.label === senderOf(parcel)),
      isManycastGroup: ({ to }) => config.manycastGroups.some((group) => group.split("%")[0] === addressOfWords(to)),
      onOther: (parcel, mode, flags) => this.#onOther(parcel, mode, flags),
    });
  }

  #onOther(parcel: Parcel, mode: number, flags: number): void {
    const { counts } = this.server;
    if (mode === MODE.broadcast) counts[hearBroadcast(parcel, flags, this)]++;
    else if (mode === MODE.server) counts[hearManycastAnswer(parcel, flags, this)]++;
    else if (mode !== MODE.control) counts.declined++;
    else for (const bytes of this.#control.answer(parcel, flags)) this.setup.reply?.(parcel, bytes);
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
