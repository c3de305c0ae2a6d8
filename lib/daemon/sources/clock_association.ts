/** What the associations of all clocks have in common. */
import { LEAP_UNSYNCHRONIZED, MODE } from "../../protocol/ntp/packet.ts";
import { driverAt, unitAt } from "../refclocks/driver.ts";
import { EventLog } from "../snapshot/event_log.ts";
import type { Peer } from "../snapshot/peer.ts";
import { Association, type Origin, unheard } from "./association.ts";
import type { SourceEvent } from "./messages.ts";

/** About a microsecond, for a clock that doesn't say. */
export const DEFAULT_PRECISION = -20;

const PLAIN_CLOCK = { isPulse: false, isTimecode: false, needsNumbering: false, knowsLeaps: true };

export abstract class ClockAssociation extends Association {
  protected readonly driver = driverAt(this.config.host.name);
  protected readonly clockEvents = new EventLog();
  protected readonly clockCounts = { polls: 0, noReply: 0, badFormat: 0, badData: 0 };
  protected timecode = "";

  constructor(origin: Origin, role: Peer["role"]) {
    super(origin, role, MODE.client);
  }

  override variables(): Peer {
    const { driver, timecode } = this;
    const label = `${driver.name}(${unitAt(this.config.host.name)})`;
    const clock = { ...PLAIN_CLOCK, driver, timecode, events: this.clockEvents.byte, counts: { ...this.clockCounts } };
    return { ...super.variables(), label, shownName: driver.isClassic ? undefined : label, clock };
  }

  protected start(): void {
    this.peer.endpoint = { address: this.config.host.name, port: this.config.host.port };
    this.peer.localAddress = "127.0.0.1";
    this.describe(LEAP_UNSYNCHRONIZED, DEFAULT_PRECISION);
    this.pollIn(0);
  }

  protected override on(event: SourceEvent): void {
    if (event.kind !== "reconfigure") return super.on(event);
    this.peer.config = event.config;
    this.describe(this.peer.header.leap, this.peer.header.precision);
  }

  /** In the terms of a server's header. */
  protected describe(leap: number, precision: number): void {
    const { stratum = this.driver.stratum, refid = this.driver.refid, minpoll: poll } = this.config;
    this.peer.header = { ...unheard(refid.padEnd(4, "\0")), mode: MODE.server, poll, leap, precision, stratum };
  }
}
