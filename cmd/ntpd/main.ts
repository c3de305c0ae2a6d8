import { EXIT, Failure } from "../../lib/base/failure.ts";
import type { Logger } from "../../lib/base/log/logger.ts";
import { defineCommand } from "../../lib/cli/command.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import { configurationText } from "../../lib/daemon/monitor/mode6/save_config.ts";
import { DeviceFiles } from "../../lib/sys/devices/device_files.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { replaceFile } from "../../lib/sys/files/files.ts";
import { isLinux } from "../../lib/sys/libc.ts";
import { Child, Parent } from "../../lib/sys/process/background.ts";
import { Identity } from "../../lib/sys/process/identity.ts";
import { forgo } from "../../lib/sys/process/rights.ts";
import { isRootHelper, prepareErrands } from "../../lib/sys/helper/root_helper.ts";
import { setUpAutokey } from "./autokey.ts";
import { check } from "./check.ts";
import { errandsOf, type Ntpd, readConfiguration } from "./configuration.ts";
import { refuseIfFatal } from "./findings.ts";
import { openDefaultLogs } from "./logs.ts";
import { definition, NOT_SYNCHRONIZED_IN_TIME } from "./options.ts";
import { Service } from "./service.ts";

/** The daemon's messages are passed on, so it has said why if it ends. */
function startInBackground(waitSeconds = 0): number {
  const daemon = new Child();
  if (daemon.hear() === "ended") return daemon.status();
  const outcome = waitSeconds > 0 ? daemon.hear(waitSeconds) : "told";
  if (outcome === "ended") return daemon.status();
  if (outcome === "told") return EXIT.success;
  throw new Failure(`not synchronized after ${waitSeconds} s; the daemon goes on trying`, NOT_SYNCHRONIZED_IN_TIME);
}

function logFindings(findings: readonly Finding[], log: Logger): void {
  refuseIfFatal(findings);
  for (const { place, level, text } of findings) {
    log.write("general", level === "note" ? "info" : "error", `${place}: ${text}`);
  }
}

/** The process that keeps root for the daemon has no network, and writes nothing. */
function runErrands(invocation: Ntpd): number {
  const work = prepareErrands(errandsOf(readConfiguration(invocation).config), daemonFiles(), new DeviceFiles());
  new Identity().setName("ntpd-reader");
  forgo("net", "listen", "write");
  invocation.confine();
  work();
  return EXIT.success;
}

async function run(invocation: Ntpd): Promise<number> {
  const { options, log } = invocation;
  if (isRootHelper()) return runErrands(invocation);
  if (options.check) return await check(readConfiguration(invocation), invocation);
  const savesTo = options.saveconfigquit;
  if (!isLinux && savesTo === undefined) throw new Failure("the daemon is unsupported on this system; it needs Linux");
  const staysInForeground = options.nofork || options.quit || log.debugLevel > 0 || savesTo !== undefined;
  const parent = staysInForeground ? undefined : Parent.find();
  if (!staysInForeground && !parent) return startInBackground(options["wait-sync"]);

  const configuration = readConfiguration(invocation);
  const { config, findings } = configuration;
  const onLeaving = openDefaultLogs(invocation, config, staysInForeground);
  logFindings(findings, log);
  if (savesTo !== undefined) {
    const hasPassword = config.autokey.password !== undefined;
    replaceFile(savesTo, configurationText(config.lines, "ntpd --saveconfigquit"), hasPassword);
    return EXIT.success;
  }
  const autokey = await setUpAutokey(config);
  for (const { place, level, text } of autokey.findings) {
    log.write("auth", level === "note" ? "warning" : "error", `${place}: ${text}`);
  }
  return new Service(invocation, { ...configuration, autokey: autokey.host }, parent).run(onLeaving);
}

export const command = defineCommand(definition, run);
