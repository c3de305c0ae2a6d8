/** The reports, in the text of chrony 4. Scripts parse it, so each space counts. */
import { addressBytes } from "../../lib/base/net/address.ts";
import { joinLines } from "../../lib/base/text/printable.ts";
import * as reports from "../../lib/protocol/cmdmon/reports.ts";
import { refidOfAddress } from "../../lib/protocol/ntp/refid.ts";
import {
  age,
  type Cell,
  date,
  decimal,
  frequency,
  interval,
  named,
  plain,
  refid,
  type Row,
  row,
  signed,
  withDirection,
  withUnit,
} from "./cells.ts";

const LEAPS = ["Normal", "Insert second", "Delete second", "Not synchronised"];
const MODES = { 1: "Symmetric active", 2: "Symmetric passive", 4: "Server" };
const STAMPERS = { 0x44: "Daemon", 0x48: "Hardware", 0x4b: "Kernel" };

export function refidName(value: number): string {
  return String.fromCharCode(...[24, 16, 8, 0].map((shift) => value >>> shift & 0xff)).replace(/[^ -~]/g, "");
}

export const addressText = (address?: string): string => address ?? "[UNSPEC]";

export function heading(line: string, legend: readonly string[] = []): string {
  return joinLines([...legend, line, "=".repeat(line.length)]);
}

export const trackingRow = (report: reports.Tracking, name: string): Row =>
  row`Reference ID    : ${refid(report.refid)} (${plain(name)})
Stratum         : ${plain(report.stratum)}
Ref time (UTC)  : ${date(report.updatedAt)}
System time     : ${withDirection(report.correction, 9, ["seconds slow", "seconds fast"])} of NTP time
Last offset     : ${signed(report.lastOffset, 9)} seconds
RMS offset      : ${decimal(report.rmsOffset, 9)} seconds
Frequency       : ${withDirection(report.frequency, 3, ["ppm fast", "ppm slow"])}
Residual freq   : ${signed(report.residualFrequency, 3)} ppm
Skew            : ${decimal(report.skew, 3)} ppm
Root delay      : ${decimal(report.rootDelay, 9)} seconds
Root dispersion : ${decimal(report.rootDispersion, 9)} seconds
Update interval : ${decimal(report.updateInterval, 1)} seconds
Leap status     : ${named(LEAPS, report.leap)}`;

export function tryRow(count: number, report: reports.Tracking): Row {
  const [correction, skew] = [decimal(Math.abs(report.correction), 9), decimal(report.skew, 3)];
  return row`try: ${plain(count)}, refid: ${refid(report.refid)}, correction: ${correction}, skew: ${skew}`;
}

export const SOURCES_HEADING = "MS Name/IP address         Stratum Poll Reach LastRx Last sample               ";
export const SOURCES_LEGEND = [
  "",
  "  .-- Source mode  '^' = server, '=' = peer, '#' = local clock.",
  " / .- Source state '*' = current best, '+' = combined, '-' = not combined,",
  "| /             'x' = may be in error, '~' = too variable, '?' = unusable.",
  "||                                                 .- xxxx [ yyyy ] +/- zzzz",
  "||      Reachability register (octal) -.           |  xxxx = adjusted offset,",
  "||      Log2(Polling interval) --.      |          |  yyyy = measured offset,",
  "||                                \\     |          |  zzzz = estimated error.",
  "||                                 |    |           \\",
];

export function sourceRow(source: reports.Source, name: string): Row {
  const [mode, state] = [named([..."^=#"], source.mode, " "), named([..."*?x~+-"], source.state, " ")];
  const [stratum, poll, reach] = [plain(source.stratum, 2), plain(source.poll, 2), plain(source.reach.toString(8), 3)];
  const [ahead, measured, error] = [
    withUnit(source.ahead, "+"),
    withUnit(source.measured, "+"),
    withUnit(source.error),
  ];
  const [who, last] = [plain(name, -27), age(source.ageSeconds)];
  return row`${mode}${state} ${who}  ${stratum}  ${poll}   ${reach}  ${last}  ${ahead}[${measured}] +/- ${error}`;
}

