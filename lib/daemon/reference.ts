/** Whom the daemon follows, and so what it vouches for. */
import { toSeconds } from "../base/time/timestamp.ts";
import { refidOfText, type Vouch } from "../protocol/ntp/header.ts";
import {
  DEFAULT_MAX_DISTANCE,
  LEAP_UNSYNCHRONIZED,
  MAX_STRATUM,
  UNSYNCHRONIZED_STRATUM,
} from "../protocol/ntp/packet.ts";
import { refidOfAddress } from "../protocol/ntp/refid.ts";
import type { Config } from "./config/config.ts";
import type { Timekeeper } from "./snapshot/clock_model.ts";
import type { Association } from "./sources/association.ts";
import { LocalClock, Refclock } from "./sources/refclock.ts";
import { indicatorOf, smear } from "./steering/leaps.ts";
import type { Reading } from "./world/kernel_clock.ts";

/** A leap second is announced during the day that it ends. */
const LEAP_WARNING_SECONDS = 86_400;
/** The system peer is kept until another is this much nearer, so that clients don't see it hop. */
const HOP_RATIO = 0.7;
/** Classic's figure for a clock that follows itself. */
const OWN_CLOCK_DISPERSION = 0.01;
const ORPHAN_REFID = refidOfAddress("127.0.0.1");
const SMEARING_REFID = 254 << 24;
const INIT = refidOfText("INIT");

/** What is passed on from the system peer. It outlives that peer. */
interface Lineage {
  stratum: number;
  refid: number;
  rootDelay: number;
  leastDispersion: number;
}

function refidOfSource(source: Association): number {
  const isPrimary = source instanceof Refclock && source.claims.stratum === 0;
  return isPrimary ? refidOfText(source.claims.referenceId) : refidOfAddress(source.endpoint!.address);
}

function lineageOf(source: Association): Lineage {
  const { stratum, rootDelay, rootDispersion } = source.claims;
  return {
    stratum: stratum + 1,
    refid: refidOfSource(source),
    rootDelay: toSeconds(rootDelay) + (source.track.tightest?.delay ?? 0),
    leastDispersion: toSeconds(rootDispersion),
  };
}

export class Reference {
  peer?: Association;
  /** It serves its own clock, by `tos orphan`. */
  isOrphan = false;
  /** In raw time. */
  updatedAt?: number;
  #updatedTime?: { epoch: number; time: number };
  #lineage?: Lineage;
  #aloneSince: number;

  constructor(private config: Config, private timekeeper: Timekeeper, private precision: number) {
    this.#aloneSince = timekeeper.read().raw;
  }

  /** When it will become an orphan unless a source comes, in raw time. */
  get orphanAt(): number {
    const { orphan, orphanwait } = this.config.tos;
    return orphan > MAX_STRATUM || this.peer || this.isOrphan ? Infinity : this.#aloneSince + orphanwait;
  }

  /** `used` are those that the estimate comes from, nearest first. */
  choose(used: readonly Association[], all: readonly Association[], now: number): void {
    const localClocks = all.filter((each) => each instanceof LocalClock && each.reach !== 0 && !each.config.noselect);
    const mayYetServe = !(this.peer instanceof LocalClock) && all.some((each) => each.isPromising);
    const fallback = used.length > 0 || mayYetServe ? undefined : localClocks[0];
    const ownClock = localClocks.find(({ config }) => config.prefer) ?? fallback;
    if (this.peer) this.#aloneSince = now;
    this.peer = ownClock ?? this.#keptOrNearest(used);
    this.isOrphan = !this.peer && (this.isOrphan || now >= this.orphanAt) && this.config.tos.orphan <= MAX_STRATUM;
    this.timekeeper.followsOwnClock = ownClock !== undefined || this.isOrphan;
    if (this.peer) this.#lineage = lineageOf(this.peer);
    if (!this.isOrphan) return;
    const { orphan: stratum } = this.config.tos;
    this.#lineage = {
      stratum,
      refid: stratum > 1 ? ORPHAN_REFID : refidOfText("LOOP"),
      rootDelay: 0,
      leastDispersion: 0,
    };
  }

  noteUpdate(reading: Reading): void {
    this.updatedAt = reading.raw;
    this.#updatedTime = { epoch: this.timekeeper.timescale.epoch, time: this.timekeeper.timeAt(reading) };
  }

  /** For clients, who may be spared a leap second. */
  served(reading: Reading): Vouch {
    const vouch = this.vouch(reading);
    const { leapSmearSeconds } = this.config;
    if (leapSmearSeconds === 0 || vouch.leap === LEAP_UNSYNCHRONIZED) return vouch;
    const { leaps, followsOwnClock } = this.timekeeper;
    const hasLeapt = leaps.next !== undefined && !followsOwnClock && this.timekeeper.isLeapOverdue(reading);
    const bend = hasLeapt ? 0 : smear(leaps.next, vouch.epoch + vouch.now, leapSmearSeconds);
    vouch.leap = 0;
    vouch.now += bend;
    // As in classic, the reference ID shows the bend, in units of 2^-22 s.
    if (bend !== 0 && vouch.stratum > 1) vouch.refid = SMEARING_REFID | Math.round(bend * 2 ** 22) & 0xffffff;
    if (vouch.updatedAt !== undefined) vouch.updatedAt = Math.min(vouch.updatedAt, vouch.now - Math.abs(bend));
    return vouch;
  }

  vouch(reading: Reading): Vouch {
    const { timekeeper, precision } = this;
    const { epoch } = timekeeper.timescale;
    const now = timekeeper.timeAt(reading);
    const lineage = this.#lineage;
    const bound = timekeeper.followsOwnClock ? OWN_CLOCK_DISPERSION : timekeeper.boundAt(reading);
    const updated = this.#updatedTime;
    let updatedAt = updated && Math.min(now, updated.epoch - epoch + updated.time);
    // An own clock is as fresh as can be, but the time must stay before any request's.
    if (timekeeper.followsOwnClock) updatedAt = Math.floor(now - 1);
    if (
      !lineage || lineage.stratum >= UNSYNCHRONIZED_STRATUM ||
      !(bound < Math.max(DEFAULT_MAX_DISTANCE, this.config.tos.maxdist))
    ) {
      const rootDispersion = Number.isFinite(bound) ? bound : DEFAULT_MAX_DISTANCE;
      return {
        epoch,
        now,
        leap: LEAP_UNSYNCHRONIZED,
        stratum: 0,
        precision,
        rootDelay: 0,
        rootDispersion,
        refid: INIT,
        updatedAt,
      };
    }
    const { stratum, refid, rootDelay, leastDispersion } = lineage;
    const { next } = timekeeper.leaps;
    const leap = next && next.at - epoch - now <= LEAP_WARNING_SECONDS && !timekeeper.isLeapOverdue(reading)
      ? indicatorOf(next)
      : 0;
    const rootDispersion = Math.max(leastDispersion, bound - rootDelay / 2);
    return { epoch, now, leap, stratum, precision, rootDelay, rootDispersion, refid, updatedAt };
  }

  #keptOrNearest(used: readonly Association[]): Association | undefined {
    // A stratum more counts for a little, which tells apart sources that are equally near.
    const cost = ({ track, claims }: Association): number =>
      track.remoteness + claims.stratum * this.config.tos.mindist;
    const [nearest] = used.toSorted((a, b) => cost(a) - cost(b));
    const { peer } = this;
    const mayStay = peer && used.includes(peer) && peer.claims.stratum <= nearest.claims.stratum;
    return mayStay && cost(nearest) > HOP_RATIO * cost(peer) ? peer : nearest;
  }
}
