/** What would keep a configuration from doing what it means, though each of its lines is well formed. */
import {
  canonicalAddress,
  type Family,
  familyOf,
  formatAddress,
  isLoopback,
  plainAddress,
} from "../../base/net/address.ts";
import { hostLabel } from "../../base/net/host.ts";
import { formatSubnet } from "../../base/net/subnet.ts";
import { counted, didYouMean } from "../../base/text/spelling.ts";
import {
  type Config,
  type Dialect,
  hasMacs,
  hearsBroadcasts,
  hearsOnItsPort,
  isPlain,
  type SourceConfig,
  STATISTICS,
} from "../config/config.ts";
import type { Finding } from "../config/reader.ts";
import { restrictionFault } from "../config/restrict_flags.ts";
import { driverAt } from "../refclocks/driver.ts";
import { hasFallback } from "../selection/fallback.ts";
import { AccessList, restrictionsOnReplies } from "../server/access.ts";
import { matches } from "../server/interfaces.ts";
import type { KeyStore } from "../server/keys.ts";
import type { LocalAddress } from "../world/world.ts";

const note = (place: string, text: string): Finding => ({ place, level: "note", text });

/** ntpd goes on without the line. Under a chrony.conf, the daemon doesn't start. */
export const levelOfLostAuthentication = (dialect: Dialect): Finding["level"] =>
  dialect === "ntp.conf" ? "error" : "fatal";

const isLocalClock = (source: SourceConfig): boolean => source.kind === "refclock" && !driverAt(source.host.name).open;
const findsSources = ({ kind }: SourceConfig): boolean => kind === "pool" || kind === "manycastclient";

export const minsaneIn = (dialect: Dialect): string => dialect === "chrony.conf" ? "minsources" : "tos minsane";

function countNotes(config: Config): Finding[] {
  const { sources, places, tos: { minsane, minclock, maxclock } } = config;
  const selectable = sources.filter(({ kind, noselect }) => kind !== "broadcast" && !noselect);
  if (selectable.length === 0 && !hearsBroadcasts(config)) {
    const lack = sources.some(({ noselect }) => noselect) ? "every source is marked noselect" : "there is no source";
    return hasFallback(config) ? [] : [note(places.file ?? "ntpd", `${lack}, so the daemon never has the time`)];
  }
  const finders = selectable.filter((source) => findsSources(source) && source.maxSources === undefined).length;
  const pooled = selectable.filter(findsSources).reduce((sum, { maxSources = 0 }) => sum + maxSources, 0);
  const lines = selectable.filter((source) => !findsSources(source) && !isLocalClock(source));
  // One name on several lines may be several servers, but one address is not.
  const named = new Set(lines.map(({ host }, index) => canonicalAddress(host.name) ? hostLabel(host) : index)).size +
    pooled;
  const most = finders > 0 || hearsBroadcasts(config) ? Math.max(named, maxclock - finders, minclock) : named;
  if (most === 0 || minsane <= most) return [];
  const text = `${minsaneIn(config.dialect)} ${minsane} is never met by ${
    counted(most, "source")
  }, so the clock is never set`;
  return [note(places["tos minsane"], text)];
}

function strataNotes({ tos: { floor, ceiling, orphan }, places, sources }: Config): Finding[] {
  const asksServers = sources.some(({ kind }) => kind !== "refclock" && kind !== "broadcast");
  if (!asksServers || Math.max(1, floor) < Math.min(ceiling, orphan + 1)) return [];
  const place = places["tos floor"] ?? places["tos ceiling"];
  return [note(place, "tos floor, ceiling and orphan leave no stratum that a server may have")];
}

/** A stand-in for the addresses of a name, which no rule for a subnet is likely to cover. */
const SOME_SERVER = "203.0.113.1";

/** The address by which to try the rules on a server's replies. Undefined where that cannot be told from the file. */
function addressToTry({ host }: SourceConfig, { restrictions }: Config): string | undefined {
  const narrow = restrictions.flatMap(({ target }) => typeof target === "object" ? target : []);
  if (narrow.some((target) => "name" in target && target.name !== "localhost")) return undefined;
  const literal = canonicalAddress(host.name);
  if (literal) return plainAddress(literal);
  const mayBeCovered = narrow.some((target) => "address" in target && !isLoopback(formatAddress(target.address)));
  return mayBeCovered || host.name === "localhost" ? undefined : SOME_SERVER;
}

