/** The folders in which the daemon is told to write, and what would keep it from that. */
import { dirname } from "npm:deno-std@1.4.0/path/posix/dirname.js";
import { join } from "npm:deno-std@1.4.0/path/posix/join.js";
import { inFolder } from "../../lib/base/path.ts";
import { type Config, type SourceConfig, STATISTICS } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import { cookieFileOf } from "../../lib/daemon/nts_service.ts";
import { driverAt } from "../../lib/daemon/refclocks/driver.ts";
import { folderFault } from "../../lib/sys/files/daemon_files.ts";
import type { Account } from "../../lib/sys/process/identity.ts";

interface Use {
  place: string;
  folder: string;
  /** What happens without it. */
  consequence: string;
  /** It is written before the jail is entered and root is given up. */
  isEarly?: true;
}

const makesSocket = ({ kind, host }: SourceConfig): boolean =>
  kind === "refclock" && driverAt(host.name).name === "SOCK";

function usesOf(config: Config): Use[] {
  const { paths, places, statistics, statsdir, nts, sources } = config;
  const forFile = (place: string, path: string | undefined, consequence: string, isEarly?: true): Use[] =>
    path === undefined ? [] : [{ place, folder: dirname(path), consequence, isEarly }];
  const written = STATISTICS.filter((name) => statistics[name].enabled).map((name) => statsdir + statistics[name].file);
  const statisticsPlace = places.statsdir ?? places.statistics ?? places.filegen;
  return [
    ...forFile(places.driftfile, paths.driftfile, "the frequency is not kept"),
    ...[...places.statsdir ? [inFolder(statsdir, "any")] : [], ...written].flatMap((path) =>
      forFile(statisticsPlace, path, "no statistics are written")
    ),
    ...forFile(places.saveconfigdir, paths.saveconfigdir && inFolder(paths.saveconfigdir, "any"), "saveconfig fails"),
    ...forFile(places.nts, nts.enabled ? cookieFileOf(config) : undefined, "a restart makes every NTS cookie void"),
    ...forFile(places.logfile, paths.logfile, "nothing is logged there", true),
    ...forFile(places.pidfile, paths.pidfile, "no process ID is written", true),
    ...sources.filter(makesSocket).flatMap(({ place, path }) =>
      forFile(place, path, "the clock's socket cannot be made", true)
    ),
  ];
}

/** `jail` and `account` are those of `-i` and `-u`. */
export function folderNotes(config: Config, jail?: string, account?: Account): Finding[] {
  const notes = usesOf(config).flatMap(({ place, folder, consequence, isEarly }): Finding[] => {
    const path = jail === undefined || isEarly ? folder : join(jail, folder);
    const fault = folderFault(path, isEarly ? undefined : account);
    return fault ? [{ place, level: "note", text: `${path}: ${fault}, so ${consequence}` }] : [];
  });
  const { driftfile } = config.paths;
  if (driftfile !== undefined && jail === undefined && folderFault(driftfile) === undefined) {
    notes.push({
      place: config.places.driftfile,
      level: "note",
      text: `${driftfile} is a folder, so the frequency is not kept`,
    });
  }
  return [...new Map(notes.map((note) => [note.text, note])).values()];
}
