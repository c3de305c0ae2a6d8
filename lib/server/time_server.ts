/** Request bytes -> reply bytes. This is the path of every client's packet, so it makes no object, string or bigint. */
import type { Config } from "../config/config.ts";
import type { Reading } from "../discipline/kernel_clock.ts";
import { HEADER_BYTES, LEAP_UNSYNCHRONIZED, MODE } from "../packet/packet.ts";
import type { AccessList } from "./access.ts";
import { isLoopbackWords } from "./address_words.ts";
import { ClientList, FIELD, FIGURE, NONE } from "./clients.ts";
import { Departures } from "./departures.ts";
import { AT, copyTime, refidOfText, type Vouch, writeHeader, writeTime } from "./header.ts";
import type { Interfaces } from "./interfaces.ts";
import type { KeyStore } from "./keys.ts";
import type { NtsReplies } from "./nts_replies.ts";
import type { Parcel } from "./parcel.ts";
import { judgeByDiscard, judgeByLimit, type Rate } from "./rate_limit.ts";
import { RESTRICT } from "./restrict_flags.ts";
import { findMac, MALFORMED } from "./trailer.ts";

export interface ServerParts {
  config: Config;
  keys: KeyStore;
  nts: NtsReplies;
  interfaces: Interfaces;
  gate: { access: AccessList };
  vouch(reading: Reading): Vouch;
  /** From 0 up to 1. */
  random(): number;
  isConfiguredPeer(parcel: Parcel): boolean;
  isManycastGroup(parcel: Parcel): boolean;
  /** For mode 6, broadcasts, and answers to manycasts. `flags` are the sender's restrictions. */
  onOther(parcel: Parcel, mode: number, flags: number): void;
}

const COUNTERS = [
  "received",
  "thisVersion",
  "oldVersion",
  "version1",
  "version1Client",
  "version1Zero",
  "version1Symmetric",
  "badFormat",
  "badAuth",
  "declined",
  "restricted",
  "limited",
  "kisses",
  "processed",
  "control",
] as const;
export type ServerCounts = Record<typeof COUNTERS[number], number>;

const RATE_KISS = refidOfText("RATE");
const NTS_KISS = refidOfText("NTSN");
const CRYPTO_NAK_BYTES = 4;
const FLAKE_SHARE = 0.1;
/** Classic's default for the least poll that a kiss code asks for. */
const KISS_POLL = 3;

export class TimeServer {
  readonly counts = Object.fromEntries(COUNTERS.map((name) => [name, 0])) as ServerCounts;
  readonly clients: ClientList;
  /** Packets for an address that `interface` rules out. */
  ignored = 0;
  #departures = new Departures();
  #reading!: Reading;
  #vouch!: Vouch;

  constructor(private parts: ServerParts) {
    this.clients = new ClientList(parts.config.mru, parts.random() * 2 ** 32 | 0);
  }

  /** Before each batch of packets. */
  begin(reading: Reading): void {
    this.#reading = reading;
    this.#vouch = this.parts.vouch(reading);
  }

  /** Leaves a reply in the parcel, if one is due. `finish` completes it. */
  take(parcel: Parcel): void {
    parcel.replyLength = parcel.sealAt = 0;
    parcel.key = undefined;
    parcel.needsStamp = parcel.wantsDeparture = false;
    if (!this.#isListenedTo(parcel)) return;
    const { counts } = this;
    counts.received++;
    const flags = this.#restrictionsOn(parcel);
    if (flags & RESTRICT.ignore || (flags & RESTRICT.flake && this.parts.random() < FLAKE_SHARE)) counts.restricted++;
    else if (parcel.length === 0 || parcel.port === 0) counts.badFormat++;
    else this.#sort(parcel, flags);
  }

  /** As late as can be. The two times are the system's, and say when the reply is expected to leave. */
  finish(parcel: Parcel, seconds: number, fraction: number): void {
    if (parcel.needsStamp) writeTime(parcel.view, AT.transmit, this.#vouch.epoch, this.#served(seconds, fraction), 0);
    if (parcel.key) this.parts.keys.sign(parcel.key, parcel.bytes, HEADER_BYTES, parcel.replyLength - HEADER_BYTES);
    if (parcel.sealAt > 0) this.parts.nts.finish(parcel);
  }

  /** For a parcel that wanted this, once it has gone. */
  departed(parcel: Parcel, seconds: number, fraction: number): void {
    writeTime(parcel.view, AT.transmit, this.#vouch.epoch, this.#served(seconds, fraction), 0);
    this.#departures.remember(parcel.from, parcel.view, AT.receive, AT.transmit);
  }

  #served(seconds: number, fraction: number): number {
    return this.#vouch.now + (seconds - this.#reading.seconds + (fraction - this.#reading.fraction));
  }

  #isListenedTo(parcel: Parcel): boolean {
    const { interfaces } = this.parts;
    const listed = parcel.isToGroup
      ? interfaces.onLink(parcel.interfaceIndex, parcel.to)
      : interfaces.find(parcel.to, parcel.interfaceIndex);
    const local = parcel.local = listed ?? interfaces.wildcardFor(parcel.to);
    if (local.action === "listen") local.received++;
    else this.ignored++;
    return local.action === "listen";
  }

  #restrictionsOn({ from, port, to }: Parcel): number {
    const { access } = this.parts.gate;
    // With route_localnet, as Kubernetes sets it, the kernel lets a neighbour claim to be loopback.
    const rule = isLoopbackWords(from) && !isLoopbackWords(to) ? access.defaultFor(from) : access.match(from, port);
    rule.hits++;
    return rule.flags;
  }

