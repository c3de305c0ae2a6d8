/** The folders in which the daemon is told to write, and what would keep it from that. */
import { type Config, STATISTICS } from "../../lib/config/config.ts";
import type { Finding } from "../../lib/config/reader.ts";
import { cookieFileOf } from "../../lib/daemon/nts_service.ts";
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

const folderOf = (path: string): string => path.replace(/[^/]*$/, "").replace(/(?<=.)\/+$/, "") || ".";

function usesOf(config: Config): Use[] {
  const { paths, places, statistics, statsdir, nts, sources } = config;
  const forFile = (place: string, path: string | undefined, consequence: string, isEarly?: true): Use[] =>
    path === undefined ? [] : [{ place, folder: folderOf(path), consequence, isEarly }];
  const written = STATISTICS.filter((name) => statistics[name].enabled).map((name) => statsdir + statistics[name].file);
  const statisticsPlace = places.statsdir ?? places.statistics ?? places.filegen;
  return [
    ...forFile(places.driftfile, paths.driftfile, "the frequency is not kept"),
    ...[...places.statsdir ? [statsdir] : [], ...written].flatMap((path) =>
      forFile(statisticsPlace, path, "no statistics are written")
    ),
    ...forFile(places.saveconfigdir, paths.saveconfigdir?.concat("/"), "saveconfig fails"),
    ...forFile(places.nts, nts.enabled ? cookieFileOf(config) : undefined, "a restart makes every NTS cookie void"),
    ...forFile(places.logfile, paths.logfile, "nothing is logged there", true),
    ...forFile(places.pidfile, paths.pidfile, "no process ID is written", true),
    ...sources.flatMap(({ place, path }) => forFile(place, path, "the clock's socket cannot be made", true)),
  ];
}

/** `jail` and `account` are those of `-i` and `-u`. */
export function folderDoubts(config: Config, jail?: string, account?: Account): Finding[] {
  const doubts = usesOf(config).flatMap(({ place, folder, consequence, isEarly }): Finding[] => {
    const path = jail === undefined || isEarly ? folder : `${jail}/${folder}`.replace(/\/+/g, "/");
    const fault = folderFault(path, isEarly ? undefined : account);
    return fault ? [{ place, level: "note", text: `${path}: ${fault}, so ${consequence}` }] : [];
  });
  return [...new Map(doubts.map((doubt) => [doubt.text, doubt])).values()];
}