function shutOutNotes(config: Config, family?: Family): Finding[] {
  const servers = config.sources.filter(({ kind }) => kind === "server" || kind === "peer" || kind === "pool")
    .map((source) => ({ ...source, address: addressToTry(source, config) }));
  const sources = servers.flatMap(({ address }) => address ?? []);
  const access = new AccessList(config.restrictions, { named: () => [], sources });
  return servers.flatMap((source) => {
    const { address, host, place, version } = source;
    const wanted = host.family ?? family;
    const isOfOtherFamily = wanted && canonicalAddress(host.name) && wanted !== familyOf(plainAddress(host.name));
    if (isOfOtherFamily) return note(place, `${host.name} is not an IPv${wanted} address`);
    const flags = address === undefined ? 0 : restrictionsOnReplies(access, { address, port: host.port });
    const fault = restrictionFault(flags, hasMacs(source), version);
    return fault ? note(place, `${host.name} is not used: ${fault}`) : [];
  });
}

function authenticationNotes({ authSelectMode, sources, places }: Config): Finding[] {
  if (authSelectMode !== "require" || sources.length === 0 || !sources.every(isPlain)) return [];
  return [note(places.authselectmode, "no source is authenticated, so the daemon never has the time")];
}

function groupNotes(config: Config): Finding[] {
  const { sources, places, enabled, trustedKeys, port, manycastGroups } = config;
  const listener = places.broadcastclient ?? places.multicastclient ?? places.enable;
  const notes = sources.filter(({ kind, key }) => kind === "manycastclient" && key === undefined && enabled.auth)
    .map(({ place }) => note(place, "it needs a trusted key, unless auth is disabled"));
  if (hearsBroadcasts(config) && enabled.auth && trustedKeys.length === 0) {
    notes.push(note(listener, "with no trustedkey no broadcast is believed, unless auth is disabled"));
  }
  const usesGroups = hearsOnItsPort(config) || manycastGroups.length > 0 ||
    sources.some(({ kind }) => kind === "broadcast");
  if (port === 0 && usesGroups) notes.push(note("--port 0", "broadcasts and manycasts need a port"));
  return notes;
}

function recordNotes({ statistics, enabled, places }: Config): Finding[] {
  const isAskedFor = STATISTICS.some((name) => statistics[name].enabled);
  return isAskedFor && !enabled.stats
    ? [note(places.disable, "no statistics are written while stats is disabled")]
    : [];
}

/** `family` is the only one that the daemon may use, if it has been told so. */
export function configurationNotes(config: Config, family?: Family): Finding[] {
  return [
    ...countNotes(config),
    ...strataNotes(config),
    ...shutOutNotes(config, family),
    ...authenticationNotes(config),
    ...groupNotes(config),
    ...recordNotes(config),
  ];
}

/** A slip in a name is likelier than an address that is yet to come, so only names count in a rule that shuts out. */
export function interfaceNotes({ interfaces }: Config, addresses: readonly LocalAddress[]): Finding[] {
  return interfaces.flatMap((rule) => {
    const { match, action, place } = rule;
    const isName = typeof match === "string";
    const isKind = isName && ["all", "ipv4", "ipv6", "wildcard"].includes(match);
    if (isKind || (!isName && action !== "listen") || addresses.some((local) => matches(rule, local))) return [];
    if (!isName) return note(place, `this machine has no address in ${formatSubnet(match)} at present`);
    const hint = didYouMean(match, addresses.map(({ name }) => name));
    return note(place, `this machine has no interface "${match}" that is up and has an address${hint}`);
  });
}

export function keyFindings({ sources, controlKey, places, dialect }: Config, keys: KeyStore): Finding[] {
  const where = dialect === "ntp.conf" ? "the key file, or not in trustedkey" : "the keyfile";
  const lacks = (id?: number): boolean => id !== undefined && !keys.find(id);
  const finding = (place: string, id: number | undefined, consequence: string): Finding => (
    { place, level: levelOfLostAuthentication(dialect), text: `key ${id} is not in ${where}, so ${consequence}` }
  );
  return [
    ...sources.filter(({ key }) => lacks(key)).map(({ place, key }) => finding(place, key, "this line is not used")),
    ...lacks(controlKey) ? [finding(places.keys ?? "controlkey", controlKey, "ntpq can change nothing")] : [],
  ];
}
