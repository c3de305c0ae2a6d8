/** Which daemon the host had last, and how that was started. Its package has often just been removed. */
import { type Line, statements, textLines } from "../../lib/base/text/lines.ts";
import { type HostFiles, OWN } from "./places.ts";

interface Daemon {
  /** Debian's. */
  packageName: string;
  units: readonly string[];
  files: readonly string[];
  /** Shell assignments, in Debian's place and in Red Hat's. */
  optionFiles: readonly string[];
}

export interface OldDaemon {
  path: string;
  /** No package will take the file away, so it can stay in use. */
  isSitesOwn: boolean;
  /** Those of ours that mean what its own did. */
  options: string[];
  ignoresDhcp: boolean;
}

const NTP_CONF = "/etc/ntp.conf";

const CLASSIC: Daemon = {
  packageName: "ntp",
  units: ["ntpd", "ntp"],
  files: [NTP_CONF],
  optionFiles: ["/etc/default/ntp", "/etc/sysconfig/ntpd"],
};
const NTPSEC: Daemon = {
  packageName: "ntpsec",
  units: ["ntpd", "ntpsec"],
  files: ["/etc/ntpsec/ntp.conf"],
  optionFiles: ["/etc/default/ntpsec"],
};
const CHRONY: Daemon = {
  packageName: "chrony",
  units: ["chrony", "chronyd"],
  files: ["/etc/chrony/chrony.conf", "/etc/chrony.conf"],
  optionFiles: ["/etc/default/chrony", "/etc/sysconfig/chronyd"],
};
const TIMESYNCD: Daemon = {
  packageName: "systemd-timesyncd",
  units: ["systemd-timesyncd"],
  files: ["/etc/systemd/timesyncd.conf", "/usr/lib/systemd/timesyncd.conf"],
  optionFiles: [],
};
const DROP_INS = `${TIMESYNCD.files[0]}.d`;

/** Release 0.1.0 wrote this as /etc/ntp.conf, also on hosts that had servers of their own. */
const OLD_EXAMPLE = [
  ..."time.cloudflare.com nts.netnod.se ptbtime1.ptb.de ntppool1.time.nl".split(" ").map((name) =>
    `server ${name} nts iburst`
  ),
  "driftfile /var/lib/ntp/ntp.drift",
  "restrict default kod limited nomodify noquery",
  "restrict 127.0.0.1",
  "restrict ::1",
].join("\n");

const DAY_MS = 86_400_000;
/** The unit has its own way for each of these: a priority, the foreground, a user, a pid file, a drift file, a log. */
const SUPERSEDED =
  /(^| )(-[Nn]|--nice|--nofork|(-[upPcfslw] ?|--(user|pidfile|priority|configfile|driftfile|statsdir|logfile|wait-sync)[= ])\S+)(?= |$)/g;
/** Letters that take no value, where more follow in the same word. */
const JOINED_FLAGS = /(?<=^| )-([46aAbdgGLmnNx]+)(?=[A-Za-z])/g;

const listOf = (name: string): string => `/var/lib/dpkg/info/${name}.list`;
const linesOf = (files: HostFiles, path: string): Line[] =>
  files.entry(path) ? statements(textLines(files.read(path), path)) : [];
const textOf = (files: HostFiles, path: string): string => linesOf(files, path).map(({ text }) => text).join("\n");

/** A link that a removed package has left leads nowhere. */
function isEnabled({ units }: Daemon, files: HostFiles): boolean {
  // Once we have taken over, ntpd.service says nothing of the old daemon.
  const theirs = units.filter((unit) => unit !== "ntpd" || !files.entry(OWN.state));
  const links = ["multi-user", "sysinit"].flatMap((target) =>
    theirs.map((unit) => `/etc/systemd/system/${target}.target.wants/${unit}.service`)
  );
  return links.some((link) => files.entry(link));
}

/** dpkg writes a package's list of files again as it removes it. */
function lastUsedMs(daemon: Daemon, files: HostFiles): number {
  return isEnabled(daemon, files) ? Infinity : files.entry(listOf(daemon.packageName))?.changedMs ?? 0;
}

/** Unedited. The package ntpbox deletes such a file as it goes. */
function isExample(path: string, files: HostFiles): boolean {
  return [OLD_EXAMPLE, ...files.entry(OWN.example) ? [textOf(files, OWN.example)] : []].includes(textOf(files, path));
}

