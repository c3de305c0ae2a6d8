/** Request bytes -> reply bytes. This is the path of every client's packet, so it makes no object, string or bigint. */
import { AT, copyTime, refidOfText, type Vouch, writeHeader, writeTime } from "../../protocol/ntp/header.ts";
import { HEADER_BYTES, LEAP_UNSYNCHRONIZED, MODE } from "../../protocol/ntp/packet.ts";
import type { Config } from "../config/config.ts";
import { RESTRICT } from "../config/restrict_flags.ts";
import type { Reading } from "../world/kernel_clock.ts";
import type { AccessList } from "./access.ts";
import { isLoopbackWords } from "./address_words.ts";
import { ClientList, FIELD, FIGURE, NONE } from "./clients.ts";
import { Departures } from "./departures.ts";
import type { Interfaces } from "./interfaces.ts";
import type { KeyStore } from "./keys.ts";
import type { NtsReplies } from "./nts_replies.ts";
import type { PacketBuffer } from "./packet_buffer.ts";
import { judgeByDiscard, judgeByLimit, type Rate } from "./rate_limit.ts";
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
  isConfiguredPeer(buffer: PacketBuffer): boolean;
  isManycastGroup(buffer: PacketBuffer): boolean;
  /** For mode 6, broadcasts, and answers to manycasts. `flags` are the sender's restrictions. */
  onOther(buffer: PacketBuffer, mode: number, flags: number): void;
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

  /** Leaves a reply in the buffer, if one is due. `finish` completes it. */
  take(buffer: PacketBuffer): void {
    buffer.replyLength = buffer.sealAt = 0;
    buffer.key = undefined;
    buffer.needsStamp = buffer.wantsDeparture = false;
    if (!this.#isListenedTo(buffer)) return;
    const { counts } = this;
    counts.received++;
    const flags = this.#restrictionsOn(buffer);
    if (flags & RESTRICT.ignore || (flags & RESTRICT.flake && this.parts.random() < FLAKE_SHARE)) counts.restricted++;
    else if (buffer.length === 0 || buffer.port === 0) counts.badFormat++;
    else this.#sort(buffer, flags);
  }

  /** As late as can be. The two times are the system's, and say when the reply is expected to leave. */
  finish(buffer: PacketBuffer, seconds: number, fraction: number): void {
    if (buffer.needsStamp) writeTime(buffer.view, AT.transmit, this.#vouch.epoch, this.#served(seconds, fraction), 0);
    if (buffer.key) this.parts.keys.sign(buffer.key, buffer.bytes, HEADER_BYTES, buffer.replyLength - HEADER_BYTES);
    if (buffer.sealAt > 0) this.parts.nts.finish(buffer);
  }

  /** For a buffer that wanted this, once it has gone. */
  departed(buffer: PacketBuffer, seconds: number, fraction: number): void {
    writeTime(buffer.view, AT.transmit, this.#vouch.epoch, this.#served(seconds, fraction), 0);
    this.#departures.remember(buffer.from, buffer.view, AT.receive, AT.transmit);
  }

  #served(seconds: number, fraction: number): number {
    return this.#vouch.now + (seconds - this.#reading.seconds + (fraction - this.#reading.fraction));
  }

  #isListenedTo(buffer: PacketBuffer): boolean {
    const { interfaces } = this.parts;
    const listed = buffer.isToGroup
      ? interfaces.onLink(buffer.interfaceIndex, buffer.to)
      : interfaces.find(buffer.to, buffer.interfaceIndex);
    const local = buffer.local = listed ?? interfaces.wildcardFor(buffer.to);
    if (local.action === "listen") local.received++;
    else this.ignored++;
    return local.action === "listen";
  }

  #restrictionsOn({ from, port, to }: PacketBuffer): number {
    const { access } = this.parts.gate;
    // With route_localnet, as Kubernetes sets it, the kernel lets a neighbour claim to be loopback.
    const rule = isLoopbackWords(from) && !isLoopbackWords(to) ? access.defaultFor(from) : access.match(from, port);
    rule.hits++;
    return rule.flags;
  }

  #sort(buffer: PacketBuffer, flags: number): void {
    const { counts } = this;
    const version = buffer.bytes[0] >> 3 & 7;
    const mode = buffer.bytes[0] & 7;
    if (version < 1 || version > 4) counts.badFormat++;
    else if (mode === MODE.control) this.parts.onOther(buffer, mode, flags);
    else if (mode > MODE.control || flags & RESTRICT.noserve || (version < 4 && flags & RESTRICT.version)) {
      counts.restricted++;
    } else if (buffer.length < HEADER_BYTES) counts.badFormat++;
    else {
      this.#countVersion(version, mode);
      // NTPv1 has no modes: a client is whoever doesn't send from our port.
      const isRequest = mode === MODE.client || mode === MODE.active ||
        (mode === 0 && version === 1 && buffer.port !== 123);
      if (isRequest) this.#serve(buffer, flags, version, mode);
      else this.parts.onOther(buffer, mode, flags);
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

  #serve(buffer: PacketBuffer, flags: number, version: number, mode: number): void {
    const { counts } = this;
    const macAt = findMac(buffer.view, buffer.length, version);
    if (macAt === MALFORMED) {
      counts.badFormat++;
      return;
    }
    const rate = this.#record(buffer, flags);
    if (rate !== "within") counts.limited++;
    if (rate === "flooding" || (rate === "over" && !(flags & RESTRICT.kod))) return;

    const mayBeNts = macAt > HEADER_BYTES && mode === MODE.client;
    if (!mayBeNts || !this.#serveNts(buffer, flags, macAt, rate)) this.#serveKeyed(buffer, flags, macAt, rate);
  }

  /** Says whether the request was one of NTS. */
  #serveNts(buffer: PacketBuffer, flags: number, fieldsEnd: number, rate: Rate): boolean {
    const outcome = this.parts.nts.take(buffer, fieldsEnd);
    if (outcome === "absent") return false;
    if (outcome !== "genuine") this.counts[outcome === "refused" ? "badAuth" : "badFormat"]++;
    if (outcome === "malformed" || buffer.isToGroup) return true;
    buffer.replyLength = buffer.trailerEnd;
    writeHeader(buffer.view, this.#vouch, 4, MODE.server);
    if (outcome === "refused") this.#kiss(buffer, NTS_KISS);
    else this.#giveTime(buffer, flags, rate);
    return true;
  }

  /** With a symmetric key, or none. */
  #serveKeyed(buffer: PacketBuffer, flags: number, macAt: number, rate: Rate): void {
    const { counts } = this;
    const version = buffer.bytes[0] >> 3 & 7;
    const mode = buffer.bytes[0] & 7;
    const hasMac = macAt < buffer.length;
    buffer.key = hasMac ? this.parts.keys.verify(buffer.bytes, macAt, buffer.length, buffer.from) : undefined;
    if (hasMac && !buffer.key) counts.badAuth++;
    if (!this.#isWelcome(buffer, flags, mode) || (hasMac && !buffer.key && (rate === "over" || mode !== MODE.client))) {
      return;
    }

    buffer.replyLength = HEADER_BYTES + (buffer.key ? buffer.length - macAt : 0);
    writeHeader(buffer.view, this.#vouch, version, mode === MODE.active ? MODE.passive : MODE.server);
    this.#giveTime(buffer, flags, rate);
    if (!hasMac || buffer.key) return;
    buffer.view.setUint32(HEADER_BYTES, 0);
    buffer.replyLength += CRYPTO_NAK_BYTES;
  }

  /** Counts the reason if it isn't. */
  #isWelcome(buffer: PacketBuffer, flags: number, mode: number): boolean {
    // Classic's noepeer drops only what would have made an association. Windows asks in this mode too, with no key.
    const wouldPeer = mode === MODE.active && buffer.key !== undefined && !(flags & RESTRICT.nopeer);
    const isRestricted = (flags & RESTRICT.notrust && !buffer.key) ||
      (wouldPeer && flags & RESTRICT.noepeer && !this.parts.isConfiguredPeer(buffer));
    if (isRestricted) {
      this.counts.restricted++;
      return false;
    }
    if (!buffer.isToGroup) return true;
    const isManycast = mode === MODE.client && this.#vouch.leap !== LEAP_UNSYNCHRONIZED &&
      (buffer.key !== undefined || !this.parts.config.enabled.auth) && this.parts.isManycastGroup(buffer);
    if (!isManycast) this.counts.declined++;
    return isManycast;
  }

  #record(buffer: PacketBuffer, flags: number): Rate {
    const { clients } = this;
    const { enabled, limit, discard } = this.parts.config;
    const isLimited = (flags & RESTRICT.limited) !== 0;
    if (!enabled.monitor && !isLimited) return "within";
    const now = this.#reading.raw;
    const entry = clients.touch(buffer.from, now);
    if (entry === NONE) return "within";
    const gap = now - clients.figure(entry, FIGURE.last);
    const judged = discard ? judgeByDiscard(clients, entry, gap, discard) : judgeByLimit(clients, entry, gap, limit);
    const rate = isLimited ? judged : "within";
    // ntpq shows these two flags only where they were acted on.
    const unused = (rate === "within" ? RESTRICT.limited : 0) | (rate === "over" ? 0 : RESTRICT.kod);
    clients.setFigure(entry, FIGURE.last, now);
    clients.setField(entry, FIELD.port, buffer.port);
    clients.setField(entry, FIELD.flags, flags & ~unused);
    clients.setField(entry, FIELD.modeAndLocal, buffer.local!.number << 8 | buffer.bytes[0] & 0x3f);
    if (rate !== "within") clients.setField(entry, FIELD.dropped, clients.field(entry, FIELD.dropped) + 1);
    return rate;
  }

  #giveTime(buffer: PacketBuffer, flags: number, rate: Rate): void {
    if (rate === "over") return this.#kiss(buffer, RATE_KISS);
    this.counts.processed++;
    const { view } = buffer;
    const high = view.getInt32(AT.transmit);
    const low = view.getInt32(AT.transmit + 4);
    buffer.wantsDeparture = (view.getUint8(AT.origin + 7) & 1) === 1 &&
      (view.getInt32(AT.receive) !== high || view.getInt32(AT.receive + 4) !== low);
    const isInterleaved = buffer.wantsDeparture && this.#departures.recall(buffer.from, view, AT.origin, AT.transmit);
    copyTime(view, isInterleaved ? AT.receive : AT.transmit, AT.origin);
    writeTime(view, AT.receive, this.#vouch.epoch, this.#served(buffer.seconds, buffer.fraction), 1);
    buffer.needsStamp = !isInterleaved;
    if (flags & RESTRICT.fuzz && this.#vouch.updatedAt !== undefined) {
      writeTime(view, AT.reference, this.#vouch.epoch, this.#vouch.updatedAt - this.parts.random(), 0);
    }
  }

  /** It gives no time, even to a client that doesn't know kiss codes. */
  #kiss({ view }: PacketBuffer, code: number): void {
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
