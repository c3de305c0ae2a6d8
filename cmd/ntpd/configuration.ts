/** The files and the command line -> one configuration. */
import { Failure } from "../../lib/base/failure.ts";
import type { Invocation } from "../../lib/cli/command.ts";
import { type Config, type ConfigDraft, hearsOnItsPort } from "../../lib/daemon/config/config.ts";
import { type ConfigFiles, ConfigReader, type Finding } from "../../lib/daemon/config/reader.ts";
import { RESTRICT } from "../../lib/daemon/config/restrict_flags.ts";
import { readAnyDialect } from "../../lib/daemon/dialects/any_dialect.ts";
import type { AutokeyHost } from "../../lib/protocol/autokey/autokey_host.ts";
import { exists, isRegularFile, namesIn, readLines } from "../../lib/sys/files/files.ts";
import type { Errands } from "../../lib/sys/helper/root_helper.ts";
import { isLinux } from "../../lib/sys/libc.ts";
import { Identity } from "../../lib/sys/process/identity.ts";
import { chronydsUser } from "./account.ts";
import { devicePathsOf } from "./devices.ts";
import { DEFAULT_FILES, type definition, HOSTS_OWN_FILES, IDLE_OPTIONS } from "./options.ts";

export type Ntpd = Invocation<typeof definition.options>;
type Options = Ntpd["options"];

export interface Configuration {
  config: Config;
  findings: readonly Finding[];
  /** The first file, if there is one, and all that were read but for the files of sources. */
  path?: string;
  paths: readonly string[];
  /** A pipe would be empty the second time. */
  isRereadable: boolean;
  /** Once its files have been read. */
  autokey?: AutokeyHost;
}

/** Where a configuration is read from. */
export interface Origin {
  path?: string;
  files: ConfigFiles;
}

const SLEW_UP_TO_SECONDS = "600";

function setvar(assignment: string, ...rest: string[]): string[] {
  const [, name, value] = /^([^=]*)=?(.*)$/s.exec(assignment)!;
  return ["setvar", name.trim(), "=", value.trim().replace(/^"(.*)"$/s, "$1"), ...rest];
}

/** The directives that each option stands for. */
const DIRECTIVES_OF: { [Name in keyof Options]?: (value: NonNullable<Options[Name]>) => string[][] } = {
  authreq: () => [["enable", "auth"]],
  authnoreq: () => [["disable", "auth"]],
  bcastsync: () => [["broadcastclient"]],
  driftfile: (path) => [["driftfile", path]],
  interface: (names) => names.map((name) => ["interface", "listen", name]),
  keyfile: (path) => [["keys", path]],
  pidfile: (path) => [["pidfile", path]],
  propagationdelay: (seconds) => [["broadcastdelay", String(seconds)]],
  statsdir: (path) => [["statsdir", path]],
  trustedkey: (ids) => ids.map((id) => ["trustedkey", String(id)]),
  var: (assignments) => assignments.map((each) => setvar(each)),
  dvar: (assignments) => assignments.map((each) => setvar(each, "default")),
  slew: () => [["tinker", "step", SLEW_UP_TO_SECONDS]],
};

/** Undefined where the command line is all that there is. */
function findFile({ options, hosts }: Ntpd): string | undefined {
  const hasSource = hosts.length > 0 || options.bcastsync;
  const path = options.configfile ?? [...DEFAULT_FILES, ...hasSource ? [] : HOSTS_OWN_FILES].find(exists);
  if (path !== undefined || hasSource) return path;
  const known = `${DEFAULT_FILES.join(" or ")}, and no chrony.conf or timesyncd.conf`;
  throw new Failure(`there is no ${known}; name a file with -c, or a server`);
}

