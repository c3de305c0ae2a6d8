/** A source's state, in chronyd's signs and units. What the daemon doesn't keep is 0. */
import { addressBytes, NTP_PORT } from "../../../base/net/address.ts";
import { NEVER, toSeconds, toUnixNanoseconds } from "../../../base/time/timestamp.ts";
import { isPlaceholder } from "../../../protocol/cmdmon/fields.ts";
import * as reports from "../../../protocol/cmdmon/reports.ts";
import { refidOfText } from "../../../protocol/ntp/header.ts";
import { refidOfAddress } from "../../../protocol/ntp/refid.ts";
import { AES_SIV_CMAC_256 } from "../../../protocol/nts/records.ts";
import { KEY_BYTES } from "../../../protocol/nts/siv.ts";
import type { SelectionState } from "../../selection/candidate.ts";
import { radiusOf, type Sample } from "../../selection/sample.ts";
import type { KeyStore } from "../../server/keys.ts";
import { FLASH, type Peer } from "../../snapshot/peer.ts";
import type { Snapshot, Source } from "../../snapshot/snapshot.ts";
import { SKEW_SIGMAS } from "../../steering/drift_file.ts";
import type { Reading } from "../../world/kernel_clock.ts";
import { rootMeanSquare } from "../figures.ts";
import { addressOfServer, isClock, listedSources } from "./listing.ts";

const { AUTHENTICATION, NTP_FLAG, SOURCE_MODE, SOURCE_STATE } = reports;

const STATES: Partial<Record<SelectionState, number>> = {
  falseticker: SOURCE_STATE.falseticker,
  outlier: SOURCE_STATE.uncombined,
  dependent: SOURCE_STATE.uncombined,
  excess: SOURCE_STATE.uncombined,
  numbering: SOURCE_STATE.uncombined,
  backup: SOURCE_STATE.uncombined,
  survivor: SOURCE_STATE.combined,
};

/** chronyd's figures for a source of which it knows too little. */
const UNKNOWN = { skew: 2000, deviation: 4 };
/** chronyd's numbers for the types of key, from 1. The gaps are types that we lack. */
const KEY_TYPES = "MD5 SHA1 SHA256 SHA384 SHA512 SHA3-224 SHA3-256 SHA3-384 SHA3-512 - - - AES128CMAC AES256CMAC".split(
  " ",
);
const BY_KERNEL = "K".charCodeAt(0);
/** The last of chronyd's tests is that the source doesn't follow us. */
const LOOP_TEST = 1;

const ownRefidOf = ({ header }: Peer): number => refidOfText(header.referenceId) >>> 0;

function stateOf(source: Source, { systemPeer, sources, waitsFor, config }: Snapshot): number {
  if (source === systemPeer) return SOURCE_STATE.selected;
  if (source.state !== "undecided") return STATES[source.state] ?? SOURCE_STATE.unusable;
  const areTooFew = sources.filter(({ state }) => state === "undecided").length < config.tos.minsane;
  return waitsFor || areTooFew ? SOURCE_STATE.uncombined : SOURCE_STATE.falseticker;
}

/** How far the daemon's time is ahead of the sample, by all that it has learnt since. */
function aheadOf({ at, offset }: Sample, { clock }: Snapshot, reading: Reading): number {
  return clock.timeAt(reading) - (reading.raw + offset + clock.state.drift.frequency * (reading.raw - at));
}

export function sourceReportOf(source: Source, snapshot: Snapshot, reading: Reading): reports.Source {
  const { peer, samples: [latest] } = source;
  const serverMode = peer.config.kind === "peer" ? SOURCE_MODE.peer : SOURCE_MODE.client;
  return {
    address: isClock(source) ? reports.addressOfRefid(ownRefidOf(peer)) : addressOfServer(peer),
    poll: Math.log2(peer.pollSeconds),
    stratum: peer.header.stratum,
    state: stateOf(source, snapshot),
    mode: isClock(source) ? SOURCE_MODE.refclock : serverMode,
    reach: peer.reach,
    ageSeconds: latest && Math.floor(reading.raw - latest.at),
    measured: latest ? -peer.measuredOffset! : 0,
    ahead: latest ? aheadOf(latest, snapshot, reading) : 0,
    error: latest ? radiusOf(latest) : 0,
  };
}

/** What the source's own samples show, against the frequency that is in use. */
export function ownFrequencyOf(
  source: Source,
  { clock }: Snapshot,
): Pick<reports.SourceStats, "residualFrequency" | "skew"> {
  if (source.frequencyStdDev === Infinity) return { residualFrequency: 0, skew: UNKNOWN.skew };
  return {
    residualFrequency: (clock.state.drift.frequency - source.frequency) * 1e6,
    skew: SKEW_SIGMAS * source.frequencyStdDev * 1e6,
  };
}

