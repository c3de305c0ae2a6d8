/** The old daemon's configuration -> the files that are to be made. */
import { Failure, orFailure } from "../../lib/base/failure.ts";
import { beside } from "../../lib/base/path.ts";
import { utf8 } from "../../lib/base/text/bytes.ts";
import { textLines } from "../../lib/base/text/lines.ts";
import { type Config, defaultConfig, STATISTICS } from "../../lib/daemon/config/config.ts";
import { ConfigReader } from "../../lib/daemon/config/reader.ts";
import { readAnyDialect } from "../../lib/daemon/dialects/any_dialect.ts";
import { parseDriftFile } from "../../lib/daemon/steering/drift_file.ts";
import { CHRONY_SOCKET } from "../../lib/protocol/cmdmon/message.ts";
import { audienceOf } from "./audience.ts";
import { Copies, OLD_DHCP_FOLDER } from "./copies.ts";
import { hasOnlyDropIns, type OldDaemon } from "./old_daemon.ts";
import { type HostFiles, type NewFile, OWN } from "./places.ts";

export interface Plan {
  folders: string[];
  /** The configuration comes last, so that it never names a file that isn't there. */
  files: NewFile[];
  moves: ReadonlyMap<string, string>;
  audience: string;
}

/** Debian's NTPsec has other defaults than the rest. */
const NTPSEC = { folder: "/etc/ntpsec", cookies: "/var/lib/ntpsec/nts-keys", onDhcp: "/run/ntpsec/ntp.conf.dhcp" };

function readOld(path: string, host: HostFiles): { config: Config; paths: readonly string[] } {
  // What is in /run comes from DHCP, and must not become permanent.
  const isPassing = (each: string): boolean => each !== path && /^\/run\/systemd\//.test(each);
  const reader = new ConfigReader({
    readLines: (each) => isPassing(each) || hasOnlyDropIns(each, host) ? [] : textLines(host.read(each), each),
    namesIn: (folder) => host.namesIn(folder),
  });
  readAnyDialect(reader, path);
  const faults = reader.findings.filter(({ level }) => level === "fatal").map(({ place, text }) => `${place}: ${text}`);
  if (faults.length > 0) {
    throw new Failure(`ntpd would be less safe than the file asks, so nothing is written: ${faults.join("; ")}`);
  }
  return { config: reader.finish(), paths: reader.paths };
}

function bodyOf({ path, isSitesOwn }: OldDaemon, config: Config, copies: Copies, host: HostFiles): string[] {
  if (config.dialect !== "ntp.conf") {
    const note = "# The old daemon's built-in defaults are written out too. Where two lines disagree, the later holds.";
    return [note, ...config.lines.map((line) => copies.rewritten(line, path))];
  }
  const more = copies.keep(beside(path, "ntp.d"));
  const isReadAnyway = more === beside(OWN.configuration, "ntp.d");
  return [
    ...isSitesOwn ? [`includefile ${path}`] : copies.linesOf(path),
    ...isReadAnyway || !host.namesIn(more) ? [] : [`includefile ${more}`],
  ];
}

/** The daemon's user can write nowhere else. */
function writingLines({ paths, places, nts, statistics }: Config): string[] {
  const written = STATISTICS.filter((name) => statistics[name].enabled);
  return [
    `driftfile ${OWN.drift}`,
    ...nts.cookie === undefined ? [] : [`nts cookie ${OWN.cookies}`],
    ...paths.logfile === undefined ? [] : [`logfile ${OWN.logs}/ntpd.log`],
    ...written.length > 0 || places.statsdir ? [`statsdir ${OWN.logs}`] : [],
    // Old files are deleted, which one that never ends would escape.
    ...written.filter((name) => ["none", "pid"].includes(statistics[name].type)).map((name) =>
      `filegen ${name} type day link`
    ),
  ];
}

