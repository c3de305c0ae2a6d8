/** What would keep a configuration from doing what it means, though each of its lines is well formed. */
import { canonicalAddress, type Family, familyOf, plainAddress } from "../../base/net/address.ts";
import { formatSubnet } from "../../base/net/subnet.ts";
import { counted, didYouMean } from "../../base/text/spelling.ts";
import { MAX_STRATUM } from "../../protocol/ntp/packet.ts";
import { type Config, DRIVER, type SourceConfig, STATISTICS } from "../config/config.ts";
import type { Finding } from "../config/reader.ts";
import { driverOf } from "../config/source_directives.ts";
import { AccessList } from "../server/access.ts";
import { restrictionsOnReplies } from "../server/access_control.ts";
import { matches } from "../server/interfaces.ts";
import type { KeyStore } from "../server/keys.ts";
import { restrictionFault } from "../sources/reject_reasons.ts";
import type { LocalAddress } from "../world/world.ts";

const note = (place: string, text: string): Finding => ({ place, level: "note", text });

const isLocalClock = (source: SourceConfig): boolean => source.kind === "refclock" && driverOf(source) === DRIVER.local;
const hearsBroadcasts = ({ enabled, multicastGroups }: Config): boolean =>
  enabled.bclient || multicastGroups.length > 0;
const findsSources = ({ kind }: SourceConfig): boolean => kind === "pool" || kind === "manycastclient";

/** Replies to its requests need no port that is served, but these do. */
export function hearsOnItsPort(config: Config): boolean {
  return hearsBroadcasts(config) || config.sources.some(({ kind }) => kind === "manycastclient");
}

function countDoubts(config: Config): Finding[] {
  const { sources, places, tos: { minsane, minclock, maxclock, orphan } } = config;
  const selectable = sources.filter(({ kind, noselect }) => kind !== "broadcast" && !noselect);
  if (selectable.length === 0 && !hearsBroadcasts(config)) {
    const lack = sources.some(({ noselect }) => noselect) ? "every source is marked noselect" : "there is no source";
    return orphan <= MAX_STRATUM ? [] : [note(places.file ?? "ntpd", `${lack}, so the daemon never has the time`)];
  }
  const finders = selectable.filter(findsSources).length;
  const named = selectable.filter((source) => !findsSources(source) && !isLocalClock(source)).length;
  const most = finders > 0 || hearsBroadcasts(config) ? Math.max(named, maxclock - finders, minclock) : named;
  if (most === 0 || minsane <= most) return [];
  const text = `tos minsane ${minsane} is never met by ${counted(most, "source")}, so the clock is never set`;
  return [note(places["tos minsane"], text)];
}

function strataDoubts({ tos: { floor, ceiling, orphan }, places }: Config): Finding[] {
  if (floor < Math.min(ceiling, orphan + 1)) return [];
  const place = places["tos floor"] ?? places["tos ceiling"];
  return [note(place, "tos floor, ceiling and orphan leave no stratum that a server may have")];
}

function shutOutDoubts(config: Config, family?: Family): Finding[] {
  const servers = config.sources.filter(({ kind }) => kind === "server" || kind === "peer").flatMap((source) => {
    const address = canonicalAddress(source.host.name);
    return address ? { ...source, address: plainAddress(address) } : [];
  });
  const sources = servers.map(({ address }) => address);
  const access = new AccessList(config.restrictions, { named: () => [], sources });
  // A rule for a name may be the one that lets it in.
  const isCertain = !config.restrictions.some(({ target }) => typeof target === "object" && "name" in target);
  return servers.flatMap(({ address, host, place, key, nts, version }) => {
    const wanted = host.family ?? family ?? familyOf(address);
    if (wanted !== familyOf(address)) return note(place, `${address} is not an IPv${wanted} address`);
    const flags = restrictionsOnReplies(access, { address, port: host.port });
    const fault = isCertain ? restrictionFault(flags, nts || key !== undefined, version) : undefined;
    return fault ? note(place, `${address} is not used: ${fault}`) : [];
  });
}

function groupDoubts(config: Config): Finding[] {
  const { sources, places, enabled, trustedKeys, port, manycastGroups } = config;
  const listener = places.broadcastclient ?? places.multicastclient ?? places.enable;
  const doubts = sources.filter(({ kind, key }) => kind === "manycastclient" && key === undefined && enabled.auth)
    .map(({ place }) => note(place, "it needs a trusted key, unless auth is disabled"));
  if (hearsBroadcasts(config) && enabled.auth && trustedKeys.length === 0) {
    doubts.push(note(listener, "with no trustedkey no broadcast is believed, unless auth is disabled"));
  }
  const usesGroups = hearsOnItsPort(config) || manycastGroups.length > 0 ||
    sources.some(({ kind }) => kind === "broadcast");
  if (port === 0 && usesGroups) doubts.push(note("--port 0", "broadcasts and manycasts need a port"));
  return doubts;
}

function recordDoubts({ statistics, enabled, places }: Config): Finding[] {
  const isAskedFor = STATISTICS.some((name) => statistics[name].enabled);
  return isAskedFor && !enabled.stats
    ? [note(places.disable, "no statistics are written while stats is disabled")]
    : [];
}

/** `family` is the only one that the daemon may use, if it has been told so. */
export function configurationDoubts(config: Config, family?: Family): Finding[] {
  return [
    ...countDoubts(config),
    ...strataDoubts(config),
    ...shutOutDoubts(config, family),
    ...groupDoubts(config),
    ...recordDoubts(config),
  ];
}

/** A slip in a name is likelier than an address that is yet to come, so only names count in a rule that shuts out. */
export function interfaceDoubts({ interfaces }: Config, addresses: readonly LocalAddress[]): Finding[] {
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

export function keyFindings({ sources, controlKey, places }: Config, keys: KeyStore): Finding[] {
  const lacks = (id?: number): boolean => id !== undefined && !keys.find(id);
  const finding = (place: string, id: number | undefined, consequence: string): Finding => (
    { place, level: "error", text: `key ${id} is not in the key file, or not in trustedkey, so ${consequence}` }
  );
  return [
    ...sources.filter(({ key }) => lacks(key)).map(({ place, key }) => finding(place, key, "this line is not used")),
    ...lacks(controlKey) ? [finding(places.keys ?? "controlkey", controlKey, "ntpq can change nothing")] : [],
  ];
}
