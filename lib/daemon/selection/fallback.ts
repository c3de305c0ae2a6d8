/** When a daemon without a usable source turns to its own clock: by `tos orphan`, or by chrony's `local`. */
import { MAX_STRATUM } from "../../protocol/ntp/packet.ts";
import type { Config } from "../config/config.ts";
import { halfWidthOf, type Interval } from "./intersection.ts";
import type { Projection } from "./sample.ts";

type Holdover = Interval & Projection;

export const hasFallback = ({ local, tos }: Config): boolean => local !== undefined || tos.orphan <= MAX_STRATUM;

/** Moments are raw time. */
export class Fallback {
  #hadSourceAt: number;
  #leastDistance = Infinity;

  constructor(startedAt: number) {
    this.#hadSourceAt = startedAt;
  }

  /** At each selection that has a system peer, or has just lost it. */
  noteSource(now: number, bound?: Interval): void {
    this.#hadSourceAt = now;
    if (bound) this.#leastDistance = Math.min(this.#leastDistance, halfWidthOf(bound));
  }

  /** Unless a source comes first. */
  dueAt(config: Config, holdover?: Holdover): number {
    const { local, tos } = config;
    if (!local) return hasFallback(config) ? this.#hadSourceAt + tos.orphanwait : Infinity;
    if (local.activate > 0 && this.#leastDistance >= local.activate) return Infinity;
    if (!holdover) return this.#hadSourceAt + local.waitunsynced;
    const distantAt = holdover.now + (local.distance - halfWidthOf(holdover)) / holdover.growth;
    return Math.max(distantAt, this.#hadSourceAt + local.waitsynced);
  }
}
