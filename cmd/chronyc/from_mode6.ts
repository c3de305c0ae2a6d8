/** An ntpd's mode 6 as chronyd's reports, in chronyd's signs and units. What ntpd doesn't tell is 0. */
import { addressBytes, isRefclock, isUnspecified, NTP_PORT } from "../../lib/base/net/address.ts";
import type { Clock } from "../../lib/base/time/clock.ts";
import { between, type Timestamp, toSeconds, toUnixNanoseconds } from "../../lib/base/time/timestamp.ts";
import type { Asker } from "../../lib/protocol/cmdmon/client.ts";
import { isPlaceholder, placeholder } from "../../lib/protocol/cmdmon/fields.ts";
import { type Command, Refused, STATUS } from "../../lib/protocol/cmdmon/message.ts";
import * as reports from "../../lib/protocol/cmdmon/reports.ts";
import type { ControlClient } from "../../lib/protocol/mode6/client.ts";
import { healthOf, systemPeer } from "../../lib/protocol/mode6/health.ts";
import { readKnown } from "../../lib/protocol/mode6/known.ts";
import { Meanings } from "../../lib/protocol/mode6/meanings.ts";
import { MruList } from "../../lib/protocol/mode6/mru.ts";
import { averageInterval } from "../../lib/protocol/mode6/mru_page.ts";
import { type DetailedPeer, readDetailedPeers } from "../../lib/protocol/mode6/peers.ts";
import { peerStatus, SELECTION } from "../../lib/protocol/mode6/status.ts";
import { readSystem } from "../../lib/protocol/mode6/system.ts";
import { refidOfText } from "../../lib/protocol/ntp/header.ts";
import { LEAP_UNSYNCHRONIZED, MODE, UNSYNCHRONIZED_STRATUM } from "../../lib/protocol/ntp/packet.ts";
import { refidOfAddress } from "../../lib/protocol/ntp/refid.ts";

const { AUTHENTICATION, NTP_FLAG, SOURCE_MODE, SOURCE_STATE } = reports;

const STATES: Readonly<Record<number, number>> = {
  [SELECTION.rejected]: SOURCE_STATE.unusable,
  [SELECTION.falseticker]: SOURCE_STATE.falseticker,
  [SELECTION.candidate]: SOURCE_STATE.combined,
  [SELECTION.systemPeer]: SOURCE_STATE.selected,
  [SELECTION.ppsPeer]: SOURCE_STATE.selected,
};
/** By the billboard's type: pools, manycasts and broadcasts that it sends. */
const NO_SOURCES = ["p", "a", "B", "M"];

const seconds = (milliseconds = 0): number => milliseconds / 1000;
const timeOf = (timestamp?: Timestamp): bigint => timestamp === undefined ? 0n : toUnixNanoseconds(timestamp);
const stratumOf = (stratum = 0): number => stratum >= UNSYNCHRONIZED_STRATUM ? 0 : stratum;
const refidOf = (text = ""): number =>
  (addressBytes(text) ? refidOfAddress(text) : refidOfText(text.padEnd(4, "\0"))) >>> 0;
const isClock = ({ address = "" }: DetailedPeer): boolean => isRefclock(address);
const addressOf = ({ id, address }: DetailedPeer): string =>
  address && !isUnspecified(address) ? address.split("%")[0] : placeholder(id);

function sourceOf(peer: DetailedPeer): reports.Source {
  const { values, reach, ageSeconds, delay, offset } = peer;
  const serverMode = values.unsigned("hmode") === MODE.active ? SOURCE_MODE.peer : SOURCE_MODE.client;
  const distance = ((delay ?? 0) + (values.number("rootdelay") ?? 0)) / 2 + (values.number("rootdisp") ?? 0) +
    (peer.jitter ?? 0);
  return {
    address: isClock(peer) ? reports.addressOfRefid(refidOf(peer.refid)) : addressOf(peer),
    poll: Math.log2(peer.pollSeconds),
    stratum: stratumOf(peer.stratum),
    state: STATES[peerStatus(peer.status).selection] ?? SOURCE_STATE.uncombined,
    mode: isClock(peer) ? SOURCE_MODE.refclock : serverMode,
    reach,
    ageSeconds: ageSeconds === undefined ? undefined : Math.max(0, ageSeconds),
    measured: -seconds(offset),
    ahead: -seconds(offset),
    error: seconds(distance),
  };
}