export const STATS_HEADING = "Name/IP Address            NP  NR  Span  Frequency  Freq Skew  Offset  Std Dev";
export const STATS_LEGEND = [
  "                             .- Number of sample points in measurement set.",
  "                            /    .- Number of residual runs with same sign.",
  "                           |    /    .- Length of measurement set (time).",
  "                           |   |    /      .- Est. clock freq error (ppm).",
  "                           |   |   |      /           .- Est. error in freq.",
  "                           |   |   |     |           /         .- Est. offset.",
  "                           |   |   |     |          |          |   On the -.",
  "                           |   |   |     |          |          |   samples. \\",
  "                           |   |   |     |          |          |             |",
];

export function statsRow(stats: reports.SourceStats, name: string): Row {
  const [samples, runs, span] = [plain(stats.samples, 3), plain(stats.runs, 3), age(stats.spanSeconds)];
  const [residual, skew] = [frequency(stats.residualFrequency, "+"), frequency(stats.skew)];
  const [ahead, deviation] = [withUnit(stats.ahead, "+"), withUnit(stats.deviation)];
  return row`${plain(name, -25)} ${samples} ${runs}  ${span} ${residual} ${skew}  ${ahead}  ${deviation}`;
}

export const AUTH_HEADING = "Name/IP address             Mode KeyID Type KLen Last Atmp  NAK Cook CLen";
export const AUTH_LEGEND = [
  "                             .- Auth. mechanism (NTS, SK - symmetric key)",
  "                            |   Key length -.  Cookie length (bytes) -.",
  "                            |       (bits)  |  Num. of cookies --.    |",
  "                            |               |  Key est. attempts  |   |",
  "                            |               |           |         |   |",
];

export function authRow(data: reports.AuthData, name: string): Row {
  const [who, mode, id] = [plain(name, -27), plain(["-", "SK", "NTS"][data.kind] ?? "?", 4), plain(data.keyId, 5)];
  const [type, bits, tries, nak, cookies, bytes] = [
    data.keyType,
    data.keyBits,
    data.attempts,
    data.nak,
    data.cookies,
    data.cookieBytes,
  ].map((count) => plain(count, 4));
  return row`${who} ${mode} ${id} ${type} ${bits} ${age(data.exchangeAge)} ${tries} ${nak} ${cookies} ${bytes}`;
}

export const activityRow = (activity: reports.Activity): Row =>
  row`${plain(activity.online)} sources online
${plain(activity.offline)} sources offline
${plain(activity.burstOnline)} sources doing burst (return to online)
${plain(activity.burstOffline)} sources doing burst (return to offline)
${plain(activity.unresolved)} sources with unknown address`;

/** One line for each count that this version of the daemon has. */
function countsRow(
  labels: Readonly<Record<string, string>>,
  counts: Readonly<Record<string, unknown>>,
  width: number,
): Row {
  const known = Object.keys(labels).filter((name) => counts[name] !== undefined);
  const lines = known.map((name) => `${labels[name].padEnd(width)}: ${counts[name]}`);
  return (isCsv) => isCsv ? `${known.map((name) => counts[name]).join()}\n` : joinLines(lines);
}

const SERVER_LABELS: Record<keyof reports.ServerStats, string> = {
  received: "NTP packets received",
  dropped: "NTP packets dropped",
  commands: "Command packets received",
  commandsDropped: "Command packets dropped",
  recordsDropped: "Client log records dropped",
  exchanges: "NTS-KE connections accepted",
  exchangesDropped: "NTS-KE connections dropped",
  authenticated: "Authenticated NTP packets",
  interleaved: "Interleaved NTP packets",
  timestampsHeld: "NTP timestamps held",
  timestampSpan: "NTP timestamp span",
  daemonReceived: "NTP daemon RX timestamps",
  daemonSent: "NTP daemon TX timestamps",
  kernelReceived: "NTP kernel RX timestamps",
  kernelSent: "NTP kernel TX timestamps",
  hardwareReceived: "NTP hardware RX timestamps",
  hardwareSent: "NTP hardware TX timestamps",
};

