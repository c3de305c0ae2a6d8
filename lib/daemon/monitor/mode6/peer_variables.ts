/** An association's variables, and a reference clock's. No timestamp is among them that would help a forger. */
import { canonicalAddress } from "../../../base/net/address.ts";
import { hex } from "../../../base/text/bytes.ts";
import { toSeconds } from "../../../base/time/timestamp.ts";
import { quoted } from "../../../protocol/mode6/answers.ts";
import { refidOfText } from "../../../protocol/ntp/header.ts";
import { UNSYNCHRONIZED_STRATUM } from "../../../protocol/ntp/packet.ts";
import { refidText } from "../../../protocol/ntp/refid.ts";
import { hasMacs } from "../../config/config.ts";
import type { ClockVariables, Peer } from "../../snapshot/peer.ts";
import type { Snapshot, Source } from "../../snapshot/snapshot.ts";
import type { Reading } from "../../world/kernel_clock.ts";
import { flashOf, NO_DISPERSION, type SampleFigures, type SourceFigures } from "../figures.ts";
import { reasonFor } from "../reasons.ts";
import { milliseconds, timestampText, type VariableTable } from "./table.ts";

export interface PeerView {
  source: Source;
  peer: Peer;
  status: number;
  figures: SourceFigures;
  snapshot: Snapshot;
  reading: Reading;
}

const FILTER_PLACES = 8;

function filter(figure: keyof SampleFigures, missing: number): (view: PeerView) => string {
  return ({ figures }) =>
    Array.from(
      { length: FILTER_PLACES },
      (_, index) => ` ${milliseconds(figures.samples[index]?.[figure] ?? missing, 2)}`,
    ).join("");
}

function stratumOf({ peer: { header, clock } }: { peer: Peer }): number {
  return clock ? header.stratum : header.stratum || UNSYNCHRONIZED_STRATUM;
}

function refidOf({ peer: { header, clock } }: { peer: Peer }): string {
  return refidText(refidOfText(header.referenceId), clock ? 0 : header.stratum);
}

/** ntpq would show `srchost` in place of the address, so the name on a plain line has a variable of its own. */
function nameBehindAddress({ endpoint, shownName, config: { host } }: Peer): string | undefined {
  return endpoint && !shownName && !canonicalAddress(host.name) ? quoted(host.name) : undefined;
}

function heardAt({ peer: { heardAt }, snapshot: { clock: { timescale } }, reading }: PeerView): string {
  if (heardAt === undefined) return timestampText();
  return timestampText(timescale.timestampOf(timescale.systemTime(reading) - (reading.raw - heardAt)));
}

const secondsToPoll = ({ peer, reading }: PeerView): number =>
  Number.isFinite(peer.nextPollAt) ? Math.max(0, Math.round(peer.nextPollAt - reading.raw)) : 0;
const pollOf = ({ peer }: PeerView): number => Math.round(Math.log2(peer.pollSeconds));