export function statsOf(source: Source, snapshot: Snapshot, reading: Reading): reports.SourceStats {
  const { peer, samples } = source;
  const address = isClock(source) ? undefined : addressOfServer(peer);
  const aheads = samples.map((sample) => aheadOf(sample, snapshot, reading));
  const ahead = aheads.reduce((sum, each) => sum + each / aheads.length, 0);
  const residuals = aheads.map((each) => each - ahead);
  const deviation = samples.length > 1 ? rootMeanSquare(residuals) : UNKNOWN.deviation;
  const serverRefid = address && addressBytes(address) ? refidOfAddress(address) >>> 0 : 0;
  return {
    refid: isClock(source) ? ownRefidOf(peer) : serverRefid,
    address,
    samples: samples.length,
    runs: residuals.filter((each, index) => index === 0 || each < 0 !== residuals[index - 1] < 0).length,
    spanSeconds: samples.length > 0 ? samples[0].at - samples.at(-1)!.at : 0,
    deviation,
    ...ownFrequencyOf(source, snapshot),
    ahead,
    aheadError: deviation / Math.sqrt(samples.length || 1),
  };
}

function flagsOf({ lastExchange, rejection, isAuthentic }: Peer): number {
  const tests = rejection?.flash === FLASH.loop ? NTP_FLAG.tests & ~LOOP_TEST : rejection ? 0 : NTP_FLAG.tests;
  if (!lastExchange) return 0;
  return tests | (lastExchange.wasInterleaved ? NTP_FLAG.interleaved : 0) | (isAuthentic ? NTP_FLAG.authentic : 0);
}

export function ntpDataOf({ peer, samples: [latest] }: Source): reports.NtpData {
  const { header, counts, lastExchange } = peer;
  const stamp = lastExchange ? BY_KERNEL : 0;
  const received = counts.received + counts.badAuth + counts.bogus;
  return {
    address: addressOfServer(peer),
    localAddress: peer.localAddress,
    port: peer.endpoint?.port ?? NTP_PORT,
    leap: header.leap,
    version: lastExchange?.version ?? 0,
    mode: header.mode,
    stratum: header.stratum,
    poll: Math.log2(peer.pollSeconds),
    precision: header.precision,
    rootDelay: toSeconds(header.rootDelay),
    rootDispersion: toSeconds(header.rootDispersion),
    refid: counts.received > 0 ? ownRefidOf(peer) : 0,
    updatedAt: header.reference === NEVER ? 0n : toUnixNanoseconds(header.reference),
    offset: peer.measuredOffset ?? 0,
    delay: latest?.delay ?? 0,
    dispersion: latest ? 2 ** header.precision : 0,
    responseTime: lastExchange?.responseTime ?? 0,
    jitterAsymmetry: 0,
    flags: flagsOf(peer),
    sendStamp: stamp,
    receiveStamp: stamp,
    sent: counts.sent,
    received,
    valid: counts.received,
    good: counts.samples,
    kernelSent: counts.sent,
    kernelReceived: received,
    hardwareSent: 0,
    hardwareReceived: 0,
  };
}

export function authenticationKindOf({ config }: Peer): number {
  if (config.nts) return AUTHENTICATION.nts;
  return config.key === undefined ? AUTHENTICATION.none : AUTHENTICATION.key;
}

export function authDataOf({ peer }: Source, keys: KeyStore, { raw }: Reading): reports.AuthData {
  const { config, nts } = peer;
  const none = { ...reports.NO_AUTH_DATA, kind: authenticationKindOf(peer) };
  const key = config.key === undefined ? undefined : keys.find(config.key)?.description;
  if (!nts) {
    return {
      ...none,
      keyId: config.key ?? 0,
      keyType: KEY_TYPES.indexOf(key?.type ?? "") + 1,
      keyBits: key?.bits ?? 0,
    };
  }
  const cipher = nts.grants > 0 ? { keyType: AES_SIV_CMAC_256, keyBits: 8 * KEY_BYTES } : {};
  return {
    ...none,
    ...cipher,
    keyId: nts.grants,
    attempts: nts.attempts,
    exchangeAge: nts.grantedAt === undefined ? undefined : Math.floor(raw - nts.grantedAt),
    cookies: nts.cookieCount,
    cookieBytes: nts.cookieBytes ?? 0,
    nak: Number(nts.hasNak),
  };
}

export function activityOf(snapshot: Snapshot): reports.Activity {
  const activity = { online: 0, offline: 0, burstOnline: 0, burstOffline: 0, unresolved: 0 };
  for (const { peer } of listedSources(snapshot).filter((source) => !isClock(source))) {
    if (isPlaceholder(addressOfServer(peer))) activity.unresolved++;
    else if (peer.isInBurst) activity[peer.isOffline ? "burstOffline" : "burstOnline"]++;
    else activity[peer.isOffline ? "offline" : "online"]++;
  }
  return activity;
}
