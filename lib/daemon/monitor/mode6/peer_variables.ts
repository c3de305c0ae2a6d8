/** An association's variables, and a reference clock's. No timestamp is among them that would help a forger. */
import { hex } from "../../../base/text/bytes.ts";
import { toSeconds } from "../../../base/time/timestamp.ts";
import { quoted } from "../../../protocol/mode6/answers.ts";
import { refidOfText } from "../../../protocol/ntp/header.ts";
import { UNSYNCHRONIZED_STRATUM } from "../../../protocol/ntp/packet.ts";
import { refidText } from "../../../protocol/ntp/refid.ts";
import type { Daemon } from "../../daemon.ts";
import type { Association } from "../../sources/association.ts";
import { NtsSource } from "../../sources/nts_source.ts";
import { Refclock } from "../../sources/refclock.ts";
import { flashOf, NO_DISPERSION, peerStatusWord, type SampleFigures, type SourceFigures } from "../figures.ts";
import { reasonFor } from "../reasons.ts";
import { milliseconds, timestampText, type VariableTable } from "./table.ts";

export interface PeerView {
  source: Association;
  figures: SourceFigures;
  daemon: Daemon;
  now: number;
}

const FILTER_PLACES = 8;

function filter(figure: keyof SampleFigures, missing: number): (view: PeerView) => string {
  return ({ figures }) =>
    Array.from(
      { length: FILTER_PLACES },
      (_, index) => ` ${milliseconds(figures.samples[index]?.[figure] ?? missing, 2)}`,
    ).join("");
}

function stratumOf(source: Association): number {
  return source instanceof Refclock ? source.claims.stratum : source.claims.stratum || UNSYNCHRONIZED_STRATUM;
}

function refidOf(source: Association): string {
  return refidText(refidOfText(source.claims.referenceId), source instanceof Refclock ? 0 : source.claims.stratum);
}

function heardAt({ source, daemon, now }: PeerView): string {
  const { timescale, read } = daemon.keeper.timekeeper;
  const { heardAt } = source;
  return timestampText(
    heardAt === undefined ? undefined : timescale.timestampOf(timescale.systemTime(read()) - (now - heardAt)),
  );
}

const secondsToPoll = ({ source, now }: PeerView): number =>
  Number.isFinite(source.nextPollAt) ? Math.max(0, Math.round(source.nextPollAt - now)) : 0;
const pollOf = ({ source }: PeerView): number => Math.round(Math.log2(source.pollSeconds));

export const PEER_TABLE: VariableTable<PeerView> = {
  listName: "peer_var_list",
  usual: {
    srcadr: ({ source }) => source.endpoint?.address ?? "0.0.0.0",
    srcport: ({ source }) => source.endpoint?.port ?? 0,
    srchost: ({ source }) => source.shownName && quoted(source.shownName),
    dstadr: ({ source }) => source.localAddress ?? "0.0.0.0",
    // Otherwise each request leaves from a port of its own.
    dstport: ({ daemon }) => daemon.config.queryPort ?? 0,
    leap: ({ source }) => source.claims.leap,
    stratum: ({ source }) => stratumOf(source),
    precision: ({ source }) => source.claims.precision,
    rootdelay: ({ source }) => milliseconds(toSeconds(source.claims.rootDelay), 3),
    rootdisp: ({ source }) => milliseconds(toSeconds(source.claims.rootDispersion), 3),
    refid: ({ source }) => refidOf(source),
    reftime: ({ source }) => timestampText(source.claims.reference),
    rec: heardAt,
    reach: ({ source }) => `0x${hex(source.reach)}`,
    unreach: ({ source }) => source.misses,
    hmode: ({ source }) => source.mode,
    pmode: ({ source }) => source.claims.mode,
    hpoll: pollOf,
    // A request doesn't tell our poll, so the reply's says nothing. ntpq shows the lesser of the two.
    ppoll: pollOf,
    headway: secondsToPoll,
    flash: ({ source }) => `0x${hex(flashOf(source))}`,
    keyid: ({ source }) => source.config.key ?? 0,
    offset: ({ figures }) => milliseconds(figures.offset),
    delay: ({ figures }) => milliseconds(figures.delay),
    dispersion: ({ figures }) => milliseconds(figures.dispersion),
    jitter: ({ figures }) => milliseconds(figures.jitter),
    bias: ({ source }) => source.config.bias ? milliseconds(source.config.bias) : undefined,
    filtdelay: filter("delay", 0),
    filtoffset: filter("offset", 0),
    filtdisp: filter("dispersion", NO_DISPERSION),
    ntscookies: ({ source }) => source instanceof NtsSource ? source.cookieCount : undefined,
    reason: ({ source, daemon }) => quoted(reasonFor(source, daemon.keeper)),
  },
  others: {
    config: ({ source }) => Number(source.finder === undefined),
    authenable: ({ source }) => Number(source.isAuthenticated),
    authentic: ({ source }) => Number(source.isAuthentic),
    ttl: ({ source }) => source.config.ttl ?? 0,
    mode: ({ source }) => source.config.mode,
    org: () => timestampText(),
    xmt: () => timestampText(),
    xleave: () => "0.000",
    timer: secondsToPoll,
    timerec: ({ source, now }) => Math.floor(now - (source.heardAt ?? source.startedAt)),
    timereach: ({ source, now }) => Math.floor(now - source.reachChangedAt),
    sent: ({ source }) => source.counts.sent,
    received: ({ source }) => source.counts.received,
    badauth: ({ source }) => source.counts.badAuth,
    bogusorg: ({ source }) => source.counts.bogus,
    oldpkt: ({ source }) => source.counts.duplicate,
    seldisp: ({ source }) => source.counts.distant,
    selbroken: ({ source }) => source.counts.broken,
    candidate: ({ source, daemon }) => peerStatusWord(source, daemon.keeper.reference.peer) >> 8 & 7,
  },
};

export const CLOCK_TABLE: VariableTable<Refclock> = {
  listName: "clock_var_list",
  usual: {
    device: ({ description }) => quoted(description.device),
    timecode: ({ timecode }) => quoted(timecode),
    poll: ({ clockCounts }) => clockCounts.polls,
    noreply: ({ clockCounts }) => clockCounts.noReply,
    badformat: ({ clockCounts }) => clockCounts.badFormat,
    baddata: ({ clockCounts }) => clockCounts.badData,
    fudgetime1: ({ config }) => milliseconds(config.bias, 3),
    fudgetime2: ({ config }) => config.limit === undefined ? undefined : milliseconds(config.limit, 3),
    stratum: stratumOf,
    refid: refidOf,
    flags: ({ config }) => Number(config.limited) | Number(config.logsSamples) << 3,
  },
  others: { type: ({ driver }) => driver, name: ({ description }) => quoted(description.name) },
};
