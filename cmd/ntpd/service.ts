/** The life of the daemon's process, from taking the port to the last signal. */
import { asFailure, EXIT, Failure } from "../../lib/base/failure.ts";
import { banner } from "../../lib/base/version.ts";
import { chosenFamily } from "../../lib/cli/options/common.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import type { Daemon } from "../../lib/daemon/daemon.ts";
import { interfaceNotes } from "../../lib/daemon/monitor/config_notes.ts";
import { systemReason } from "../../lib/daemon/monitor/reasons.ts";
import { cookieFileOf } from "../../lib/daemon/nts_service.ts";
import type { Correction } from "../../lib/daemon/snapshot/notices.ts";
import type { ClockControl } from "../../lib/daemon/world/kernel_clock.ts";
import { bindAdjtimex } from "../../lib/sys/clock/adjtimex.ts";
import { discard, replaceFile } from "../../lib/sys/files/files.ts";
import { connectToServiceManager } from "../../lib/sys/network/service_manager.ts";
import type { Parent } from "../../lib/sys/process/background.ts";
import { type Account, CAPABILITY, Identity } from "../../lib/sys/process/identity.ts";
import { atExit, onSignal, pid } from "../../lib/sys/process/process.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { accountFor } from "./account.ts";
import { finishOnce, takeClock } from "./clock_control.ts";
import { type Configuration, errandsOf, type Ntpd } from "./configuration.ts";
import { refuseIfFatal } from "./findings.ts";
import { folderNotes } from "./folders.ts";
import { Machine, type MachineSetup } from "./machine.ts";
import { Reloader } from "./reloader.ts";

/** How long `-q` waits for a majority. */
const ONCE_SECONDS = 60;

export class Service {
  #end = Promise.withResolvers<number>();
  #identity = new Identity();
  #adjtimex = bindAdjtimex();
  #machine: Machine;
  #reloader: Reloader;
  #daemon?: Daemon;
  #notify: (...assignments: string[]) => void;
  #control?: ClockControl;
  #hasSynchronized = false;

  /** `parent` is left out in the foreground. */
  constructor(private invocation: Ntpd, private configuration: Configuration, private parent?: Parent) {
    this.#machine = new Machine(this.config, this.#setup(), invocation.log, this.#adjtimex);
    this.#reloader = new Reloader(invocation, configuration, this.#machine);
    this.#notify = connectToServiceManager(this.#machine.calls);
  }

  /** As it was at the start. */
  private get config(): Config {
    return this.configuration.config;
  }

  /** Gives the exit status. `onLeaving` is called as it leaves the terminal. */
  run(onLeaving: () => void): Promise<number> {
    const { options, log } = this.invocation;
    const account = accountFor(this.config, this.#identity);
    refuseIfFatal(this.#machine.authenticationFindings(this.config));
    this.#machine.takePort();
    this.#machine.takeCommandSockets(account);
    if (this.config.enabled.ntp) this.#control = takeClock(this.#adjtimex, options.quit);
    const role = this.#control ? "" : ", and leaves the clock alone";
    const service = this.#machine.isListening ? `listens on port ${this.config.port}` : "serves nobody";
    log.write("general", "info", `${banner("ntpd")} ${service}${role}`);
    if (this.config.dialect !== "ntp.conf") {
      log.write(
        "general",
        "info",
        `${this.configuration.path} is read as ${
          this.config.dialect === "chrony.conf" ? "chronyd" : "timesyncd"
        } would read it`,
      );
    }
    if (!options.quit) this.#logNotes(account);
    const daemon = this.#start(account);
    this.#settleIn(account);
    this.invocation.confine();
    this.#obeySignals(daemon);
    if (options.quit) this.#limitWait(daemon);
    this.#notify("READY=1", `MAINPID=${pid}`, "STATUS=Not synchronized yet");
    if (this.parent) onLeaving();
    this.parent?.leaveTerminal();
    this.parent?.tell();
    return this.#end.promise;
  }

  #logNotes(account?: Account): void {
    const { config, invocation: { options, log } } = this;
    const notes = [
      ...interfaceNotes(config, this.#machine.localAddresses()),
      ...folderNotes(config, options.jaildir, account),
    ];
    for (const { place, text } of notes) log.write("general", "warning", `${place}: ${text}`);
  }

  #setup(): MachineSetup {
    const { options } = this.invocation;
    // As chronyd -q does. Without makestep, it would leave the kernel a slew of days.
    const stepsOnce = options.quit && !options.slew && this.config.dialect === "chrony.conf";
    return {
      policy: {
        allowsFirstPanic: options.panicgate > 0,
        stepsFirst: options["force-step-once"] || stepsOnce,
        slewsGently: options.slew,
      },
      autokey: this.configuration.autokey,
      skipsVirtual: options.novirtualips,
      family: chosenFamily(options),
      onSynchronized: (correction) => this.#onSynchronized(correction),
      onPanic: (failure) => this.#end.reject(failure),
      housekeeping: {
        reloadSources: () => this.#reloader.reloadSources(this.#daemon!),
        reopenLogs: () => this.invocation.log.reopen(),
        faultIn: (config) => this.#reloader.faultsOfAuthentication(config)[0]?.text,
      },
    };
  }

  #start(account?: Account): Daemon {
    const daemon = this.#daemon = this.#machine.startDaemon(this.#control, this.invocation.options.updateinterval);
    // However it ends, the clock is not left in the middle of a slew.
    atExit(() => daemon.stop());
    if (account || this.invocation.options.jaildir !== undefined) this.#keepFilesReadable();
    return daemon;
  }