export const serverStatsRow = (stats: reports.ServerStats): Row => countsRow(SERVER_LABELS, stats, 27);

const TOTAL_LABELS = {
  sent: "Total TX",
  received: "Total RX",
  valid: "Total valid RX",
  good: "Total good RX",
  kernelSent: "Total kernel TX",
  kernelReceived: "Total kernel RX",
  hardwareSent: "Total HW TX",
  hardwareReceived: "Total HW RX",
};

export function ntpDataRow(data: reports.NtpData): Row {
  const ownRefid = (address?: string): Cell => refid(address && addressBytes(address) ? refidOfAddress(address) : 0);
  const power = (exponent: number, decimals: number): Cell =>
    decimal(2 ** Math.max(-31, Math.min(31, exponent)), decimals);
  const tests = (shift: number, count: number): Cell =>
    plain((data.flags >> shift).toString(2).padStart(count, "0").slice(-count));
  const flag = (bit: number): Cell => plain(data.flags & bit ? "Yes" : "No");
  const latest = row`Remote address  : ${plain(addressText(data.address))} (${ownRefid(data.address)})
Remote port     : ${plain(data.port)}
Local address   : ${plain(addressText(data.localAddress))} (${ownRefid(data.localAddress)})
Leap status     : ${named(LEAPS, data.leap)}
Version         : ${plain(data.version)}
Mode            : ${named(MODES, data.mode)}
Stratum         : ${plain(data.stratum)}
Poll interval   : ${plain(data.poll)} (${power(data.poll, 0)} seconds)
Precision       : ${plain(data.precision)} (${power(data.precision, 9)} seconds)
Root delay      : ${decimal(data.rootDelay, 6)} seconds
Root dispersion : ${decimal(data.rootDispersion, 6)} seconds
Reference ID    : ${refid(data.refid)} (${plain(data.stratum <= 1 ? refidName(data.refid) : "")})
Reference time  : ${date(data.updatedAt)}
Offset          : ${signed(data.offset, 9)} seconds
Peer delay      : ${decimal(data.delay, 9)} seconds
Peer dispersion : ${decimal(data.dispersion, 9)} seconds
Response time   : ${decimal(data.responseTime, 9)} seconds
Jitter asymmetry: ${signed(data.jitterAsymmetry, 2)}
NTP tests       : ${tests(7, 3)} ${tests(4, 3)} ${tests(0, 4)}
Interleaved     : ${flag(reports.NTP_FLAG.interleaved)}
Authenticated   : ${flag(reports.NTP_FLAG.authentic)}
TX timestamping : ${named(STAMPERS, data.sendStamp)}
RX timestamping : ${named(STAMPERS, data.receiveStamp)}`;
  const totals = countsRow(TOTAL_LABELS, data, 16);
  return (isCsv) => (isCsv ? `${latest(true).trimEnd()},` : latest(false)) + totals(isCsv);
}

export function clientsHeading(showsExchanges: boolean): string {
  return `Hostname ${" ".repeat(20)} NTP   Drop Int IntL Last  ${
    showsExchanges ? "NTS-KE" : "   Cmd"
  }   Drop Int  Last`;
}

export function clientRow(client: reports.Client, name: string, showsExchanges: boolean): Row {
  const [count = 0, dropped = 0, gap, ago] = showsExchanges
    ? [client.exchanges, client.exchangesDropped, client.exchangeInterval, client.exchangeAge]
    : [client.commands, client.commandsDropped, client.commandInterval, client.commandAge];
  const time = [
    plain(client.count, 6),
    plain(client.dropped, 5),
    interval(client.interval),
    interval(client.droppedInterval),
  ];
  const cells = [
    plain(name, -25),
    ...time,
    age(client.ageSeconds),
    plain(count, 6),
    plain(dropped, 5),
    interval(gap),
    age(ago),
  ];
  return (isCsv) => `${cells.map((cell) => isCsv ? cell.csv : cell.text).join(isCsv ? "," : "  ")}\n`;
}