function isUnlistedNtpConf(path: string, files: HostFiles): boolean {
  const isListed = [CLASSIC, NTPSEC].some(({ packageName }) =>
    linesOf(files, listOf(packageName)).some(({ text }) => text === path)
  );
  const isRpms = files.entry("/etc/sysconfig/ntpd") ?? files.entry(`${path}.rpmsave`);
  return path === NTP_CONF && !isListed && !isRpms;
}

/** timesyncd needs no more than its drop-ins. */
export const hasOnlyDropIns = (path: string, files: HostFiles): boolean =>
  `${path}.d` === DROP_INS && !files.entry(path) && !namesNoServer(path, files);

function namesNoServer(path: string, files: HostFiles): boolean {
  const dropIns = files.namesIn(DROP_INS)?.map((name) => `${DROP_INS}/${name}`) ?? [];
  return ![path, ...dropIns].some((each) => /^(NTP|FallbackNTP|Servers) *= *\S/m.test(textOf(files, each)));
}

function settingOf(names: string, { optionFiles }: Daemon, files: HostFiles): string | undefined {
  const text = optionFiles.map((path) => textOf(files, path)).join("\n");
  const assignments = [...text.matchAll(new RegExp(`^(?:export +)?(?:${names})=["']?([^"'\n]*)`, "gm"))];
  const expanded = (value: string, earlier: string): string =>
    value.replace(/\$\{?(\w+)\}?/g, (_, name) => names.split("|").includes(name) ? earlier : "");
  return assignments.length > 0 ? assignments.reduce((earlier, [, value]) => expanded(value, earlier), "") : undefined;
}

/** With one option a word. */
function optionsOf(daemon: Daemon, files: HostFiles): string {
  const given = settingOf("NTPD_OPTS|DAEMON_OPTS|OPTIONS", daemon, files) ?? "-g";
  return given.replace(JOINED_FLAGS, (_, letters: string) => `-${[...letters].join(" -")} -`);
}

/** The file that its options name, or else the usual one. */
function configurationOf(daemon: Daemon, files: HostFiles): string {
  const option = daemon === CHRONY ? /(?:^| )-f ?(\/\S+)/ : /(?:^| )(?:-c ?|--configfile[= ])(\/\S+)/;
  return option.exec(optionsOf(daemon, files))?.[1] ?? daemon.files.find((each) => files.entry(each)) ??
    daemon.files[0];
}

function describe(daemon: Daemon, path: string, files: HostFiles): OldDaemon {
  const given = optionsOf(daemon, files);
  const chronys = given.split(" ").flatMap((word) => word === "-x" ? "--no-clock-control" : /^-[46]$/.exec(word) ?? []);
  const options = daemon === CHRONY ? chronys : given.replace(SUPERSEDED, "").match(/\S+/g) ?? [];
  return {
    path,
    isSitesOwn: isUnlistedNtpConf(path, files) && !isExample(path, files),
    options,
    ignoresDhcp: settingOf("IGNORE_DHCP", daemon, files) === "yes",
  };
}

export function oldDaemonAt(path: string, files: HostFiles): OldDaemon {
  const daemon =
    [CLASSIC, NTPSEC, CHRONY].find((each) => each.files.includes(path) || configurationOf(each, files) === path) ??
      TIMESYNCD;
  return describe(daemon, path, files);
}

/** Undefined where the host has nothing of its own. */
export function findOldDaemon(files: HostFiles, nowMs: number): OldDaemon | undefined {
  const found = [CLASSIC, NTPSEC, CHRONY, TIMESYNCD].flatMap((daemon) => {
    const path = configurationOf(daemon, files);
    if (!files.entry(path) && !hasOnlyDropIns(path, files)) return [];
    const used = lastUsedMs(daemon, files);
    const isStock = daemon === TIMESYNCD && namesNoServer(path, files);
    if (!isExample(path, files)) return isStock && used === 0 ? [] : [{ daemon, path, used, isStock }];
    // An example that is in use yields only to a daemon that ran beside it.
    return used === Infinity ? [{ daemon, path, used: nowMs - DAY_MS, isStock }] : [];
  });
  // Without dpkg's lists, the file that was edited last decides.
  const editedMs = (path: string): number => (files.entry(path) ?? files.entry(DROP_INS)!).changedMs;
  const last = found.toSorted((a, b) =>
    a.used !== b.used ? b.used - a.used : a.used === 0 ? editedMs(b.path) - editedMs(a.path) : 0
  ).at(0);
  // Nobody chose a timesyncd that is as it came, and somebody wrote that file.
  const chosen = last?.isStock && found.find(({ path }) => isUnlistedNtpConf(path, files)) || last;
  return chosen && describe(chosen.daemon, chosen.path, files);
}
