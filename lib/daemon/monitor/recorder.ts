/** What happens in the daemon -> its log, its status words and its statistics. */
import { signed } from "../../base/text/printable.ts";
import type { SelectionState } from "../selection/candidate.ts";
import type { Correction, Notice } from "../snapshot/notices.ts";
import { isDuplicate, type Peer } from "../snapshot/peer.ts";
import { type Snapshot, sourceWithId } from "../snapshot/snapshot.ts";
import type { Report } from "../sources/messages.ts";
import { expiryNotice } from "../steering/leap_file.ts";
import { isTableValid } from "../steering/leaps.ts";
import type { World } from "../world/world.ts";
import { Events } from "./events.ts";
import { beyondCorrection, reasonFor, troubleWithSources } from "./reasons.ts";
import { loopstatsOf, peerstatsOf, rawstatsOf, Statistics } from "./statistics.ts";
import { TroubleLog } from "./trouble.ts";

/** A source on the edge of the majority goes back and forth between the first two. */
const TROUBLE_BY_STATE: Partial<Record<SelectionState, string>> = {
  falseticker: "false",
  outlier: "false",
  distant: "far",
  duplicate: "duplicate",
};

const inSeconds = (error: number): string => `${signed(error, 6)} s`;

export class Recorder {
  readonly events: Events;
  #statistics: Statistics;
  #trouble: TroubleLog;
  /** What was last logged against each source. */
  #complaints = new Map<number, string>();
  #hasReportedExpiry = false;
  #wasBeyondCorrection = false;

  constructor(private world: World, private snapshot: () => Snapshot) {
    this.#statistics = new Statistics(world, snapshot);
    this.events = new Events(world, snapshot, this.#statistics);
    this.#trouble = new TroubleLog(world, () => troubleWithSources(snapshot(), world.read()));
  }

  start(): void {
    this.events.system("restart");
    this.#trouble.start();
  }

  stop(): void {
    this.#trouble.stop();
    this.closeFiles();
  }

  /** The next line opens its file again. */
  closeFiles(): void {
    this.#statistics.close();
  }

  forget(id: number): void {
    this.#complaints.delete(id);
    this.events.forget(id);
  }

  noteChange(peer: Peer, old?: Peer): void {
    if (peer.rejection?.reason !== old?.rejection?.reason) this.#complain(peer.id);
  }

  noteReport(peer: Peer, report: Exclude<Report, { kind: "sample" | "count" }>): void {
    if (report.kind === "event") this.events.peer(peer.id, report.name, report.detail);
    else if (report.kind === "exchange") this.#statistics.record("rawstats", () => rawstatsOf(peer, report.exchange));
    else if (report.kind === "crypto statistics") this.noteAutokey(peer.endpoint!.address, report.text);
    else this.#statistics.record("clockstats", () => [peer.endpoint!.address, report.text]);
  }

  noteAutokey(address: string, text: string): void {
    this.#statistics.record("cryptostats", () => [address, text]);
  }

  noteNotice(notice: Notice): void {
    const { events } = this;
    switch (notice.kind) {
      case "sampled":
        this.#statistics.record("peerstats", (snapshot, reading) => {
          return peerstatsOf(sourceWithId(snapshot, notice.id)!, events.peerStatus(notice.id), snapshot, reading);
        });
        return this.#complain(notice.id);
      case "selected":
        return this.#trouble.review(notice.hasSurvivor);
      case "new system peer":
        return events.peer(notice.id, "sys_peer");
      case "no system peer":
        return events.system("no_sys_peer", ["warning", "no source is usable now"]);
      case "own clock":
        return events.system("clock_sync", ["notice", "serving this machine's own clock"]);
      case "suspended":
        return this.world.log("clock", "notice", "the machine has been suspended; measuring the time afresh");
      case "corrected":
        return this.#noteCorrection(notice);
      case "stepped on request": {
        const size = inSeconds(notice.step);
        return events.system("clock_step", ["notice", `stepped the clock by ${size}, as chronyc asked`], size);
      }
      case "leap armed":
        return events.system("leap_armed", ["notice", "this day ends with a leap second"]);
      case "leap passed":
        return events.system("leap_event", ["notice", "a leap second has passed"]);
      case "leap missed": {
        const size = inSeconds(notice.step);
        return events.system("clock_step", ["warning", `the kernel missed the leap second; stepped by ${size}`], size);
      }
      case "panic":
        return events.system("panic_stop");
    }
  }

  noteHour(sysstats: readonly number[]): void {
    this.#statistics.record("sysstats", () => sysstats);
  }

  /** After each reading of the leap file. */
  noteLeapTable(): void {
    const { clock, config } = this.snapshot();
    const { leaps } = clock.state;
    const hasExpired = leaps.table !== undefined && !isTableValid(leaps, clock.unixSecondsAt(this.world.read()));
    if (hasExpired && !this.#hasReportedExpiry) {
      this.events.system("stale_leapsecond_values", ["warning", expiryNotice(config.paths.leapfile!, leaps.table)]);
    }
    this.#hasReportedExpiry = hasExpired;
  }

  #noteCorrection({ error, action, isFirst, beginsStepout }: Correction): void {
    const { events } = this;
    const size = inSeconds(error);
    if (action === "stepped") events.system("clock_step", ["notice", `stepped the clock by ${size}`], size);
    if (beginsStepout) {
      events.system("spike_detect", ["notice", `the clock is off by ${size}; waiting to see if that lasts`], size);
    }
    if (isFirst) events.system("clock_sync", ["notice", `synchronized, from an offset of ${size}`]);
    else if (action === "stepped") events.system("clock_sync");
    this.#statistics.record("loopstats", (snapshot) => loopstatsOf(error, snapshot));
    this.#noteFrequency(this.snapshot());
  }

  #noteFrequency(snapshot: Snapshot): void {
    const { isBeyondCorrection } = snapshot.clock;
    if (isBeyondCorrection && !this.#wasBeyondCorrection) this.world.log("clock", "error", beyondCorrection(snapshot));
    this.#wasBeyondCorrection = isBeyondCorrection;
  }

  /** Once for each spell of one trouble. */
  #complain(id: number): void {
    const snapshot = this.snapshot();
    const source = sourceWithId(snapshot, id)!;
    const { peer } = source;
    const kind = peer.rejection?.reason ?? TROUBLE_BY_STATE[source.state] ?? "";
    if (kind === (this.#complaints.get(id) ?? "")) return;
    this.#complaints.set(id, kind);
    // A name that doesn't resolve has been reported by its lookup.
    const isNews = kind !== "" && (peer.endpoint || peer.config.nts || isDuplicate(peer));
    if (isNews) {
      this.world.log(
        "clock",
        "warning",
        `${peer.label} is not used: ${reasonFor(source, snapshot, this.world.read())}`,
      );
    }
  }
}
