/** The daemon's counts, and when each set was last cleared. */
import { COUNTER_SETS, type CounterSet } from "../config/config.ts";
import type { Daemon } from "../daemon.ts";
import { newKeyCounts } from "../server/keys.ts";
import type { ServerCounts } from "../server/time_server.ts";
import { newCounts } from "../sources/association.ts";

/** What the sockets count. */
const newIoCounts = (): Record<
  "received" | "sent" | "unsent" | "dropped" | "wakeups" | "usefulWakeups",
  number
> => (
  { received: 0, sent: 0, unsent: 0, dropped: 0, wakeups: 0, usefulWakeups: 0 }
);

const SYSSTATS_COLUMNS: readonly (keyof ServerCounts)[] = [
  "received",
  "processed",
  "thisVersion",
  "oldVersion",
  "restricted",
  "badFormat",
  "badAuth",
  "declined",
  "limited",
  "kisses",
];

export class Counters {
  readonly io = newIoCounts();
  readonly startedAt: number;
  /** How many packets the sockets take in at once. */
  buffers = 1;
  #clearedAt: Record<CounterSet, number>;
  #atReset: ServerCounts;
  #lastHour: { at: number; counts: ServerCounts };

  constructor(private daemon: Daemon) {
    const now = this.startedAt = daemon.world.read().raw;
    this.#clearedAt = Object.fromEntries(COUNTER_SETS.map((set) => [set, now])) as Record<CounterSet, number>;
    this.#atReset = { ...daemon.server.counts };
    this.#lastHour = { at: now, counts: { ...daemon.server.counts } };
  }

  secondsSince(set: CounterSet): number {
    return Math.floor(this.daemon.world.read().raw - this.#clearedAt[set]);
  }

  sinceReset(name: keyof ServerCounts): number {
    return this.daemon.server.counts[name] - this.#atReset[name];
  }

  reset(set: CounterSet): void {
    const { server, keys, keeper, world } = this.daemon;
    this.#clearedAt[set] = world.read().raw;
    if (set === "sys") this.#atReset = { ...server.counts };
    if (set === "ctl") this.#atReset.control = server.counts.control;
    if (set === "auth") keys.counts = newKeyCounts();
    if (set === "timer") keeper.polls = 0;
    if (set === "allpeers") { for (const source of keeper.roster.all) source.counts = newCounts(); }
    if (set !== "io") return;
    Object.assign(this.io, newIoCounts());
    server.ignored = 0;
  }

  recordHour(): void {
    const { server: { counts }, keeper, world } = this.daemon;
    const { at, counts: before } = this.#lastHour;
    this.#lastHour = { at: world.read().raw, counts: { ...counts } };
    const seconds = Math.round(this.#lastHour.at - at);
    keeper.journal.record("sysstats", () => [seconds, ...SYSSTATS_COLUMNS.map((name) => counts[name] - before[name])]);
  }
}
