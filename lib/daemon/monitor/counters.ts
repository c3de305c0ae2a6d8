/** The daemon's counts, and when each set was last cleared. */
import type { NtsCounts } from "../../protocol/nts/counts.ts";
import { COUNTER_SETS, type CounterSet } from "../config/config.ts";
import { newKeyCounts } from "../server/keys.ts";
import type { ServerCounts, TimeServer } from "../server/time_server.ts";
import type { World } from "../world/world.ts";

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
  /** Of all sources. */
  polls = 0;
  /** How many packets the sockets take in at once. */
  buffers = 1;
  #clearedAt: Record<CounterSet, number>;
  #atReset: ServerCounts;
  #lastHour: { at: number; counts: ServerCounts };

  constructor(private server: TimeServer, private world: Pick<World, "read">) {
    const now = this.startedAt = world.read().raw;
    this.#clearedAt = Object.fromEntries(COUNTER_SETS.map((set) => [set, now])) as Record<CounterSet, number>;
    this.#atReset = { ...server.counts };
    this.#lastHour = { at: now, counts: { ...server.counts } };
  }

  count(counter: "polls" | keyof NtsCounts): void {
    if (counter === "polls") this.polls++;
    else this.server.ntsCounts[counter]++;
  }

  secondsSince(set: CounterSet): number {
    return Math.floor(this.world.read().raw - this.#clearedAt[set]);
  }

  sinceReset(name: keyof ServerCounts): number {
    return this.server.counts[name] - this.#atReset[name];
  }

  /** The sources clear their own. */
  reset(set: CounterSet): void {
    const { server } = this;
    this.#clearedAt[set] = this.world.read().raw;
    if (set === "sys") this.#atReset = { ...server.counts };
    if (set === "ctl") this.#atReset.control = server.counts.control;
    if (set === "auth") server.keys.counts = newKeyCounts();
    if (set === "timer") this.polls = 0;
    if (set !== "io") return;
    Object.assign(this.io, newIoCounts());
    server.ignored = 0;
  }

  /** A row of sysstats, for the time since the last. */
  takeHour(): number[] {
    const { counts } = this.server;
    const { at, counts: before } = this.#lastHour;
    this.#lastHour = { at: this.world.read().raw, counts: { ...counts } };
    return [Math.round(this.#lastHour.at - at), ...SYSSTATS_COLUMNS.map((name) => counts[name] - before[name])];
  }
}