  #sort(parcel: Parcel, flags: number): void {
    const { counts } = this;
    const version = parcel.bytes[0] >> 3 & 7;
    const mode = parcel.bytes[0] & 7;
    if (version < 1 || version > 4) counts.badFormat++;
    else if (mode === MODE.control) this.parts.onOther(parcel, mode, flags);
    else if (mode > MODE.control || flags & RESTRICT.noserve || (version < 4 && flags & RESTRICT.version)) {
      counts.restricted++;
    } else if (parcel.length < HEADER_BYTES) counts.badFormat++;
    else {
      this.#countVersion(version, mode);
      // NTPv1 has no modes: a client is whoever doesn't send from our port.
      const isRequest = mode === MODE.client || mode === MODE.active ||
        (mode === 0 && version === 1 && parcel.port !== 123);
      if (isRequest) this.#serve(parcel, flags, version, mode);
      else this.parts.onOther(parcel, mode, flags);
    }
  }

  #countVersion(version: number, mode: number): void {
    const { counts } = this;
    if (version === 4) counts.thisVersion++;
    else counts.oldVersion++;
    if (version !== 1) return;
    counts.version1++;
    if (mode === MODE.client) counts.version1Client++;
    if (mode === MODE.active) counts.version1Symmetric++;
    if (mode === 0) counts.version1Zero++;
  }

  #serve(parcel: Parcel, flags: number, version: number, mode: number): void {
    const { counts } = this;
    const macAt = findMac(parcel.view, parcel.length, version);
    if (macAt === MALFORMED) {
      counts.badFormat++;
      return;
    }
    const rate = this.#record(parcel, flags);
    if (rate !== "within") counts.limited++;
    if (rate === "flooding" || (rate === "over" && !(flags & RESTRICT.kod))) return;

    const mayBeNts = macAt > HEADER_BYTES && mode === MODE.client;
    if (!mayBeNts || !this.#serveNts(parcel, flags, macAt, rate)) this.#serveKeyed(parcel, flags, macAt, rate);
  }

  /** Says whether the request was one of NTS. */
  #serveNts(parcel: Parcel, flags: number, fieldsEnd: number, rate: Rate): boolean {
    const outcome = this.parts.nts.take(parcel, fieldsEnd);
    if (outcome === "absent") return false;
    if (outcome !== "genuine") this.counts[outcome === "refused" ? "badAuth" : "badFormat"]++;
    if (outcome === "malformed" || parcel.isToGroup) return true;
    parcel.replyLength = parcel.trailerEnd;
    writeHeader(parcel.view, this.#vouch, 4, MODE.server);
    if (outcome === "refused") this.#kiss(parcel, NTS_KISS);
    else this.#giveTime(parcel, flags, rate);
    return true;
  }

  /** With a symmetric key, or none. */
  #serveKeyed(parcel: Parcel, flags: number, macAt: number, rate: Rate): void {
    const { counts } = this;
    const version = parcel.bytes[0] >> 3 & 7;
    const mode = parcel.bytes[0] & 7;
    const hasMac = macAt < parcel.length;
    parcel.key = hasMac ? this.parts.keys.verify(parcel.bytes, macAt, parcel.length, parcel.from) : undefined;
    if (hasMac && !parcel.key) counts.badAuth++;
    if (!this.#isWelcome(parcel, flags, mode) || (hasMac && !parcel.key && (rate === "over" || mode !== MODE.client))) {
      return;
    }

    parcel.replyLength = HEADER_BYTES + (parcel.key ? parcel.length - macAt : 0);
    writeHeader(parcel.view, this.#vouch, version, mode === MODE.active ? MODE.passive : MODE.server);
    this.#giveTime(parcel, flags, rate);
    if (!hasMac || parcel.key) return;
    parcel.view.setUint32(HEADER_BYTES, 0);
    parcel.replyLength += CRYPTO_NAK_BYTES;
  }

  /** Counts the reason if it isn't. */
  #isWelcome(parcel: Parcel, flags: number, mode: number): boolean {
    // Classic's noepeer drops only what would have made an association. Windows asks in this mode too, with no key.
    const wouldPeer = mode === MODE.active && parcel.key !== undefined && !(flags & RESTRICT.nopeer);
    const isRestricted = (flags & RESTRICT.notrust && !parcel.key) ||
      (wouldPeer && flags & RESTRICT.noepeer && !this.parts.isConfiguredPeer(parcel));
    if (isRestricted) {
      this.counts.restricted++;
      return false;
    }
    if (!parcel.isToGroup) return true;
    const isManycast = mode === MODE.client && this.#vouch.leap !== LEAP_UNSYNCHRONIZED &&
      (parcel.key !== undefined || !this.parts.config.enabled.auth) && this.parts.isManycastGroup(parcel);
    if (!isManycast) this.counts.declined++;
    return isManycast;
  }

  #record(parcel: Parcel, flags: number): Rate {
    const { clients } = this;
    const { enabled, limit, discard } = this.parts.config;
    const isLimited = (flags & RESTRICT.limited) !== 0;
    if (!enabled.monitor && !isLimited) return "within";
    const now = this.#reading.raw;
    const entry = clients.touch(parcel.from, now);
    if (entry === NONE) return "within";
    const gap = now - clients.figure(entry, FIGURE.last);
    const judged = discard ? judgeByDiscard(clients, entry, gap, discard) : judgeByLimit(clients, entry, gap, limit);
    const rate = isLimited ? judged : "within";
    // ntpq shows these two flags only where they were acted on.
    const unused = (rate === "within" ? RESTRICT.limited : 0) | (rate === "over" ? 0 : RESTRICT.kod);
    clients.setFigure(entry, FIGURE.last, now);
    clients.setField(entry, FIELD.port, parcel.port);
    clients.setField(entry, FIELD.flags, flags & ~unused);
    clients.setField(entry, FIELD.modeAndLocal, parcel.local!.number << 8 | parcel.bytes[0] & 0x3f);
    if (rate !== "within") clients.setField(entry, FIELD.dropped, clients.field(entry, FIELD.dropped) + 1);
    return rate;
  }

  #giveTime(parcel: Parcel, flags: number, rate: Rate): void {
    if (rate === "over") return this.#kiss(parcel, RATE_KISS);
    this.counts.processed++;
    const { view } = parcel;
    const high = view.getInt32(AT.transmit);
    const low = view.getInt32(AT.transmit + 4);
    parcel.wantsDeparture = (view.getUint8(AT.origin + 7) & 1) === 1 &&
      (view.getInt32(AT.receive) !== high || view.getInt32(AT.receive + 4) !== low);
    const isInterleaved = parcel.wantsDeparture && this.#departures.recall(parcel.from, view, AT.origin, AT.transmit);
    copyTime(view, isInterleaved ? AT.receive : AT.transmit, AT.origin);
    writeTime(view, AT.receive, this.#vouch.epoch, this.#served(parcel.seconds, parcel.fraction), 1);
    parcel.needsStamp = !isInterleaved;
    if (flags & RESTRICT.fuzz && this.#vouch.updatedAt !== undefined) {
      writeTime(view, AT.reference, this.#vouch.epoch, this.#vouch.updatedAt - this.parts.random(), 0);
    }
  }

  /** It gives no time, even to a client that doesn't know kiss codes. */
  #kiss({ view }: Parcel, code: number): void {
    this.counts.kisses++;
    view.setUint8(0, view.getUint8(0) | LEAP_UNSYNCHRONIZED << 6);
    view.setUint8(1, 0);
    view.setInt8(2, Math.max(view.getInt8(2), this.parts.config.discard?.average ?? KISS_POLL));
    view.setInt32(AT.refid, code);
    view.setFloat64(AT.reference, 0);
    copyTime(view, AT.transmit, AT.origin);
    copyTime(view, AT.transmit, AT.receive);
  }
}
