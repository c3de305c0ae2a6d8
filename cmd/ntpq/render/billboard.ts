/** The peers billboard, column for column as classic prints it. */
import { addressBytes, isRefclock, isUnspecified, parseEndpoint } from "../../../lib/base/net/address.ts";
import { joinLines, printable, signed } from "../../../lib/base/text/printable.ts";
import {
  cell,
  hostText,
  refclockName,
  refidHash,
  RULE,
  STANDARD_WIDTH,
  type Style,
  throughFixedPoint,
  withBriefUnit,
} from "../../../lib/cli/shell/style.ts";
import { isNamedServer, type Peer } from "../../../lib/protocol/mode6/peers.ts";
import { peerStatus, SELECTIONS } from "../../../lib/protocol/mode6/status.ts";

/** What the second column holds, or that the name comes last. */
export type Layout = "refid" | "association" | "local" | "nameLast";

/** The extra first column of a run with several hosts. */
export interface ServerColumn {
  width: number;
  hosts: number;
  label: string;
}

export const NAME_WIDTH = 15;
const TIME_WIDTH = 7;
const FIGURES = " st t when poll reach   delay   offset";
const HEADINGS: Record<Exclude<Layout, "nameLast">, string> = {
  refid: `          refid     ${FIGURES}  jitter`,
  association: `      refid   assid ${FIGURES}  jitter`,
  local: `          local     ${FIGURES}    disp`,
};
/** Not a blank, so that scripts that split a row on spaces still find every column. */
const UNKNOWN = "-";
const VERSION_1_TALLIES = " .+*";

/** Seconds in four characters at most. */
export function interval(seconds = 0): string {
  if (seconds <= 0) return "-";
  if (seconds <= 2048) return String(seconds);
  const minutes = Math.floor((seconds + 29) / 60);
  if (minutes <= 300) return `${minutes}m`;
  const hours = Math.floor((minutes + 29) / 60);
  if (hours <= 96) return `${hours}h`;
  const days = Math.floor((hours + 11) / 24);
  return days <= 999 ? `${days}d` : `${Math.round(days / 365.25)}y`;
}

/** An address differs from its neighbours at its end, so that is the part to keep. */
function keepEnd(text: string, width: number): string {
  return text.length > width && width > 1 ? "_" + text.slice(1 - width) : text;
}

function refidText({ refid, loops }: Peer, asHash: boolean, narrow: boolean): string {
  if (loops) return "(loop)";
  if (!refid) return "";
  if (refid.length <= 4) return `.${refid.replace(/[^!-~]/g, "?")}.`;
  const address = parseEndpoint(refid)?.address;
  if (!address) return "";
  if (isUnspecified(address)) return "0.0.0.0";
  if (isRefclock(address)) return refclockName(address).slice(0, narrow ? 8 : undefined);
  return asHash ? refidHash(address).replace(/^0+/, "") : address;
}

function secondColumn(peer: Peer, layout: Layout, style: Style): string {
  const unknown = peer.isTranslated ? UNKNOWN : "";
  if (layout === "local") return keepEnd(peer.localAddress ?? unknown, NAME_WIDTH).padEnd(NAME_WIDTH);
  if (layout === "association") return (refidText(peer, true, true) || unknown).padEnd(9) + String(peer.id).padEnd(6);
  return (refidText(peer, style.refid === "hash", false) || unknown).padEnd(NAME_WIDTH);
}

/** Seven characters, or more where that would lose the size. */
function timeCell(milliseconds: number, { units, trueSizes }: Style, withPlus = false): string {
  if (units) return withBriefUnit(milliseconds);
  const value = throughFixedPoint(milliseconds);
  const text = withPlus ? signed(value, 3) : value.toFixed(3);
  return text.slice(0, trueSizes ? Math.max(TIME_WIDTH, text.indexOf(".") + 2) : TIME_WIDTH);
}

