/** The daemon's parts, wired together. Time flows one way: sources -> the system process -> its snapshot -> the rest. */
import type { Failure } from "../base/failure.ts";
import { HOSTS_FILE } from "../base/net/hosts_file.ts";
import { hex } from "../base/text/bytes.ts";
import type { AutokeyHost } from "../protocol/autokey/autokey_host.ts";
import { MODE } from "../protocol/ntp/packet.ts";
import type { Siv } from "../protocol/nts/siv.ts";
import { type Config, type CounterSet, isAuthenticated } from "./config/config.ts";
import { isSameValue } from "./config/difference.ts";
import { removeLine, revised } from "./config/revision.ts";
import { hearBroadcast, hearManycastAnswer } from "./groups.ts";
import { CommandServer } from "./monitor/cmdmon/command_server.ts";
import type { Housekeeping } from "./monitor/cmdmon/commanded.ts";
import { Counters } from "./monitor/counters.ts";
import { Control } from "./monitor/mode6/control.ts";
import { Recorder } from "./monitor/recorder.ts";
import { NtsService } from "./nts_service.ts";
import { restrictionsOnReplies } from "./server/access.ts";
import { wordsOf } from "./server/address_words.ts";
import { AutokeyReplies } from "./server/autokey_replies.ts";
import type { InterfacePolicy } from "./server/interfaces.ts";
import type { PacketBuffer } from "./server/packet_buffer.ts";
import { SambaSigning } from "./server/samba_signing.ts";
import { TimeServer } from "./server/time_server.ts";
import type { Correction, Notice } from "./snapshot/notices.ts";
import { isFit, type Peer } from "./snapshot/peer.ts";
import type { Snapshot } from "./snapshot/snapshot.ts";
import { AssociationTable } from "./sources/association_table.ts";
import type { Host, Report } from "./sources/messages.ts";
import type { StepPolicy } from "./steering/steering.ts";
import { StoredFiles } from "./stored.ts";
import { System } from "./system.ts";
import { Alarm } from "./world/alarm.ts";
import { ResolverWatch } from "./world/resolver_watch.ts";
import { readIfPossible, type World } from "./world/world.ts";

export interface DaemonSetup extends Omit<InterfacePolicy, "rules"> {
  policy: StepPolicy;
  /** Given for an NTS server. */
  siv?: Siv;
  autokey?: AutokeyHost;
  /** After each update of the clock. There is none when it turns to its own clock. */
  onSynchronized(correction?: Correction): void;
  onPanic(failure: Failure): void;
  /** The addresses or the groups to listen on may have changed. */
  onInterfaces?(): void;
  housekeeping?: Housekeeping;
  /** Sends one more reply to the packet's sender. */
  reply?(buffer: PacketBuffer, bytes: Uint8Array): void;
  /** Gives what sends the reply to the packet's sender, once the buffer has been used again. */
  replyLater?(buffer: PacketBuffer): (bytes: Uint8Array) => void;
}

const HOUR = 3600;
/** The frequency is worth remembering once its standard deviation is below this. */
const SETTLED_FREQUENCY = 1e-6;

export class Daemon {
  readonly server: TimeServer;
  readonly counters: Counters;
  /** Left out unless this is an NTS server. */
  readonly nts?: NtsService;

  #commands?: CommandServer;
  #samba: SambaSigning;
  #system: System;
  #sources: AssociationTable;
  #recorder: Recorder;
  #control: Control;
  #stored: StoredFiles;
  #resolverWatch: ResolverWatch;
  #hourly: Alarm;
  #haveServersMoved = false;