function ntpsecLines({ path }: OldDaemon, { nts, tos }: Config, host: HostFiles): string[] {
  if (!path.startsWith(`${NTPSEC.folder}/`)) return [];
  const defaults = defaultConfig().nts;
  const unnamed = (["cert", "key"] as const).filter((field) => nts.enabled && nts[field] === defaults[field]);
  return [
    ...unnamed.map((field) => `nts ${field} ${defaults[field].replace("/etc/ntp", NTPSEC.folder)}`),
    // Debian drops the tos lines while DHCP gives the servers, which may be fewer, and the only ones in reach.
    ...host.entry(NTPSEC.onDhcp) && tos.minsane > 1 ? ["tos minsane 1"] : [],
  ];
}

function dhcpLines({ ignoresDhcp }: OldDaemon, { dialect, sourceFolders }: Config): string[] {
  const folders = sourceFolders.flat();
  if (folders.includes(OWN.dhcp)) return [];
  const isWanted = dialect === "chrony.conf" ? folders.some((folder) => OLD_DHCP_FOLDER.test(folder)) : !ignoresDhcp;
  return ["# Servers from DHCP. They never outvote authenticated ones.", `${isWanted ? "" : "#"}sourcedir ${OWN.dhcp}`];
}

/** The frequency, and the keys that keep NTS clients' cookies good. One that cannot be read is learnt anew. */
function stateOf({ paths: { driftfile }, nts }: Config, host: HostFiles): NewFile[] {
  const frequency = driftfile && orFailure(() => parseDriftFile(textLines(host.read(driftfile), driftfile), driftfile));
  const cookiePaths = nts.cookie
    ? [nts.cookie]
    : [beside(driftfile ?? "", "nts-keys"), NTPSEC.cookies, "/var/lib/ntp/nts-keys"];
  const cookies = nts.enabled ? cookiePaths.find((path) => path.startsWith("/") && host.entry(path)) : undefined;
  return [
    ...typeof frequency === "number"
      ? [{ path: OWN.drift, content: utf8(`${(frequency * 1e6).toFixed(3)}\n`), isSecret: false }]
      : [],
    ...cookies ? [{ path: OWN.cookies, content: host.read(cookies), isSecret: true }] : [],
  ];
}

const NO_CLOCK = {
  path: "/etc/systemd/system/ntpd.service.d/ntpbox-no-clock.conf",
  text:
    "# ntpd only watches the clock here, as chronyd did, so it may run in a container.\n[Unit]\nConditionCapability=\n" +
    "[Service]\nAmbientCapabilities=\n",
};

function optionFiles(options: readonly string[], host: HostFiles): NewFile[] {
  const path = `/etc/${host.entry("/etc/sysconfig") ? "sysconfig" : "default"}/ntpbox`;
  const text = `# Options for ntpd; see ntpd(8). "systemctl restart ntpd" applies them.\nNTPD_OPTS="${
    options.join(" ")
  }"\n`;
  return [{ path, text }, ...options.includes("--no-clock-control") ? [NO_CLOCK] : []]
    .map(({ path, text }) => ({ path, content: utf8(text), isSecret: false }));
}

export function planFor(old: OldDaemon, host: HostFiles): Plan {
  const { config, paths } = readOld(old.path, host);
  const copies = new Copies(
    host,
    config.dialect === "ntp.conf" ? paths.filter((path) => !path.endsWith(".sources")) : [],
  );
  const lines = [
    old.isSitesOwn
      ? `# ntpd reads ${old.path} through this file.`
      : `# Made from ${old.path}. Edits there no longer count.`,
    '# After a change, run "ntpd --check" and "systemctl reload ntpd".',
    "",
    ...bodyOf(old, config, copies, host),
    "",
    ...writingLines(config),
    ...ntpsecLines(old, config, host),
    ...config.places.bindcmdaddress
      ? []
      : ["# For chronyc's changes, which only root may make.", `bindcmdaddress ${CHRONY_SOCKET}`],
    ...dhcpLines(old, config),
  ];
  const isSecret = config.autokey.password !== undefined ||
    (config.dialect === "ntp.conf" && host.entry(old.path)!.isSecret);
  const options = old.options.map((word) => copies.keep(word));
  const configuration = { path: OWN.configuration, content: utf8([...lines, ""].join("\n")), isSecret };
  return {
    folders: [...copies.folders],
    files: [...copies.files.values(), ...stateOf(config, host), ...optionFiles(options, host), configuration],
    moves: copies.moves,
    audience: audienceOf(config),
  };
}
