/** What the configuration says, in whichever dialect, as one plain record. Directives fill in a draft, and the daemon sees only a finished one. */
import { type Family, NTP_PORT } from "../../base/net/address.ts";
import type { Host } from "../../base/net/host.ts";
import type { Subnet } from "../../base/net/subnet.ts";
import type { KeyType } from "../../keys/crypto/key_types.ts";
import { KEY_EXCHANGE_PORT, type Trust } from "../../protocol/nts/exchange.ts";

type Immutable<Value> = Value extends Uint8Array ? Value : { readonly [Name in keyof Value]: Immutable<Value[Name]> };

export type Config = Immutable<ConfigDraft>;
export type SourceConfig = Immutable<SourceDraft>;

export interface SourceDraft {
  kind: "server" | "peer" | "pool" | "broadcast" | "manycastclient" | "refclock";
  /** A reference clock has the address 127.127.DRIVER.UNIT. */
  host: Host;
  /** `FILE:LINE`, for messages. */
  place: string;
  iburst: boolean;
  burst: boolean;
  prefer: boolean;
  noselect: boolean;
  /** `true`: it is never outvoted. */
  alwaysTrue: boolean;
  /** `trust`: the majority of these decides. `require`: no majority counts without one of these. */
  trusted: boolean;
  required: boolean;
  /** It isn't asked until chronyc says so. */
  offline: boolean;
  /** For a pool. Left out where `tos maxclock` says how many. */
  maxSources?: number;
  /** A reply whose round trip took longer, in seconds, gives no sample. */
  maxDelay?: number;
  /** It was read from a `sourcedir`. */
  isFromSourceFile?: true;
  /** The main file's line for that address, which had less authentication, and comes back when this one goes. */
  displaced?: SourceDraft;
  /** It may be dropped once it stops answering. */
  preempt: boolean;
  xleave: boolean;
  /** Both as powers of two seconds. */
  minpoll: number;
  maxpoll: number;
  version: number;
  key?: number;
  nts: boolean;
  /** For NTS: any certificate will do; the authorities to trust; and the name to expect, if not the host's. */
  noval: boolean;
  ca?: string;
  certificateName?: string;
  autokey: boolean;
  /** With Autokey, the group that it must prove to be of. */
  group?: string;
  /** Without `ca`, the set of `ntstrustedcerts` to trust. */
  certset?: number;
  /** Where to ask for the time, if the key exchange doesn't say. */
  ntpPort?: number;
  /** Of the key exchange, in place of the host's port. */
  keyPort?: number;
  ttl?: number;
  /** Seconds to add to the time that it gives. */
  bias: number;
  /** For a reference clock: what it is shown as, where its devices are, and the driver's switches. */
  stratum?: number;
  refid?: string;
  path?: string;
  ppsPath?: string;
  baud?: number;
  mode: number;
  flag1: boolean;
  flag2: boolean;
  flag4: boolean;
  /** Seconds to add to a timecode; or the largest offset that a shared-memory sample may have. */
  time2?: number;
  /** Its samples may be off by half of this, in seconds, though they agree. */
  delay?: number;
  /** It is read every 2^`dpoll` seconds. */
  dpoll?: number;
  isTai: boolean;
  /** Its whole seconds mean nothing. */
  isPulse: boolean;
  pulseRate?: number;
  /** The refid of the clock that numbers its pulses, and how many pulses old that one's reading may be. */
  lock?: string;
  maxLockAge?: number;
}

/** In OpenSSL's own notation. */
export interface TlsChoices {
  ciphersuites?: string;
  curves?: string;
}

/** chrony's form: a bucket of `burst` tokens that gains one every 2^`interval` s. The last two are powers of a half. */
export type RateLimit = Record<"interval" | "burst" | "leak" | "kod", number>;

export interface NtsConfig extends TlsChoices {
  /** The server's side. */
  enabled: boolean;
  cert: string;
  key: string;
  cookie?: string;
  keyPort: number;
  /** The host that clients are sent to for the time, if not this one. */
  timeServer?: string;
  /** The client's. */
  ca?: string;
  /** The files and folders of authorities in each set. Set 0 has the system's too, unless `trustsSystem` is off. */
  certsets: Record<number, readonly string[]>;
  trustsSystem: boolean;
  refreshSeconds?: number;
}

export interface AutokeyConfig {
  enabled: boolean;
  folder: string;
  /** The names in those of its files, and the one for ntpq. */
  host?: string;
  serverGroup?: string;
  shownGroup?: string;
  password?: string;
  digest: KeyType;
  /** As a power of two seconds. */
  revoke: number;
}

export interface AllowRule {
  subnet: Subnet;
  allows: boolean;
  place: string;
}

/** chrony's command protocol. */
export interface CommandsDraft {
  /** With 0, there is none. */
  port: number;
  addresses: Record<Family, string>;
  socket?: string;
  /** For hosts other than this one. */
  rules: AllowRule[];
  /** The reports that the port gives, by chronyc's names. */
  open: string[];
}