/** Unlike a bad line of a file, a bad argument stops the start: someone is there to mend it. */
function readCommandLine(reader: ConfigReader, { options, hosts }: Ntpd): void {
  const take = (words: string[], place: string): void => {
    const known = reader.findings.length;
    reader.readDirective(words, place);
    const fault = reader.findings.slice(known).find(({ level }) => level !== "note");
    if (fault) throw new Failure(`${place}: ${fault.text}`);
  };
  for (const [name, directivesOf] of Object.entries(DIRECTIVES_OF)) {
    const value = options[name as keyof Options];
    if (value === undefined || value === false) continue;
    for (const words of directivesOf(value as never)) take(words, `--${name}`);
  }
  for (const { text, family } of hosts) take(["server", ...family ? [`-${family}`] : [], text, "iburst"], text);
  for (const name of IDLE_OPTIONS) {
    if (options[name]) reader.findings.push({ place: `--${name}`, level: "note", text: "it does nothing here" });
  }
}

/** `again` is given for a reload. */
export function readConfiguration(invocation: Ntpd, again?: Origin): Configuration {
  const { options } = invocation;
  const { path, files } = again ?? { path: findFile(invocation), files: { readLines, namesIn } };
  const reader = new ConfigReader(files);
  if (path !== undefined) readAnyDialect(reader, path);
  const paths = reader.paths.filter((each) => !each.endsWith(".sources"));
  readCommandLine(reader, invocation);
  const { draft: config } = reader;
  if (options.port && config.dialect !== "ntp.conf") openLoopback(reader);
  const defaults = config.restrictions.filter(({ target }) => target === "default");
  if (
    defaults.length > 0 &&
    !defaults.some(({ flags }) => flags & (RESTRICT.noquery | RESTRICT.ignore | RESTRICT.notrust))
  ) {
    const text = "without noquery, anyone may use ntpq on this daemon, and so have it amplify forged requests";
    reader.findings.push({ place: "restrict default", level: "note", text });
  }
  config.port = options.port ?? config.port;
  config.queryPort = options["query-port"] ?? config.queryPort;
  config.user = options.user ?? config.user;
  if (options.saveconfigquit !== undefined) nameChronydsUser(reader);
  config.enabled.ntp &&= options["clock-control"];
  if (config.port === 0 && config.nts.enabled) {
    reader.findings.push({ place: config.places.nts, level: "note", text: "under --port 0, NTS is not served" });
    config.nts.enabled = false;
  }
  if (options.quit) limitToOneCorrection(config);
  const isRereadable = again !== undefined || path === undefined || (path !== "-" && isRegularFile(path));
  return { config: reader.finish(), findings: reader.findings, path, paths, isRereadable };
}

/** A chrony.conf implies its user, and its saved form would otherwise stay root. */
function nameChronydsUser(reader: ConfigReader): void {
  const user = isLinux && reader.draft.user === undefined ? chronydsUser(reader.draft, new Identity()) : undefined;
  if (user) reader.readDirective(["user", user], "--saveconfigquit");
}

/** Those files may open no port at all, and whoever names one wants to reach the daemon there. */
function openLoopback(reader: ConfigReader): void {
  if (reader.draft.interfaces.length === 0) return;
  for (const address of ["127.0.0.1", "::1"]) reader.readDirective(["interface", "listen", address], "--port");
}

/** `-q` may run beside a daemon that has the same file, so it takes none of that one's ports, nor its pid file. */
function limitToOneCorrection(config: ConfigDraft): void {
  for (const source of config.sources) source.iburst = true;
  config.sources = config.sources.filter(({ kind }) => kind !== "broadcast");
  config.nts.enabled = false;
  Object.assign(config.commands, { port: 0, socket: undefined });
  if (hearsOnItsPort(config)) return;
  config.port = 0;
  config.paths.pidfile = undefined;
}

/** What may be closed to the daemon's user, and what it opens again while it runs. */
export function errandsOf(config: Config): Errands {
  const { paths, nts } = config;
  const files = [paths.keys, paths.leapfile, ...nts.enabled ? [nts.cert, nts.key] : []];
  return { files: files.filter((path) => path !== undefined), devices: devicePathsOf(config) };
}