/** From its clock filter, whose empty places have a dispersion of 16 s. */
function statsOf(peer: DetailedPeer): reports.SourceStats {
  const listed = (name: string): number[] => peer.values.text(name)?.match(/\S+/g)?.map(Number) ?? [];
  const dispersions = listed("filtdisp");
  const offsets = listed("filtoffset").filter((_, index) => dispersions[index] < 15_000);
  const mean = offsets.reduce((sum, each) => sum + each / offsets.length, 0);
  const address = isClock(peer) ? undefined : addressOf(peer);
  return {
    refid: refidOf(address && !isPlaceholder(address) ? address : peer.refid),
    address,
    samples: offsets.length,
    runs: offsets.filter((each, index) => index === 0 || each < mean !== offsets[index - 1] < mean).length,
    spanSeconds: 0,
    deviation: seconds(peer.jitter),
    residualFrequency: 0,
    skew: 0,
    ahead: -seconds(peer.offset),
    aheadError: seconds(peer.jitter),
  };
}

function authDataOf({ ntsCookies, values }: DetailedPeer): reports.AuthData {
  const keyId = values.unsigned("keyid") ?? 0;
  if (ntsCookies !== undefined) return { ...reports.NO_AUTH_DATA, kind: AUTHENTICATION.nts, cookies: ntsCookies };
  return { ...reports.NO_AUTH_DATA, kind: keyId ? AUTHENTICATION.key : AUTHENTICATION.none, keyId };
}

function ntpDataOf(peer: DetailedPeer, counts: Meanings): reports.NtpData {
  const { values } = peer;
  const received = counts.unsigned("received") ?? 0;
  const passes = peer.reach !== 0 && !values.unsigned("flash");
  return {
    address: addressOf(peer),
    localAddress: peer.localAddress,
    port: values.unsigned("srcport") ?? NTP_PORT,
    leap: values.unsigned("leap") ?? 0,
    version: 0,
    mode: values.unsigned("pmode") ?? 0,
    stratum: stratumOf(peer.stratum),
    poll: Math.log2(peer.pollSeconds),
    precision: values.number("precision") ?? 0,
    rootDelay: seconds(values.number("rootdelay")),
    rootDispersion: seconds(values.number("rootdisp")),
    refid: refidOf(peer.refid),
    updatedAt: timeOf(values.time("reftime")),
    offset: seconds(peer.offset),
    delay: seconds(peer.delay),
    dispersion: seconds(peer.dispersion),
    responseTime: 0,
    jitterAsymmetry: 0,
    flags: (passes ? NTP_FLAG.tests : 0) |
      (peerStatus(peer.status).authentic && peerStatus(peer.status).authenticationEnabled ? NTP_FLAG.authentic : 0),
    sendStamp: 0,
    receiveStamp: 0,
    sent: counts.unsigned("sent") ?? 0,
    received,
    valid: Math.max(0, received - (counts.unsigned("badauth") ?? 0) - (counts.unsigned("bogusorg") ?? 0)),
    good: 0,
  };
}

export class NtpdAsChronyd implements Asker {
  /** As of the last count, so that a place in the list keeps its meaning. */
  #peers?: DetailedPeer[];
  #answers = new Map<Command<never, unknown>, (argument: never) => Promise<unknown>>();

