/** The machine's own clock. It measures nothing, and the daemon falls back on it when there is no true source. */
import type { Origin } from "./association.ts";
import { ClockAssociation, DEFAULT_PRECISION } from "./clock_association.ts";

export class LocalClock extends ClockAssociation {
  constructor(origin: Origin) {
    super(origin, "local clock");
  }

  protected poll(): void {
    this.describe(0, DEFAULT_PRECISION);
    this.peer.counts.sent = this.peer.counts.received = ++this.clockCounts.polls;
    this.beginPoll();
    this.pollIn(this.peer.pollSeconds);
    this.markReached();
  }
}
