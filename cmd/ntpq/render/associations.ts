import type { Association } from "../../../lib/control/peers.ts";
import { peerStatus, SELECTIONS } from "../../../lib/control/status.ts";
import { hex } from "../../../lib/text/bytes.ts";
import { joinLines } from "../../../lib/text/printable.ts";
import { cell } from "./style.ts";

type Row = Association & { index: number };

/** This table has its own words for some events. */
const EVENT_NAMES = new Map([
  ["unspecified", "<?0?>"],
  ["clock_event", "clock_alarm"],
  ["interleave_mode", "interleave"],
  ["interleave_error", "xleave_err"],
]);

function version1Condition(status: number): string {
  const rejected = !(status & 0x0800) ? "insane" : !(status & 0x0400) ? "hi_disp" : "";
  return [rejected, "sel_cand", "sync_cand", "sys_peer"][status >> 8 & 3];
}

function line({ index, id, status }: Row, version: number): string {
  const peer = peerStatus(status);
  const reach = peer.broadcast ? "none" : peer.reachable ? "yes" : "no";
  const auth = !peer.authenticationEnabled ? "none" : peer.broadcast ? "yes" : peer.authentic ? "ok " : "bad";
  const condition = version > 1 ? SELECTIONS[peer.selection].name : version1Condition(status);
  const event = EVENT_NAMES.get(peer.lastEvent) ?? peer.lastEvent;
  return `${String(index).padStart(3)} ${String(id).padStart(5)}  ${hex(status, 4)}   ${
    cell(peer.configured ? "yes" : "no", 3)
  }` +
    `  ${cell(reach, 4)}  ${cell(auth, 4)} ${cell(condition, 9)} ${event.padStart(11)} ${
      String(peer.eventCount).padStart(2)
    }`;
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
    authentication: !peer.authenticationEnabled ? "none" : peer.authentic ? "ok" : "bad",
    selection: SELECTIONS[peer.selection].name,
    last_event: peer.lastEvent,
    event_count: peer.eventCount,
  };
}
