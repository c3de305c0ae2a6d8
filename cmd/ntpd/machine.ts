/** The daemon's core, wired to this machine's clocks, sockets and files. All of it is bound during setup. */
import { asFailure, Failure, orFailure } from "../../lib/base/failure.ts";
import { LogBudget } from "../../lib/base/log/budget.ts";
import type { Level, Tag } from "../../lib/base/log/channel.ts";
import type { Logger } from "../../lib/base/log/logger.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import type { Abilities } from "../../lib/daemon/config/reload.ts";
import { Daemon, type DaemonSetup } from "../../lib/daemon/daemon.ts";
import { Interfaces } from "../../lib/daemon/server/interfaces.ts";
import { Alarm } from "../../lib/daemon/world/alarm.ts";
import type { ClockControl } from "../../lib/daemon/world/kernel_clock.ts";
import type { Adjtimex } from "../../lib/daemon/world/timex.ts";
import type { World } from "../../lib/daemon/world/world.ts";
import { askKernel } from "../../lib/sys/clock/adjtimex.ts";
import { Clocks } from "../../lib/sys/clock/readings.ts";
import { Timers } from "../../lib/sys/clock/timers.ts";
import { DeviceFiles, type DeviceOpener } from "../../lib/sys/devices/device_files.ts";
import { bindDevices } from "../../lib/sys/devices/devices.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { CommandSockets, Taken } from "../../lib/sys/network/command_sockets.ts";
import { keepTimingArrivals } from "../../lib/sys/network/kernel_udp.ts";
import { bindLocalAddresses, watchNetwork } from "../../lib/sys/network/local_addresses.ts";
import { openNetwork } from "../../lib/sys/network/network.ts";
import { bindRoutes } from "../../lib/sys/network/routes.ts";
import { Serving } from "../../lib/sys/network/serving.ts";
import { SocketCalls } from "../../lib/sys/network/socket_calls.ts";
import { Poller } from "../../lib/sys/poller.ts";
import type { Account } from "../../lib/sys/process/identity.ts";
import { machineNames, pid } from "../../lib/sys/process/process.ts";
import { type Errands, RootHelper } from "../../lib/sys/helper/root_helper.ts";
import { missingKeys } from "./findings.ts";
import { Nts } from "./nts.ts";
import { Ports } from "./ports.ts";

export type MachineSetup = Omit<DaemonSetup, "siv" | "onInterfaces" | "reply" | "replyLater">;

/** Changes of the network come in bursts. */
const NETWORK_SETTLING_SECONDS = 1;

