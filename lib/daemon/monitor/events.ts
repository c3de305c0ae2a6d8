/** Classic's events, of the daemon and of its sources: into the status words, protostats and the log. */
import type { Level } from "../../base/log/channel.ts";
import { hex } from "../../base/text/bytes.ts";
import { PEER_EVENTS, SELECTION, SOURCES, SYSTEM_EVENTS } from "../../protocol/mode6/status.ts";
import { hasMacs } from "../config/config.ts";
import { NMEA_MODE } from "../refclocks/nmea_receiver.ts";
import type { SelectionState } from "../selection/candidate.ts";
import { EventLog } from "../snapshot/event_log.ts";
import { type Snapshot, type Source, sourceWithId } from "../snapshot/snapshot.ts";
import { systemVariablesAt } from "../snapshot/system_variables.ts";
import type { World } from "../world/world.ts";
import type { Statistics } from "./statistics.ts";

/** Set in the code of a peer's event, in protostats. */
const PEER_EVENT_BIT = 0x80;

const PEER_NEWS = new Map<string, [Level, string]>([
  ["reachable", ["info", "answers"]],
  ["unreachable", ["notice", "no longer answers"]],
  ["rate_exceeded", ["notice", "wants fewer requests"]],
  ["sys_peer", ["notice", "is now the system peer"]],
]);

const SELECTION_BY_STATE: Partial<Record<SelectionState, number>> = {
  falseticker: SELECTION.falseticker,
  excess: SELECTION.excess,
  dependent: SELECTION.backup,
  backup: SELECTION.backup,
  numbering: SELECTION.candidate,
  outlier: SELECTION.outlier,
  survivor: SELECTION.candidate,
};

function showsPulse(source?: Source): boolean {
  const { clock, config } = source?.peer ?? {};
  return clock?.isPulse === true && !(clock.driver.flag1 === "takes pulses" && config!.mode & NMEA_MODE.silentPulse);
}

/** Beside a pulse's `o`, classic gives the preferred source its `*`, which scripts look for, and the others their `+`. */
function selectionOf(source: Source, { systemPeer, sources }: Snapshot): number {
  if (source === systemPeer) return showsPulse(source) ? SELECTION.ppsPeer : SELECTION.systemPeer;
  const standsBy = ({ state }: Source): boolean => state === "backup" || state === "numbering";
  if (!showsPulse(systemPeer) || !standsBy(source)) return SELECTION_BY_STATE[source.state] ?? SELECTION.rejected;
  const isNamed = source === sources.find((each) => standsBy(each) && each.peer.config.prefer);
  return isNamed ? SELECTION.systemPeer : SELECTION.candidate;
}

export class Events {
  #system = new EventLog();
  #peers = new Map<number, EventLog>();

  constructor(private world: World, private snapshot: () => Snapshot, private statistics: Statistics) {}

  get systemStatus(): number {
    const snapshot = this.snapshot();
    const { leap } = systemVariablesAt(snapshot, this.world.read());
    const peer = snapshot.systemPeer?.peer;
    const ownKind = peer ? peer.clock?.driver.statusSource ?? "ntp" : "unspec";
    const kind = showsPulse(snapshot.systemPeer) ? "pps" : ownKind;
    return leap << 14 | SOURCES.indexOf(kind) << 8 | this.#system.byte;
  }

  peerStatus(id: number): number {
    const snapshot = this.snapshot();
    const source = sourceWithId(snapshot, id)!;
    const { foundBy, config, isAuthentic, reach, role } = source.peer;
    const flags = [foundBy === undefined, hasMacs(config), isAuthentic, reach !== 0, role === "broadcaster"];
    const lowBits = selectionOf(source, snapshot) << 8 | (this.#peers.get(id)?.byte ?? 0);
    return flags.reduce((word, isSet, index) => isSet ? word | 0x8000 >> index : word, lowBits);
  }

  /** `news` is for the log. */
  system(event: string, news?: [Level, string], detail?: string): void {
    const code = SYSTEM_EVENTS.indexOf(event);
    this.#system.record(code);
    this.statistics.record(
      "protostats",
      () => ["0.0.0.0", hex(this.systemStatus, 4), hex(code, 2), event, ...detail ? [detail] : []],
    );
    if (news) this.world.log("clock", ...news);
  }

  peer(id: number, event: string, detail?: string): void {
    const label = sourceWithId(this.snapshot(), id)?.peer.label;
    if (label === undefined) return;
    const code = PEER_EVENTS.indexOf(event);
    const log = this.#peers.get(id) ?? new EventLog();
    this.#peers.set(id, log);
    log.record(code);
    this.statistics.record(
      "protostats",
      () => [label, hex(this.peerStatus(id), 4), hex(PEER_EVENT_BIT | code, 2), event, ...detail ? [detail] : []],
    );
    const [level, text] = PEER_NEWS.get(event) ?? ["debug", event];
    this.world.log("net", level, `${label} ${text}`);
  }

  forget(id: number): void {
    this.#peers.delete(id);
  }
}