  constructor(private client: ControlClient, private clock: Clock) {
    const answer = <Argument, Report>(
      command: Command<Argument, Report>,
      read: (argument: Argument) => Promise<Report>,
    ): unknown => this.#answers.set(command as Command<never, unknown>, read);
    answer(reports.TRACKING, () => this.#tracking());
    answer(reports.SOURCE_COUNT, async () => (await this.#readSources()).length);
    answer(reports.SOURCE, async (index) => sourceOf(await this.#find((_, place) => place === index)));
    answer(reports.SOURCE_STATS, async (index) => statsOf(await this.#find((_, place) => place === index)));
    answer(reports.SOURCE_NAME, async (address) => (await this.#at(address)).configuredName ?? address!);
    answer(reports.AUTH_DATA, async (address) => authDataOf(await this.#at(address)));
    answer(reports.NTP_DATA, async (address) => {
      const peer = await this.#at(address);
      return ntpDataOf(peer, await this.#read(peer.id, ["sent", "received", "badauth", "bogusorg"]));
    });
    answer(reports.ACTIVITY, () => this.#activity());
    answer(reports.SERVER_STATS, () => this.#serverStats());
    answer(reports.CLIENTS, (wanted) => this.#clients(wanted));
  }

  ask<Argument, Report>(command: Command<Argument, Report>, argument?: Argument): Promise<Report> {
    const read = this.#answers.get(command as Command<never, unknown>);
    const refusal = 'this ntpd has only mode 6; give it a socket with "bindcmdaddress", or use ntpq';
    return (read?.(argument as never) ?? Promise.reject(new Refused(STATUS.unauthorized, refusal))) as Promise<Report>;
  }

  close(): void {
    this.client.close();
  }

  async #readSources(): Promise<DetailedPeer[]> {
    const all = await readDetailedPeers(this.client.ask, this.clock.now);
    return this.#peers = all.filter((peer) =>
      !NO_SOURCES.includes(peer.type) || peer.values.refid === "DNS" || peer.values.refid === "NTS"
    );
  }

  async #find(isMeant: (peer: DetailedPeer, place: number) => boolean): Promise<DetailedPeer> {
    const peer = (this.#peers ?? await this.#readSources()).find(isMeant);
    if (!peer) throw new Refused(STATUS.noSuchSource);
    return peer;
  }

  #at(address?: string): Promise<DetailedPeer> {
    return this.#find((peer) => addressOf(peer) === address);
  }

  async #read(association: number, names: readonly string[]): Promise<Meanings> {
    const replies = await readKnown(this.client.ask, association, names);
    return new Meanings(association === 0 ? "system" : "peer", replies.map(({ data }) => data).join(","));
  }

  async #tracking(): Promise<reports.Tracking> {
    const [system, peers] = await Promise.all([readSystem(this.client.ask), this.#readSources()]);
    const followed = systemPeer(system, peers) as DetailedPeer | undefined;
    const hasTime = system.leap !== LEAP_UNSYNCHRONIZED;
    const isOnOwnClock = healthOf(system, peers) === "local";
    const refid = isOnOwnClock ? reports.LOCAL_REFID : refidOf(system.refid);
    const byRefid = (system.stratum ?? 0) > 1 && addressBytes(system.refid ?? "") ? system.refid : undefined;
    const address = followed ? isClock(followed) ? undefined : addressOf(followed) : byRefid;
    return {
      refid: hasTime ? refid : 0,
      address: hasTime && !isOnOwnClock ? address : undefined,
      stratum: hasTime ? stratumOf(system.stratum) : 0,
      leap: system.leap,
      updatedAt: timeOf(system.updatedAt),
      correction: seconds(system.offset),
      lastOffset: -seconds(followed?.offset),
      rmsOffset: seconds(system.jitter),
      frequency: -(system.frequency ?? 0),
      residualFrequency: 0,
      skew: system.wander ?? 0,
      rootDelay: hasTime ? seconds(system.rootDelay) : 1,
      rootDispersion: hasTime ? seconds(system.rootDispersion) : 1,
      updateInterval: followed?.pollSeconds ?? 0,
    };
  }

  async #activity(): Promise<reports.Activity> {
    const servers = (await this.#readSources()).filter((peer) => !isClock(peer));
    const unresolved = servers.filter((peer) => isPlaceholder(addressOf(peer))).length;
    return { online: servers.length - unresolved, offline: 0, burstOnline: 0, burstOffline: 0, unresolved };
  }

  async #serverStats(): Promise<reports.ServerStats> {
    const counts = await this.#read(0, ["ss_received", "ss_limited", "ss_numctlreq"]);
    const [received, dropped, commands] = ["ss_received", "ss_limited", "ss_numctlreq"].map((name) =>
      counts.unsigned(name) ?? 0
    );
    return { received: Math.max(0, received - commands), dropped, commands, commandsDropped: 0, recordsDropped: 0 };
  }

  async #clients({ leastCount, resets }: reports.PageWanted): Promise<reports.ClientPage> {
    if (resets) throw new Refused(STATUS.unauthorized, "mode 6 cannot clear the clients' counts");
    const list = new MruList();
    await list.fetch(this.client.ask, [], () => {});
    const clients = list.clients.filter(({ count, mode }) => count >= leastCount && mode !== MODE.server).map(
      (client) => {
        const interval = client.count > 1 ? Math.round(Math.log2(averageInterval(client) || 2 ** -32)) : undefined;
        const use = {
          count: client.count,
          dropped: client.dropped ?? 0,
          interval,
          ago: Math.max(0, Math.floor(toSeconds(between(client.last, list.now)))),
        };
        const none = { count: 0, dropped: 0, interval: undefined, ago: undefined };
        const [time, commands] = client.mode === MODE.control ? [none, use] : [use, none];
        return {
          address: client.address,
          count: time.count,
          dropped: time.dropped,
          interval: time.interval,
          droppedInterval: undefined,
          ageSeconds: time.ago,
          commands: commands.count,
          commandsDropped: commands.dropped,
          commandInterval: commands.interval,
          commandAge: commands.ago,
        };
      },
    );
    return { end: 0, next: 0, clients };
  }
}
