/** Where the daemon logs when the options don't say. */
import { levelForDebug } from "../../lib/base/log/logger.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import { bindSyslog } from "../../lib/sys/files/log_sinks.ts";
import { variable } from "../../lib/sys/process/process.ts";
import type { Ntpd } from "./configuration.ts";

/** Returns what to call as the daemon leaves the terminal. Until then, trouble is shown there too. */
export function openDefaultLogs({ options, log }: Ntpd, { paths }: Config, staysInForeground: boolean): () => void {
  if (paths.logfile !== undefined && options.logfile === undefined) {
    log.add({ kind: "file", path: paths.logfile }, { all: levelForDebug(log.debugLevel) });
  }
  const has = (kind: string): boolean => log.channels.some(({ destination }) => destination.kind === kind);
  const usesSyslog = !has("file") && options.log.length === 0 && bindSyslog("ntpd");
  if (usesSyslog) log.add({ kind: "syslog", facility: "daemon" }, { all: "info" });
  // Under systemd, both lead to the journal.
  if (has("stderr") || (usesSyslog && variable("JOURNAL_STREAM") !== undefined)) return () => {};
  const isOnlyLog = staysInForeground && !options.quit && !has("file") && options.log.length === 0;
  const channel = log.add({ kind: "stderr" }, { all: isOnlyLog ? "info" : "warning" });
  return () => log.clear(channel);
}