/** Times are in seconds, and distances are root distances. */
export type LocalReference = Record<"stratum" | "distance" | "activate" | "waitsynced" | "waitunsynced", number>;

export type Dialect = "ntp.conf" | "chrony.conf" | "timesyncd.conf";
export const AUTH_SELECT_MODES = ["require", "prefer", "mix", "ignore"] as const;
export const LEAP_MODES = ["system", "step", "slew", "ignore"] as const;

export interface RestrictRule {
  /** A subnet, a name to resolve, every address, or each source's. */
  target: Subnet | { name: string } | "default" | "source";
  family?: Family;
  /** Bits of `RESTRICT`. */
  flags: number;
  /** It holds only for packets from port 123. */
  ntpPortOnly: boolean;
  /** `unrestrict`: it takes those flags away, or with none the whole rule. */
  removes: boolean;
}

export interface InterfaceRule {
  action: "listen" | "ignore" | "drop";
  /** A subnet, an interface's name, or one of all, ipv4, ipv6 and wildcard. */
  match: Subnet | string;
  place: string;
}

export const STATISTICS = [
  "clockstats",
  "cryptostats",
  "loopstats",
  "peerstats",
  "protostats",
  "rawstats",
  "sysstats",
] as const;
export type Statistic = typeof STATISTICS[number];
export const GENERATIONS = ["none", "pid", "day", "week", "month", "year", "age"] as const;

export interface FileSet {
  enabled: boolean;
  file: string;
  type: typeof GENERATIONS[number];
  link: boolean;
}

export const COUNTER_SETS = ["allpeers", "auth", "ctl", "io", "mem", "sys", "timer"] as const;
export type CounterSet = typeof COUNTER_SETS[number];

/** Times are in seconds. For a step or panic threshold, 0 means never. */
export interface ConfigDraft {
  dialect: Dialect;
  sources: SourceDraft[];
  /** Each is a list of folders, in which a file hides those of its name in later ones. */
  sourceFolders: string[][];
  /** From `device`, by the clock's address. */
  devicePaths: Record<string, Pick<SourceDraft, "path" | "ppsPath">>;
  authSelectMode: typeof AUTH_SELECT_MODES[number];
  local?: LocalReference;
  tos: Record<"minclock" | "maxclock" | "minsane" | "floor" | "ceiling" | "orphan" | "orphanwait", number> & {
    mindist: number;
    maxdist: number;
    beacon: number;
  };
  tinker: Record<"stepfwd" | "stepback", number> & {
    /** Left out unless the file sets it. */
    stepout?: number;
    /** After so many updates of the clock, nothing is stepped. */
    stepUpdates?: number;
    /** In parts per million. Left out where only the first correction may be fast. */
    maxSlewRate?: number;
    /** Left out unless the file sets one. */
    panic?: number;
    /** Both in parts per million. */
    dispersion: number;
    freq?: number;
  };
  /** After `start` updates, a jump over `seconds` is ignored so many times, and then ends the daemon. */
  maxChange?: { seconds: number; start: number; ignored: number };
  /** Left out where the step threshold decides. */
  leapMode?: typeof LEAP_MODES[number];
  enabled: Record<"auth" | "bclient" | "monitor" | "ntp" | "rtc" | "stats", boolean>;
  paths: Partial<Record<"driftfile" | "leapfile" | "keys" | "logfile" | "pidfile" | "saveconfigdir", string>>;
  /** Which of those are in chrony's form. */
  isChronys: Record<"driftfile" | "keys", boolean>;
  user?: string;
  /** Where Samba's socket for signing is. */
  sambaFolder: string;
  /** The last line of each directive, and of each setting such as `tos minsane`. `file` is the first file. */
  places: Record<string, string>;
  checksLeapHash: boolean;
  leapSmearSeconds: number;
  trustedKeys: [first: number, last: number][];
  controlKey?: number;
  restrictions: RestrictRule[];
  /** NTPsec's form of rate limit, which holds unless classic's is given. */
  limit: { average: number; burst: number; kod: number };
  discard?: { average: number; minimum: number };
  /** Of time requests, in place of those two; of key exchanges; and of chronyc's requests. */
  rateLimits: Partial<Record<"ntp" | "nts" | "commands", RateLimit>>;
  commands: CommandsDraft;
  mru: Record<"mindepth" | "maxdepth" | "maxage" | "minage", number>;
  interfaces: InterfaceRule[];
  /** With 0, nobody is served. */
  port: number;
  /** The one that requests leave from, if not a random one. */
  queryPort?: number;
  /** The addresses that they leave from. A wildcard leaves that to the kernel. */
  queryAddresses: Partial<Record<Family, string>>;
  /** It is served too, and NTS clients are sent there. */
  extraPort?: number;
  nts: NtsConfig;
  autokey: AutokeyConfig;
  dscp: number;
  broadcastDelay?: number;
  multicastGroups: string[];
  manycastGroups: string[];
  ttls: number[];
  statsdir: string;
  statistics: Record<Statistic, FileSet>;
  variables: { name: string; value: string; isDefault: boolean }[];
  /** Every line that was taken, in ntp.conf's dialect, for `saveconfig`. */
  lines: string[];
}