  #keepFilesReadable(): void {
    const { files } = this.#machine;
    const { enabled: servesNts } = this.config.nts;
    const errands = errandsOf(this.config);
    for (const path of [...errands.files, ...this.configuration.paths]) files.hold(path);
    if (servesNts) files.hold(cookieFileOf(this.config));
    if (!servesNts && errands.devices.length === 0) return;
    try {
      this.#machine.startRootHelper(errands);
    } catch (error) {
      const consequence = "a renewed key, or a device that comes later, must be readable without root";
      this.invocation.log.write("general", "notice", `${asFailure(error).message}, so ${consequence}`);
    }
  }

  #settleIn(account?: Account): void {
    const { options, log } = this.invocation;
    const identity = this.#identity;
    identity.setName("ntpd");
    const refusal = options.nice || options.priority !== undefined ? identity.raisePriority() : undefined;
    if (refusal) log.write("general", "notice", `cannot raise its priority: ${refusal}`);
    this.#writePidFile();
    if (options.jaildir !== undefined) identity.enterJail(options.jaildir);
    if (account) identity.become(account);
    const wanted = account ? CAPABILITY.bindService | CAPABILITY.setTime : ~0;
    identity.keepCapabilities(this.#control ? wanted : wanted & ~CAPABILITY.setTime);
  }

  #writePidFile(): void {
    const { pidfile } = this.config.paths;
    if (pidfile === undefined) return;
    try {
      replaceFile(pidfile, `${pid}\n`);
      atExit(() => discard(pidfile));
    } catch (error) {
      this.invocation.log.write("general", "error", asFailure(error).message);
    }
  }

  #obeySignals(daemon: Daemon): void {
    const { log } = this.invocation;
    onSignal("SIGHUP", () => {
      log.reopen();
      log.write("general", "info", "reading its files again, on SIGHUP");
      this.#machine.reload();
      this.#reloader.reloadAll(daemon);
      daemon.readFiles();
    });
    for (const signal of ["SIGTERM", "SIGINT", "SIGQUIT"] as const) {
      onSignal(signal, () => {
        log.write("general", "info", `stopping, on ${signal}`);
        this.#notify("STOPPING=1");
        this.#end.resolve(EXIT.success);
      });
    }
    // In classic it changes the level of debugging, and here it would end the daemon.
    onSignal("SIGUSR2", () => {});
  }

  #limitWait(daemon: Daemon): void {
    this.#machine.timers.after(
      ONCE_SECONDS,
      () =>
        this.#end.reject(
          new Failure(`no time after ${ONCE_SECONDS} s: ${systemReason(daemon.snapshot, daemon.world.read())}`),
        ),
    );
  }

  #onSynchronized(correction?: Correction): void {
    const { quit } = this.invocation.options;
    if (this.#hasSynchronized || (quit && !correction)) return;
    this.#hasSynchronized = true;
    // Its own clock can be its source before it has said that it is ready.
    queueMicrotask(() => {
      this.#notify("STATUS=Synchronized");
      this.parent?.tell();
    });
    if (!quit) return;
    print(finishOnce(correction!, this.#control));
    this.#end.resolve(EXIT.success);
  }
}