export const PEER_TABLE: VariableTable<PeerView> = {
  listName: "peer_var_list",
  usual: {
    srcadr: ({ peer }) => peer.endpoint?.address ?? "0.0.0.0",
    srcport: ({ peer }) => peer.endpoint?.port ?? 0,
    srchost: ({ peer }) => peer.shownName && quoted(peer.shownName),
    srcname: ({ peer }) => nameBehindAddress(peer),
    dstadr: ({ peer }) => peer.localAddress ?? "0.0.0.0",
    // Otherwise each request leaves from a port of its own.
    dstport: ({ snapshot }) => snapshot.config.queryPort ?? 0,
    leap: ({ peer }) => peer.header.leap,
    stratum: stratumOf,
    precision: ({ peer }) => peer.header.precision,
    rootdelay: ({ peer }) => milliseconds(toSeconds(peer.header.rootDelay), 3),
    rootdisp: ({ peer }) => milliseconds(toSeconds(peer.header.rootDispersion), 3),
    refid: refidOf,
    reftime: ({ peer }) => timestampText(peer.header.reference),
    rec: heardAt,
    reach: ({ peer }) => `0x${hex(peer.reach)}`,
    unreach: ({ peer }) => peer.unreach,
    hmode: ({ peer }) => peer.mode,
    pmode: ({ peer }) => peer.header.mode,
    hpoll: pollOf,
    // A request doesn't tell our poll, so the reply's says nothing. ntpq shows the lesser of the two.
    ppoll: pollOf,
    headway: secondsToPoll,
    flash: ({ source }) => `0x${hex(flashOf(source))}`,
    keyid: ({ peer }) => peer.config.key ?? peer.autokey?.keyId ?? 0,
    offset: ({ figures }) => milliseconds(figures.offset),
    delay: ({ figures }) => milliseconds(figures.delay),
    dispersion: ({ figures }) => milliseconds(figures.dispersion),
    jitter: ({ figures }) => milliseconds(figures.jitter),
    bias: ({ peer }) => peer.config.bias ? milliseconds(peer.config.bias) : undefined,
    filtdelay: filter("delay", 0),
    filtoffset: filter("offset", 0),
    filtdisp: filter("dispersion", NO_DISPERSION),
    host: ({ peer: { autokey } }) => autokey?.host && quoted(autokey.host),
    flags: ({ peer: { autokey } }) => autokey && `0x${hex(autokey.flags ?? 0)}`,
    signature: ({ peer: { autokey } }) => autokey?.signature && quoted(autokey.signature),
    ident: ({ peer: { config } }) => config.group && quoted(config.group),
    ntscookies: ({ peer }) => peer.nts?.cookieCount,
    reason: ({ source, snapshot, reading }) => quoted(reasonFor(source, snapshot, reading)),
  },
  others: {
    config: ({ peer }) => Number(peer.foundBy === undefined),
    authenable: ({ peer }) => Number(hasMacs(peer.config)),
    authentic: ({ peer }) => Number(peer.isAuthentic),
    ttl: ({ peer }) => peer.config.ttl ?? 0,
    mode: ({ peer }) => peer.config.mode,
    org: () => timestampText(),
    xmt: () => timestampText(),
    xleave: () => "0.000",
    timer: secondsToPoll,
    timerec: ({ peer, reading }) => Math.floor(reading.raw - (peer.heardAt ?? peer.startedAt)),
    timereach: ({ peer, reading }) => Math.floor(reading.raw - peer.reachChangedAt),
    sent: ({ peer }) => peer.counts.sent,
    received: ({ peer }) => peer.counts.received,
    badauth: ({ peer }) => peer.counts.badAuth,
    bogusorg: ({ peer }) => peer.counts.bogus,
    oldpkt: ({ peer }) => peer.counts.duplicate,
    seldisp: ({ peer }) => peer.counts.distant,
    selbroken: ({ peer }) => peer.counts.broken,
    candidate: ({ status }) => status >> 8 & 7,
  },
};

export const CLOCK_TABLE: VariableTable<{ peer: Peer; clock: ClockVariables }> = {
  listName: "clock_var_list",
  usual: {
    device: ({ clock }) => quoted(clock.driver.description),
    timecode: ({ clock }) => quoted(clock.timecode),
    poll: ({ clock }) => clock.counts.polls,
    noreply: ({ clock }) => clock.counts.noReply,
    badformat: ({ clock }) => clock.counts.badFormat,
    baddata: ({ clock }) => clock.counts.badData,
    fudgetime1: ({ peer: { config } }) => milliseconds(config.bias, 3),
    fudgetime2: ({ peer: { config } }) => config.time2 === undefined ? undefined : milliseconds(config.time2, 3),
    stratum: stratumOf,
    refid: refidOf,
    flags: ({ peer: { config } }) => Number(config.flag1) | Number(config.flag2) << 1 | Number(config.flag4) << 3,
  },
  others: { type: ({ clock }) => clock.driver.number, name: ({ clock }) => quoted(clock.driver.name) },
};