export function defaultConfig(): ConfigDraft {
  const fileSet = (file: Statistic): [Statistic, FileSet] => [file, { enabled: false, file, type: "day", link: true }];
  return {
    dialect: "ntp.conf",
    sources: [],
    sourceFolders: [],
    devicePaths: {},
    authSelectMode: "ignore",
    tos: {
      minclock: 3,
      maxclock: 10,
      minsane: 1,
      floor: 0,
      ceiling: 15,
      orphan: 16,
      orphanwait: 300,
      mindist: 0.001,
      maxdist: 1.5,
      beacon: 3600,
    },
    tinker: { stepfwd: 0.128, stepback: 0.128, dispersion: 15 },
    enabled: { auth: true, bclient: false, monitor: true, ntp: true, rtc: true, stats: true },
    paths: {},
    isChronys: { driftfile: false, keys: false },
    sambaFolder: "/var/lib/samba/ntp_signd",
    places: {},
    checksLeapHash: true,
    leapSmearSeconds: 0,
    trustedKeys: [],
    restrictions: [],
    limit: { average: 1, burst: 20, kod: 0.5 },
    rateLimits: {},
    commands: {
      port: 0,
      addresses: { 4: "127.0.0.1", 6: "::1" },
      rules: [],
      open: ["activity", "sourcename", "sources", "sourcestats", "tracking"],
    },
    mru: { mindepth: 600, maxdepth: 13_000, maxage: 64, minage: 0 },
    interfaces: [],
    port: NTP_PORT,
    queryAddresses: {},
    nts: {
      enabled: false,
      cert: "/etc/ntp/cert-chain.pem",
      key: "/etc/ntp/key.pem",
      keyPort: KEY_EXCHANGE_PORT,
      certsets: {},
      trustsSystem: true,
    },
    autokey: { enabled: false, folder: "/usr/local/etc", digest: "MD5", revoke: 17 },
    dscp: 46,
    multicastGroups: [],
    manycastGroups: [],
    ttls: [1, 32, 64, 96, 128, 160, 192, 224],
    statsdir: "/var/NTP/",
    statistics: Object.fromEntries(STATISTICS.map(fileSet)) as ConfigDraft["statistics"],
    variables: [],
    lines: [],
  };
}

export function defaultSource(kind: SourceDraft["kind"], host: Host, place: string): SourceDraft {
  const asking = { iburst: false, burst: false, preempt: false, offline: false };
  const selection = { prefer: false, noselect: false, alwaysTrue: false, trusted: false, required: false };
  const driver = { mode: 0, flag1: false, flag2: false, flag4: false, isTai: false, isPulse: false };
  return {
    kind,
    host,
    place,
    ...asking,
    ...selection,
    ...driver,
    nts: false,
    autokey: false,
    noval: false,
    xleave: false,
    minpoll: 6,
    maxpoll: 10,
    version: 4,
    bias: 0,
  };
}

export function setVariable(draft: ConfigDraft, variable: ConfigDraft["variables"][number]): void {
  const index = draft.variables.findIndex(({ name }) => name === variable.name);
  draft.variables[index < 0 ? draft.variables.length : index] = variable;
}

export const hearsBroadcasts = ({ enabled, multicastGroups }: Config): boolean =>
  enabled.bclient || multicastGroups.length > 0;

/** Replies to its requests need no port that is served, but these do. */
export function hearsOnItsPort(config: Config): boolean {
  return hearsBroadcasts(config) || config.sources.some(({ kind }) => kind === "manycastclient");
}

/** Of two lines for one server, the higher is harder to fool. */
export function safetyOf({ key, nts, noval, ca, certset, autokey }: SourceConfig): number {
  const hasOwnRoots = ca !== undefined || Boolean(certset);
  return [true, autokey, nts && noval, nts && !noval, nts && !noval && hasOwnRoots, key !== undefined].lastIndexOf(
    true,
  );
}

/** Whom a source's certificate must be from. */
export function trustOf({ ca, certset = 0, noval }: SourceConfig, nts: NtsConfig): Trust {
  if (ca !== undefined) return { roots: ca, skipsValidation: noval };
  const moreRoots = nts.certsets[certset];
  if (certset !== 0) return { moreRoots, skipsSystemRoots: true, skipsValidation: noval };
  return { roots: nts.ca, moreRoots, skipsSystemRoots: !nts.trustsSystem, skipsValidation: noval };
}

/** It is meant to be. Autokey is too weak to earn any trust, and so doesn't count. */
export const isAuthenticated = ({ key, nts }: SourceConfig): boolean => key !== undefined || nts;
/** As ntpq shows it, and as `restrict notrust` wants it. */
export const hasMacs = (config: SourceConfig): boolean => isAuthenticated(config) || config.autokey;
export const isPlain = (line: SourceConfig): boolean => line.kind !== "refclock" && !isAuthenticated(line);