export class Machine {
  readonly calls: SocketCalls = SocketCalls.open()!;
  readonly files = daemonFiles();
  #poller = Poller.open()!;
  readonly timers: Timers = new Timers(this.#poller);
  #clocks = new Clocks();
  readonly localAddresses = bindLocalAddresses();
  #deviceFiles = new DeviceFiles();
  #deviceOpener: DeviceOpener = this.#deviceFiles;
  #ports: Ports;
  #nts: Nts;
  #commandSockets?: CommandSockets;
  #controlsClock = false;
  #budgets = new Map<Tag, LogBudget>();
  #complaints = new Set<string>();

  constructor(private config: Config, private setup: MachineSetup, private log: Logger, private adjtimex: Adjtimex) {
    keepTimingArrivals(this.calls);
    this.#ports = new Ports(config, this.calls);
    this.#nts = new Nts(config, { files: this.files, log: this.#write }, this.timers.after);
  }

  get abilities(): Abilities {
    return { controlsClock: this.#controlsClock, hasNts: this.#nts.isSetUp };
  }

  get isListening(): boolean {
    return this.#ports.sockets.length > 0;
  }

  /** The keys and the authorities that it names, and that cannot be had. */
  authenticationFindings(config: Config): Finding[] {
    return [
      ...missingKeys(config, this.files),
      ...config === this.config ? this.#nts.findings : this.#nts.faultsIn(config),
    ];
  }

  /** With no port 123, only these show that chronyd is running. Two daemons must never steer one clock. */
  takeCommandSockets(owner?: Account): void {
    const { commands: { port, addresses, socket }, enabled } = this.config;
    if (port === 0 && socket === undefined) return;
    const sockets = this.#commandSockets = new CommandSockets(this.calls);
    const { family } = this.setup;
    const chosen = port === 0 ? [] : family ? [addresses[family]] : Object.values(addresses);
    const outcomes = [
      ...chosen.map((address) => orFailure(() => sockets.openPort({ address, port }))),
      socket === undefined ? undefined : orFailure(() => sockets.openSocket(socket, owner)),
    ];
    for (const failure of outcomes.filter((each) => each instanceof Failure)) {
      if (failure instanceof Taken && enabled.ntp) {
        throw new Failure(`${failure.message}; another time daemon, such as chronyd, is running; stop it first`);
      }
      this.log.write("net", "warning", failure.message);
    }
  }

  /** Before the clock is touched, so that a second daemon leaves the first in peace. */
  takePort(): void {
    const interfaces = new Interfaces();
    interfaces.update(this.localAddresses(), { ...this.setup, rules: this.config.interfaces }, 0);
    const [refusal] = this.#ports.bind(interfaces, this.config);
    if (refusal) throw refusal;
  }

  /** `rescanSeconds` is `--updateinterval`. */
  startDaemon(control: ClockControl | undefined, rescanSeconds: number): Daemon {
    const world = this.#world(control);
    const nts = this.#nts;
    this.#controlsClock = control !== undefined;
    for (const { place, text } of nts.findings) this.log.write("auth", "error", `${place}: ${text}`);
    const daemon: Daemon = new Daemon(this.config, world, {
      ...this.setup,
      siv: nts.siv,
      // Not at once: this may come from a request on one of the sockets.
      onInterfaces: () => queueMicrotask(() => this.#listen(daemon, serving)),
      reply: (buffer, bytes) => serving.reply(buffer, bytes),
      replyLater: (buffer) => serving.replyLater(buffer),
    });
    const serving = new Serving(daemon, this.#clocks, this.#poller, this.#ports.shared);
    this.timers.onClockJump(() => daemon.clockChanged());
    if (rescanSeconds > 0) this.#followNetwork(daemon, rescanSeconds);
    daemon.start();
    this.#commandSockets?.serve(this.#poller, (request, from) => daemon.commands.answer(request, from));
    nts.serve(daemon, this.calls, this.#poller, this.setup.family);
    return daemon;
  }

  /** Before root is given up. */
  startRootHelper(errands: Errands): void {
    const helper = new RootHelper(errands, this.files.read, this.#deviceFiles);
    this.files.read = (path) => helper.read(path);
    this.#deviceOpener = helper;
  }

  reload(): void {
    this.#nts.reload();
  }

  #world(control: ClockControl | undefined): World {
    const { log, timers: { after } } = this;
    const { connect, resolver } = openNetwork(log, { localPort: this.config.queryPort });
    return {
      ...machineNames(),
      pid,
      devices: bindDevices(this.calls, this.#poller, this.#deviceFiles, () => this.#deviceOpener),
      control,
      after,
      connect: this.#ports.sharing(connect),
      routeTo: bindRoutes(this.calls),
      files: this.files,
      precision: this.#clocks.measurePrecision(),
      localAddresses: this.localAddresses,
      read: () => this.#clocks.read(),
      kernelState: () => askKernel(this.adjtimex),
      random: (bytes) => crypto.getRandomValues(bytes as Uint8Array<ArrayBuffer>),
      // On a timer, so that no lookup starts before setup has ended.
      resolve: (name, family, done) =>
        after(0, () => resolver.addresses(name, family ?? this.setup.family).catch(asFailure).then(done)),
      exchangeKeys: (question, done) => this.#nts.exchangeKeys(question, done),
      send: this.#ports.send,
      log: this.#write,
    };
  }

  /** Each tag has its own budget, so that a noisy one hides no other. */
  readonly #write = (tag: Tag, level: Level, message: string): void => {
    const budget = this.#budgets.get(tag) ?? new LogBudget();
    this.#budgets.set(tag, budget);
    const admitted = level === "debug" || tag === "general" ? message : budget.admit(message, performance.now() / 1000);
    if (admitted !== undefined) this.log.write(tag, level, admitted);
  };

  #listen({ server, snapshot }: Daemon, serving: Serving): void {
    const refusals = this.#ports.bind(server.interfaces, snapshot.config);
    serving.use(this.#ports.sockets);
    for (const { message } of refusals) if (!this.#complaints.has(message)) this.log.write("net", "error", message);
    this.#complaints = new Set(refusals.map(({ message }) => message));
  }

  #followNetwork(daemon: Daemon, rescanSeconds: number): void {
    let isDue = false;
    const rescan = new Alarm(this.timers.after, () => {
      isDue = false;
      daemon.networkChanged();
      if (!isTold) rescan.set(rescanSeconds);
    });
    const isTold = watchNetwork(this.calls, this.#poller, () => {
      if (!isDue) rescan.set(NETWORK_SETTLING_SECONDS);
      isDue = true;
    });
    if (!isTold) rescan.set(rescanSeconds);
  }
}
