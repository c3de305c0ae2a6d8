import { hex } from "../../../lib/base/text/bytes.ts";
import { joinLines } from "../../../lib/base/text/printable.ts";
import { cell } from "../../../lib/cli/shell/style.ts";
import type { Association } from "../../../lib/protocol/mode6/peers.ts";
import { type PeerStatus, peerStatus, SELECTIONS } from "../../../lib/protocol/mode6/status.ts";

type Row = Association & { index: number };

/** This table has its own words for some events. */
const EVENT_NAMES = new Map([
  ["unspecified", "<?0?>"],
  ["clock_event", "clock_alarm"],
  ["interleave_mode", "interleave"],
  ["interleave_error", "xleave_err"],
]);

const yesOrNo = (value: boolean): string => value ? "yes" : "no";

function version1Condition(status: number): string {
  const selection = status >> 8 & 3;
  if (selection > 0) return ["sel_cand", "sync_cand", "sys_peer"][selection - 1];
  if (!(status & 0x0800)) return "insane";
  return status & 0x0400 ? "" : "hi_disp";
}

function authentication({ authenticationEnabled, authentic }: PeerStatus): string {
  if (!authenticationEnabled) return "none";
  return authentic ? "ok" : "bad";
}

function line({ index, id, status }: Row, version: number): string {
  const peer = peerStatus(status);
  const columns = [
    String(index).padStart(3),
    String(id).padStart(5),
    hex(status, 4).padStart(5),
    cell(yesOrNo(peer.configured), 5),
    cell(peer.broadcast ? "none" : yesOrNo(peer.reachable), 5),
    cell(peer.broadcast && peer.authenticationEnabled ? "yes" : authentication(peer).padEnd(3), 5),
    cell(version > 1 ? SELECTIONS[peer.selection].name : version1Condition(status), 9),
    (EVENT_NAMES.get(peer.lastEvent) ?? peer.lastEvent).padStart(11),
    String(peer.eventCount).padStart(2),
  ];
  return columns.join(" ");
}

export function associationTable(rows: readonly Row[], version: number): string {
  const heading = "ind assid status  conf reach auth condition  last_event cnt";
  return joinLines([heading, "=".repeat(heading.length), ...rows.map((row) => line(row, version))]);
}

export function associationRecord({ index, id, status }: Row): unknown {
  const peer = peerStatus(status);
  return {
    index,
    association: id,
    status,
    configured: peer.configured,
    reachable: peer.reachable,
    broadcast: peer.broadcast,
    authentication: authentication(peer),
    selection: SELECTIONS[peer.selection].name,
    last_event: peer.lastEvent,
    event_count: peer.eventCount,
  };
}