function figures(peer: Peer, layout: Layout, style: Style): string {
  const spread = layout === "local"
    ? peer.dispersion
    : peer.jitter ?? (peer.isTranslated ? undefined : peer.dispersion);
  const time = (milliseconds?: number, withPlus = false): string =>
    milliseconds === undefined && peer.isTranslated ? UNKNOWN : timeCell(milliseconds ?? 0, style, withPlus);
  const columns = [
    String(peer.stratum).padStart(3),
    // As NTPsec does, it shows how many cookies a server with NTS has left.
    peer.type === "u" && peer.ntsCookies !== undefined ? String(Math.min(9, peer.ntsCookies)) : peer.type,
    cell(interval(peer.ageSeconds), 4),
    cell(interval(peer.pollSeconds), 4),
    peer.reach.toString(8).padStart(4),
    time(peer.delay).padStart(TIME_WIDTH + 1),
    time(peer.offset, style.plusSigns).padStart(TIME_WIDTH + 1),
    time(spread).padStart(TIME_WIDTH),
  ];
  return columns.join(" ").replace(/^(?=\d)/, " ");
}

/** NTPsec names every server that was configured by name, and its users expect addresses of `-n`. */
export function peerName(peer: Peer, style: Style): string {
  const { configuredName, address = "0.0.0.0" } = peer;
  const addressWanted = !style.names && peer.fromNtpsec && isNamedServer(peer);
  return configuredName && !addressWanted ? printable(configuredName) : hostText(address, style);
}

/** Classic's opeers repeats its word for each host. */
function serverHeading(layout: Layout, { width, hosts }: ServerColumn): string {
  const fitted = (text: string): string => text.slice(0, width).padEnd(width + 1);
  return layout === "local" ? fitted("server").repeat(hosts) : fitted("server (local)");
}

function serverCell(peer: Peer, layout: Layout, style: Style, { width, label }: ServerColumn): string {
  const address = layout === "local" ? undefined : peer.localAddress;
  if (address === undefined) return (addressBytes(label) ? keepEnd(label, width) : label).padEnd(width) + " ";
  const named = style.names && !isUnspecified(address);
  return (named ? hostText(address, style).slice(0, width) : keepEnd(address, width)).padEnd(width) + " ";
}

function row(peer: Peer, layout: Layout, style: Style, nameWidth: number, indent: number): string {
  const { selection } = peerStatus(peer.status);
  const tally = style.version > 1 ? SELECTIONS[selection].tally : VERSION_1_TALLIES[selection & 3];
  const name = peerName(layout === "local" ? { ...peer, configuredName: undefined } : peer, style);
  const [second, numbers] = [secondColumn(peer, layout, style), figures(peer, layout, style)];
  if (layout === "nameLast") return `${numbers} ${second} ${tally} ${name}`;
  const wraps = style.wide && name.length > nameWidth;
  const first = wraps ? `${name}\n${" ".repeat(indent + 1 + nameWidth)}` : name.slice(0, nameWidth).padEnd(nameWidth);
  return `${tally}${first} ${second}${numbers}`;
}

export function billboardLines(peers: readonly Peer[], layout: Layout, style: Style, server?: ServerColumn): string[] {
  const extra = layout === "nameLast" ? 0 : Math.max(0, style.width - STANDARD_WIDTH);
  const indent = server ? server.width + 1 : 0;
  const heading = layout === "nameLast"
    ? `${FIGURES}  jitter refid           T remote`
    : `     remote ${" ".repeat(extra)}${HEADINGS[layout]}`;
  return [
    (server ? serverHeading(layout, server) : "") + heading,
    "=".repeat(indent + extra) + RULE,
    ...peers.map((peer) =>
      (server ? serverCell(peer, layout, style, server) : "") + row(peer, layout, style, NAME_WIDTH + extra, indent)
    ),
  ];
}

export function billboard(peers: readonly Peer[], layout: Layout, style: Style, server?: ServerColumn): string {
  return joinLines(billboardLines(peers, layout, style, server));
}

export function peerRecord(peer: Peer, style: Style): unknown {
  const { name: selection, tally } = SELECTIONS[peerStatus(peer.status).selection];
  return {
    association: peer.id,
    address: peer.address ?? null,
    name: peer.configuredName ?? style.names?.get(peer.address ?? "") ?? null,
    local_address: peer.localAddress ?? null,
    refid: peer.refid ?? null,
    tally,
    selection,
    stratum: peer.stratum,
    type: peer.type,
    nts_cookies: peer.ntsCookies,
    reason: peer.reason,
    when_seconds: peer.ageSeconds ?? null,
    poll_seconds: peer.pollSeconds,
    reach: peer.reach,
    delay_ms: peer.delay ?? null,
    offset_ms: peer.offset ?? null,
    jitter_ms: peer.jitter ?? null,
    dispersion_ms: peer.dispersion ?? null,
  };
}
