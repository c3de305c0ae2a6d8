/** One frame of `--watch`. */
import { oneLine } from "../../../lib/base/text/printable.ts";
import { wrap } from "../../../lib/cli/options/help.ts";
import { RULE, STANDARD_WIDTH, type Style, withBriefUnit } from "../../../lib/cli/shell/style.ts";
import { AILMENTS, type Health, systemPeer } from "../../../lib/protocol/mode6/health.ts";
import type { Peer } from "../../../lib/protocol/mode6/peers.ts";
import { peerStatus, SELECTIONS } from "../../../lib/protocol/mode6/status.ts";
import { billboardLines, NAME_WIDTH, peerName } from "../render/billboard.ts";
import type { DaemonState } from "./host_monitor.ts";
import { shorten } from "./shorten.ts";
import type { Snapshot } from "./snapshot.ts";

/** Recent offsets, oldest first, by `historyKey`. */
export type History = ReadonlyMap<string, readonly number[]>;

export interface Screen {
  columns: number;
  rows: number;
  colour: boolean;
  style: Style;
}

type State = Health | "down";
type Tone = keyof typeof TONES;
type Line = readonly [text: string, tone?: Tone];

const TONES = { title: "1", good: "32", fair: "36", doubtful: "33", bad: "31", quiet: "2" };
const BARS = "▁▂▃▄▅▆▇█";
const MIN_SPARKLINE = 8;
const MAX_SPARKLINE = 60;
const LARGE_MS = 10_000;
const FIGURE_WIDTHS = [3, 9, 9, 6];

/** Worst first. A daemon that vouches for a time that it doesn't have misleads its clients, as a dead one cannot. */
const STATE_TONES: Record<State, Tone> = { adrift: "bad", local: "bad", down: "bad", unsync: "doubtful", ok: "good" };

/** By the selection field, as `SELECTIONS` is. */
const MEANINGS: readonly Line[] = [
  ["rejected", "quiet"],
  ["falseticker", "bad"],
  ["surplus", "quiet"],
  ["outlier", "doubtful"],
  ["candidate", "fair"],
  ["backup", "fair"],
  ["system peer", "good"],
  ["PPS peer", "good"],
];

export function historyKey(host: string, peer?: Peer): string {
  return `${host} ${peer?.id ?? 0}`;
}

/** Scaled from the least to the greatest of the values that fit. */
function sparkline(values: readonly number[] = [], width: number): string {
  const shown = width > 0 ? values.slice(-width) : [];
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  return shown.map((value) => BARS[high === low ? 3 : Math.round((value - low) / (high - low) * 7)]).join("");
}

const time = (milliseconds?: number): string => milliseconds === undefined ? "-" : withBriefUnit(milliseconds);

function legend(columns: number): Line[] {
  const lines = [""];
  for (const selection of [6, 7, 4, 5, 3, 1, 2, 0]) {
    const item = `${SELECTIONS[selection].tally.trim() || "(blank)"} ${MEANINGS[selection][0]}`;
    if (lines.at(-1)!.length + item.length > columns) lines.push("");
    lines[lines.length - 1] += `${item}  `;
  }
  return lines.map((line) => [line.trimEnd(), "quiet"]);
}

function summary({ system, health }: DaemonState): Line {
  if (health === "unsync") return [`not synchronized${system.reason ? `: ${oneLine(system.reason)}` : ""}`, "bad"];
  const figures = `stratum ${system.stratum}, offset ${time(system.offset)}, root distance ${
    time(system.rootDistance)
  }`;
  return health === "ok" ? [figures] : [`${health}: it ${AILMENTS[health]}; ${figures}`, "bad"];
}

const longest = (texts: readonly string[]): number => texts.reduce((most, { length }) => Math.max(most, length), 0);

/** A figure that would overflow its column takes a unit. */
function billboardOf(peers: readonly Peer[], nameWidth: number, style: Style): string[] {
  const names = peers.map((peer) => peerName(peer, style));
  const shown = style.wide ? names : shorten(names, nameWidth);
  const width = STANDARD_WIDTH + nameWidth - NAME_WIDTH;
  const rows = peers.map((peer, index) => {
    const isLarge = [peer.delay, peer.offset, peer.jitter].some((value = 0) => Math.abs(value) >= LARGE_MS);
    const named = { ...peer, configuredName: shown[index], fromNtpsec: false };
    return billboardLines([named], "refid", { ...style, width, units: style.units || isLarge }).at(-1)!;
  });
  return [...billboardLines([], "refid", { ...style, width }), ...rows];
}

/** The tally code says enough of one that is used. */
function reasonLines({ reason }: Peer, columns: number): Line[] {
  if (!reason || reason.startsWith("used")) return [];
  return wrap(oneLine(reason), columns - 4).map((line) => [`    ${line}`, "quiet"]);
}