  constructor(config: Config, readonly world: World, private setup: DaemonSetup) {
    const snapshot = (): Snapshot => this.snapshot;
    this.#stored = new StoredFiles(config, world);
    const frequency = this.#stored.readFrequency();
    this.#system = new System(config, world, { ...setup, frequency, onNotice: (notice) => this.#onNotice(notice) });
    this.#samba = new SambaSigning(world, snapshot);
    this.server = new TimeServer(
      config,
      world,
      (buffer, mode, flags) => this.#onOtherPacket(buffer, mode, flags),
      (buffer) => setup.replyLater && this.#samba.sign(buffer.bytes, setup.replyLater(buffer)),
    );
    this.#sources = new AssociationTable(world, this.#host(), snapshot, {
      onChange: (peer, old) => this.#onChange(peer, old),
      onReport: (peer, report) => this.#onReport(peer, report),
      onRemoval: (peer, hasLapsed) => this.#onRemoval(peer, hasLapsed),
      onSettled: () => this.#onSettled(),
    });
    this.counters = new Counters(this.server, world);
    this.#recorder = new Recorder(world, snapshot);
    this.server.autokey = setup.autokey && setup.replyLater && new AutokeyReplies({
      host: setup.autokey,
      world,
      snapshot,
      replyLater: setup.replyLater,
      record: (address, text) => this.#recorder.noteAutokey(address, text),
    });
    this.#control = new Control({
      world,
      snapshot,
      server: this.server,
      counters: this.counters,
      autokey: setup.autokey,
      signing: this.#samba.counts,
      events: this.#recorder.events,
      configure: (config, resets) => this.configure(config, resets),
      removeSource: (id) => this.#sources.remove(id),
    });
    this.nts = setup.siv && new NtsService(setup.siv, { world, snapshot, server: this.server, stored: this.#stored });
    this.#resolverWatch = new ResolverWatch(world);
    this.#hourly = new Alarm(world.after, () => this.#tend());
  }

  get snapshot(): Snapshot {
    return this.#system.snapshot;
  }

  /** For chronyc. Most daemons never need it. */
  get commands(): CommandServer {
    return this.#commands ??= new CommandServer({
      world: this.world,
      snapshot: () => this.snapshot,
      server: this.server,
      keyExchanges: this.nts?.visitors,
      housekeeping: this.setup.housekeeping,
      configure: (config) => this.configure(config),
      removeSource: (id) => this.#sources.remove(id),
      tell: (id, event) => this.#sources.tell(id, event),
      stepNow: () => this.#system.stepNow(),
      allowSteps: (threshold, updates) => this.#system.allowSteps(threshold, updates),
      readFiles: () => this.readFiles(),
    });
  }

  start(): void {
    const { autokey } = this.setup;
    this.#recorder.start();
    if (autokey) {
      this.#recorder.noteAutokey("0.0.0.0", `setup 0x${hex(autokey.flags)} host ${autokey.name} ${autokey.signature}`);
    }
    this.#loadFiles();
    this.configure(this.snapshot.config);
    this.#hourly.set(HOUR);
  }

  /** Applies what differs in a new configuration, and clears those sets of counters. */
  configure(config: Config, resets: readonly CounterSet[] = []): void {
    const old = this.snapshot.config;
    const allowsFurther = config.tos.maxdist > old.tos.maxdist;
    this.#system.configure(config);
    this.server.configure(config);
    this.#stored.config = config;
    // Before the sources, which may need new keys.
    if (!isSameValue(config.paths, old.paths)) this.#loadFiles();
    this.#scanInterfaces();
    this.#sources.configure(config.sources);
    if (allowsFurther && !this.snapshot.systemPeer) this.#sources.tellAll({ kind: "start over" });
    for (const set of resets) this.counters.reset(set);
    if (resets.includes("allpeers")) this.#sources.tellAll({ kind: "clear counts" });
  }

  /** Reads the keys, the cookie keys and the leap file again, and lets go of the files of statistics. */
  readFiles(): void {
    this.#loadFiles();
    this.#recorder.closeFiles();
    this.#sources.tellAll(
      { kind: "hurry" },
      ({ config, rejection }) => isAuthenticated(config) && rejection !== undefined,
    );
  }

  /** The system's clock was set, or the machine has woken. */
  clockChanged(): void {
    this.#system.clockChanged();
    this.#sources.tellAll({ kind: "date changed" });
  }

  /** A link, an address or a route has changed. */
  networkChanged(): void {
    this.#scanInterfaces();
    this.#sources.tellAll({ kind: "routes changed" });
    if (!this.#resolverWatch.hasChanged()) return;
    this.server.access.resolverChanged();
    this.#sources.tellAll({ kind: "resolver changed" });
  }

  /** Leaves the clock running at its frequency, and that in the drift file. */
  stop(): void {
    this.#stopKeepingTime();
    this.#hourly.clear();
    this.nts?.stop();
    this.#samba.stop();
    this.server.autokey?.stop();
    this.server.access.stop();
    this.#saveFrequency();
  }

  #stopKeepingTime(): void {
    this.#sources.stop();
    this.#system.stop();
    this.#recorder.stop();
  }

  #host(): Host {
    const { world, server: { keys, access, interfaces } } = this;
    return {
      random: world.random,
      autokey: this.setup.autokey,
      routeTo: world.routeTo,
      hostsFile: () => readIfPossible(world.files, HOSTS_FILE),
      signer: (id, address) => keys.find(id, address === undefined ? undefined : wordsOf(address)),
      restrictionsOn: (endpoint) => restrictionsOnReplies(access.list, endpoint),
      listensOn: (address) => interfaces.listensOn(address),
      listeningAddressLike: (routed) => interfaces.listeningAddressLike(routed),
      loopRiskOf: (address) => this.server.loopRiskOf(wordsOf(address)),
      addressWithRefid: (refid) => interfaces.addressWithRefid(refid),
    };
  }

  #onChange(peer: Peer, old?: Peer): void {
    this.#system.setPeer(peer);
    this.#recorder.noteChange(peer, old);
    this.#haveServersMoved ||= peer.endpoint !== old?.endpoint;
  }

  #onReport(peer: Peer, report: Report): void {
    if (report.kind === "sample") this.#system.takeSample(peer.id, report.sample, report.secondsToNext);
    else if (report.kind === "count") this.counters.count(report.counter);
    else this.#recorder.noteReport(peer, report);
  }

  #onRemoval({ id, config: line }: Peer, hasLapsed: boolean): void {
    this.#system.removePeer(id);
    this.#recorder.forget(id);
    this.#haveServersMoved = true;
    if (!hasLapsed) return;
    this.configure(revised(this.snapshot.config, (draft) => removeLine(draft, line)));
  }

  #onSettled(): void {
    this.#system.reviewIfDue();
    if (!this.#haveServersMoved) return;
    this.#haveServersMoved = false;
    const servers = this.snapshot.sources.filter(({ peer }) => peer.role === "server");
    this.server.access.setSources(servers.flatMap(({ peer }) => peer.endpoint?.address ?? []));
  }

  #onNotice(notice: Notice): void {
    const sources = this.#sources;
    this.#recorder.noteNotice(notice);
    switch (notice.kind) {
      case "sampled":
        return sources.tell(notice.id, { kind: "judged", state: notice.state });
      case "in doubt":
        return sources.tellAll({ kind: "hurry" }, isFit);
      case "suspended":
        sources.tellAll({ kind: "woken" });
        return sources.tellAll({ kind: "start over" });
      case "jumped":
        sources.tellAll({ kind: "date changed" });
        return sources.tellAll({ kind: "start over" });
      case "corrected":
        if (notice.isFirst) sources.tellAll({ kind: "date changed" });
        return this.setup.onSynchronized(notice);
      case "own clock":
        return this.setup.onSynchronized();
      case "panic":
        this.#stopKeepingTime();
        return this.setup.onPanic(notice.failure);
    }
  }

  #onOtherPacket(buffer: PacketBuffer, mode: number, flags: number): void {
    const { server } = this;
    if (mode === MODE.broadcast) {
      server.counts[hearBroadcast(buffer, flags, this.snapshot.config, server, this.#sources)]++;
    } else if (mode === MODE.server) server.counts[hearManycastAnswer(buffer, flags, this.#sources)]++;
    else if (mode !== MODE.control) server.counts.declined++;
    else for (const bytes of this.#control.answer(buffer, flags)) this.setup.reply?.(buffer, bytes);
  }

  #scanInterfaces(): void {
    const policy = { ...this.setup, rules: this.snapshot.config.interfaces };
    this.server.interfaces.update(this.world.localAddresses(), policy, this.world.read().raw);
    this.setup.onInterfaces?.();
  }

  #loadFiles(): void {
    this.#stored.readKeys(this.server.keys);
    this.#readLeapFile();
    this.nts?.rotate();
  }

  #readLeapFile(): void {
    const table = this.#stored.readLeapTable();
    if (table || this.snapshot.config.paths.leapfile === undefined) this.#system.setLeapTable(table);
    this.#recorder.noteLeapTable();
  }

  #saveFrequency(): void {
    const { estimate } = this.snapshot.clock.state;
    if (estimate && estimate.frequencyStdDev < SETTLED_FREQUENCY) this.#stored.writeFrequency(estimate);
  }

  /** The review is for the kernel, whose error bound grows by itself, and for a leap second that draws near. */
  #tend(): void {
    this.#hourly.set(HOUR);
    this.#saveFrequency();
    this.#readLeapFile();
    this.#recorder.noteHour(this.counters.takeHour());
    this.#system.review();
  }
}
