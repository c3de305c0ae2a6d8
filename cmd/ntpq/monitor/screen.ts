/** One frame of `--watch`. */
import type { Peer } from "../../../lib/control/peers.ts";
import { peerStatus, SELECTIONS } from "../../../lib/control/status.ts";
import { LEAP_UNSYNCHRONIZED } from "../../../lib/packet/packet.ts";
import { oneLine } from "../../../lib/text/printable.ts";
import { billboardLines, peerName } from "../render/billboard.ts";
import { STANDARD_WIDTH, type Style, withUnit } from "../render/style.ts";
import type { Snapshot } from "./snapshot.ts";

/** Recent offsets, oldest first, by `historyKey`. */
export type History = ReadonlyMap<string, readonly number[]>;

export interface Screen {
  columns: number;
  rows: number;
  colour: boolean;
  style: Style;
}

type Tone = keyof typeof TONES;
type Line = readonly [text: string, tone?: Tone];

const TONES = { title: "1", good: "32", fair: "36", doubtful: "33", bad: "31", quiet: "2" };
const BARS = "▁▂▃▄▅▆▇█";
const MIN_SPARKLINE = 8;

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

const time = (milliseconds?: number): string => milliseconds === undefined ? "-" : withUnit(milliseconds, 3);

function legend(columns: number): Line[] {
  const lines = [""];
  for (const selection of [6, 7, 4, 5, 3, 1, 2, 0]) {
    const item = `${SELECTIONS[selection].tally.trim() || "(blank)"} ${MEANINGS[selection][0]}`;
    if (lines.at(-1)!.length + item.length > columns) lines.push("");
    lines[lines.length - 1] += `${item}  `;
  }
  return lines.map((line) => [line.trimEnd(), "quiet"]);
}

function peerLines(snapshot: Snapshot, history: History, { columns, style }: Screen): [top: Line[], rows: Line[]] {
  if ("error" in snapshot) return [[[oneLine(snapshot.error), "bad"]], []];
  const { host, system, peers } = snapshot;
  const summary: Line = system.leap === LEAP_UNSYNCHRONIZED
    ? ["not synchronized", "bad"]
    : [`stratum ${system.stratum ?? "-"}, offset ${time(system.offset)}, root distance ${time(system.rootDistance)}`];
  const full = billboardLines(peers, "refid", { ...style, wide: false, width: STANDARD_WIDTH });
  // Where the sparkline wouldn't fit, it takes the place of the refid column.
  const narrow = columns < full[1].length + 1 + MIN_SPARKLINE;
  const [heading, rule, ...rows] = full.map((line) => narrow ? line.slice(0, 16) + line.slice(32) : line);
  const room = Math.min(columns - rule.length - 1, 60);
  return [
    [summary, [""], [`${heading} offsets`], [rule + "=".repeat(Math.max(0, room + 1))]],
    peers.map((peer, index) => [
      `${rows[index]} ${sparkline(history.get(historyKey(host, peer)), room)}`,
      MEANINGS[peerStatus(peer.status).selection][1],
    ]),
  ];
}

/** Greater is worse. */
function badness(snapshot: Snapshot): number {
  if ("error" in snapshot) return Number.MAX_VALUE;
  return snapshot.system.leap === LEAP_UNSYNCHRONIZED ? Number.MAX_VALUE / 2 : Math.abs(snapshot.system.offset ?? 0);
}

function hostLines(
  snapshots: readonly Snapshot[],
  history: History,
  { columns, style }: Screen,
): [top: Line[], rows: Line[]] {
  const hostWidth = Math.min(
    snapshots.reduce((most, { host }) => Math.max(most, host.length), 4),
    Math.max(15, columns - 66),
  );
  const row = (host: string, state: string, ...figures: string[]): string =>
    `${host.slice(0, hostWidth).padEnd(hostWidth)} ${state.padEnd(6)}` +
    figures.map((figure, index) =>
      index < 4 ? figure.padStart([3, 9, 9, 6][index]) : ` ${figure.slice(0, 15).padEnd(15)} `
    ).join("");
  const heading = row("host", "state", "st", "offset", "distance", "peers", "follows");
  const rows = snapshots.toSorted((a, b) => badness(b) - badness(a)).map((snapshot): Line => {
    if ("error" in snapshot) return [`${row(snapshot.host, "down")} ${oneLine(snapshot.error)}`, "bad"];
    const { host, system, peers } = snapshot;
    const synchronized = system.leap !== LEAP_UNSYNCHRONIZED;
    const followed = peers.find(({ id }) => id === system.peer);
    const reached = `${peers.filter(({ reach }) => reach > 0).length}/${peers.length}`;
    const figures = [String(system.stratum ?? "-"), time(system.offset), time(system.rootDistance), reached];
    const text = row(host, synchronized ? "ok" : "unsync", ...figures, followed ? peerName(followed, style) : "-");
    return [
      text + sparkline(history.get(historyKey(host)), Math.min(60, columns - heading.length)),
      synchronized ? "good" : "doubtful",
    ];
  });
  return [[[""], [heading + "offsets"], ["=".repeat(Math.min(columns, heading.length + 60))]], rows];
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