function peerLines(snapshot: Snapshot, history: History, { columns, style }: Screen): [top: Line[], rows: Line[]] {
  if ("error" in snapshot) return [[[oneLine(snapshot.error), "bad"]], []];
  const { host, peers } = snapshot;
  const spare = columns - RULE.length - 1 - MIN_SPARKLINE;
  const wanted = longest(peers.map((peer) => peerName(peer, style)));
  const nameWidth = Math.max(NAME_WIDTH, Math.min(wanted, NAME_WIDTH + spare));
  // Where the sparkline wouldn't fit, it takes the place of the refid column.
  const withoutRefid = (line: string): string => line.replace(/^(.{16}).{16}(?=.*$(?!\n))/m, "$1");
  const [heading, rule, ...rows] = billboardOf(peers, nameWidth, style).map((line) =>
    spare < 0 ? withoutRefid(line) : line
  );
  const room = Math.min(columns - rule.length - 1, MAX_SPARKLINE);
  return [
    [summary(snapshot), [""], [`${heading} offsets`], [rule + "=".repeat(Math.max(0, room + 1))]],
    peers.flatMap((peer, index) => {
      const text = `${rows[index]} ${sparkline(history.get(historyKey(host, peer)), room)}`;
      const lines = text.split("\n").map((line): Line => [line, MEANINGS[peerStatus(peer.status).selection][1]]);
      return [...lines, ...reasonLines(peer, columns)];
    }),
  ];
}

const stateOf = (snapshot: Snapshot): State => "error" in snapshot ? "down" : snapshot.health;

function worstFirst(a: Snapshot, b: Snapshot): number {
  const rank = (snapshot: Snapshot): number => Object.keys(STATE_TONES).indexOf(stateOf(snapshot));
  const size = (snapshot: Snapshot): number => "error" in snapshot ? 0 : Math.abs(snapshot.system.offset ?? 0);
  return rank(a) - rank(b) || size(b) - size(a);
}

function followedName(snapshot: Snapshot, style: Style): string {
  const followed = "error" in snapshot ? undefined : systemPeer(snapshot.system, snapshot.peers);
  return followed ? peerName(followed, style) : "-";
}

function hostFigures({ system, peers }: DaemonState): string[] {
  const reached = `${peers.filter(({ reach }) => reach > 0).length}/${peers.length}`;
  return [String(system.stratum), time(system.offset), time(system.rootDistance), reached];
}

function hostLines(
  snapshots: readonly Snapshot[],
  history: History,
  { columns, style }: Screen,
): [top: Line[], rows: Line[]] {
  const sorted = snapshots.toSorted(worstFirst);
  const fitted = (names: string[], least: number, most: number): string[] => {
    const width = Math.max(least, style.wide ? longest(names) : Math.min(longest(names), most));
    return shorten(names, width).map((name) => name.padEnd(width));
  };
  const hosts = fitted(sorted.map(({ host }) => host), "host".length, Math.max(NAME_WIDTH, columns - 66));
  const follows = fitted(sorted.map((each) => followedName(each, style)), NAME_WIDTH, columns - hosts[0].length - 51);
  const start = (host: string, state: string): string => `${host.padEnd(hosts[0].length)} ${state.padEnd(6)}`;
  const rest = (figures: string[], name: string): string =>
    figures.map((figure, index) => figure.padStart(FIGURE_WIDTHS[index])).join("") +
    ` ${name.padEnd(follows[0].length)} `;
  const heading = start("host", "state") + rest(["st", "offset", "distance", "peers"], "follows");
  const room = Math.min(MAX_SPARKLINE, columns - heading.length);
  const rows = sorted.map((snapshot, index): Line => {
    const details = "error" in snapshot
      ? ` ${oneLine(snapshot.error)}`
      : rest(hostFigures(snapshot), follows[index]) + sparkline(history.get(historyKey(snapshot.host)), room);
    return [start(hosts[index], stateOf(snapshot)) + details, STATE_TONES[stateOf(snapshot)]];
  });
  return [[[""], [heading + "offsets"], ["=".repeat(heading.length + Math.max(0, room))]], rows];
}

/** No more lines than the screen has rows, and none wider than it. */
export function frame(title: string, snapshots: readonly Snapshot[], history: History, screen: Screen): string[] {
  const single = snapshots.length === 1;
  const [top, rows] = single ? peerLines(snapshots[0], history, screen) : hostLines(snapshots, history, screen);
  const bottom: Line[] = single && rows.length > 0 ? [[""], ...legend(screen.columns)] : [];
  const room = Math.max(1, screen.rows - 1 - top.length - bottom.length);
  const fitting: Line[] = rows.length > room
    ? [...rows.slice(0, room - 1), [`... and ${rows.length - room + 1} more`, "quiet"]]
    : rows;
  const lines: Line[] = [[title, "title"], ...top, ...fitting, ...bottom];
  return lines.slice(0, screen.rows).map(([text, tone]) => {
    const cut = text.slice(0, screen.columns).trimEnd();
    return tone && screen.colour ? `\x1b[${TONES[tone]}m${cut}\x1b[0m` : cut;
  });
}
