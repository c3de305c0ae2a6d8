/** What happens to the daemon and its sources: into the status words, protostats and the log. */
import type { Level } from "../../base/log/channel.ts";
import { hex } from "../../base/text/bytes.ts";
import { PEER_EVENTS, SOURCES, SYSTEM_EVENTS } from "../../protocol/mode6/status.ts";
import { DRIVER } from "../config/config.ts";
import type { Reference } from "../reference.ts";
import { EventLog } from "../snapshot/event_log.ts";
import type { Association } from "../sources/association.ts";
import { Refclock } from "../sources/refclock.ts";
import type { World } from "../world/world.ts";
import { peerStatusWord } from "./figures.ts";
import type { Journal } from "./statistics.ts";

/** Set in the code of a peer's event, in protostats. */
const PEER_EVENT_BIT = 0x80;

const PEER_NEWS = new Map<string, [Level, string]>([
  ["reachable", ["info", "answers"]],
  ["unreachable", ["notice", "no longer answers"]],
  ["rate_exceeded", ["notice", "wants fewer requests"]],
  ["sys_peer", ["notice", "is now the system peer"]],
]);

function kindOf(peer?: Association): string {
  if (!(peer instanceof Refclock)) return peer ? "ntp" : "unspec";
  return peer.driver === DRIVER.local ? "local" : "uhf_radio";
}

export class Events {
  #system = new EventLog();

  constructor(private world: World, private journal: Journal, private reference: Reference) {}

  get systemStatus(): number {
    const { leap } = this.reference.vouch(this.world.read());
    return leap << 14 | SOURCES.indexOf(kindOf(this.reference.peer)) << 8 | this.#system.byte;
  }

  /** `news` is for the log. */
  system(event: string, news?: [Level, string], detail?: string): void {
    const code = SYSTEM_EVENTS.indexOf(event);
    this.#system.record(code);
    this.journal.record(
      "protostats",
      () => ["0.0.0.0", hex(this.systemStatus, 4), hex(code, 2), event, ...detail ? [detail] : []],
    );
    if (news) this.world.log("clock", ...news);
  }

  peer(source: Association, event: string, detail?: string): void {
    const code = PEER_EVENTS.indexOf(event);
    source.events.record(code);
    const status = (): string => hex(peerStatusWord(source, this.reference.peer), 4);
    this.journal.record(
      "protostats",
      () => [source.label, status(), hex(PEER_EVENT_BIT | code, 2), event, ...detail ? [detail] : []],
    );
    const [level, text] = PEER_NEWS.get(event) ?? ["debug", event];
    this.world.log("net", level, `${source.label} ${text}`);
  }
}
