/** A request and the snapshot -> a reply. A plain request makes no object, string or bigint on its way. */
import { withoutZone } from "../../base/net/address.ts";
import { sessionKey } from "../../protocol/autokey/packets.ts";
import {
  AT,
  copyTime,
  refidOfText,
  type SystemVariables,
  writeHeader,
  writeKiss,
  writeTime,
} from "../../protocol/ntp/header.ts";
import { HEADER_BYTES, LEAP_UNSYNCHRONIZED, MODE } from "../../protocol/ntp/packet.ts";
import { newNtsCounts } from "../../protocol/nts/counts.ts";
import type { Config } from "../config/config.ts";
import { NOT_SERVED, RESTRICT, USES_AUTOKEY } from "../config/restrict_flags.ts";
import type { LoopRisk } from "../selection/candidate.ts";
import type { Snapshot } from "../snapshot/snapshot.ts";
import { servedVariablesAt } from "../snapshot/system_variables.ts";
import type { Reading } from "../world/kernel_clock.ts";
import { randomSeed, randomShare, type World } from "../world/world.ts";
import { AccessControl } from "./access_control.ts";
import { addressOfWords, type AddressWords, isLoopbackWords } from "./address_words.ts";
import type { AutokeyReplies } from "./autokey_replies.ts";
import { ClientList, FIELD, FIGURE, NONE } from "./clients.ts";
import { Departures } from "./departures.ts";
import { Interfaces } from "./interfaces.ts";
import { KeyStore, ReadyKey } from "./keys.ts";
import { NtsReplies } from "./nts_replies.ts";
import { type PacketBuffer, senderOf } from "./packet_buffer.ts";
import { judgeTimeRequest, type Rate } from "./rate_limit.ts";
import { isWindowsRequest } from "./samba_signing.ts";
import { findMac, MALFORMED } from "./trailer.ts";

/** For mode 6, broadcasts, and answers to manycasts. `flags` are the sender's restrictions. */
export type OtherPackets = (buffer: PacketBuffer, mode: number, flags: number) => void;

/** The buffer has a reply that lacks its transmit time and its signature, and then the key ID. */
export type WindowsReplies = (buffer: PacketBuffer) => void;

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
  "authenticated",
  "interleaved",
] as const;
export type ServerCounts = Record<typeof COUNTERS[number], number>;

const RATE_KISS = refidOfText("RATE");
const NTS_KISS = refidOfText("NTSN");
const CRYPTO_KISS = refidOfText("CRYP");
const CRYPTO_NAK_BYTES = 4;
const FLAKE_SHARE = 0.1;
/** Classic's default for the least poll that a kiss code asks for. */
const KISS_POLL = 3;

export class TimeServer {
  readonly counts = Object.fromEntries(COUNTERS.map((name) => [name, 0])) as ServerCounts;
  readonly clients: ClientList;
  /** Packets for an address that `interface` rules out. */
  ignored = 0;
  readonly keys: KeyStore;
  readonly interfaces = new Interfaces();
  readonly access: AccessControl;
  readonly ntsCounts = newNtsCounts();
  readonly nts = new NtsReplies(this.ntsCounts);
  /** Left out unless it is on. */
  autokey?: AutokeyReplies;
  #departures = new Departures();
  #hasGivenTime = false;
  /** Of the batch in hand. */
  #reading!: Reading;
  #snapshot!: Snapshot;
  #variables!: SystemVariables;

  constructor(
    { mru, trustedKeys }: Config,
    private world: World,
    private onOther: OtherPackets,
    private onWindows: WindowsReplies,
  ) {
    this.clients = new ClientList(mru, randomSeed(world));
    this.keys = new KeyStore(trustedKeys);
    this.access = new AccessControl(world);
  }

  configure({ mru, trustedKeys, restrictions }: Config): void {
    this.clients.limits = mru;
    this.keys.trusted = trustedKeys;
    this.access.configure(restrictions);
  }

  loopRiskOf(source: AddressWords): LoopRisk {
    if (!this.#hasGivenTime) return "none";
    return this.clients.find(source) === NONE ? "through others" : "asks us";
  }

  /** Before each batch of packets. */
  begin(reading: Reading, snapshot: Snapshot): void {
    this.#reading = reading;
    this.#snapshot = snapshot;
    this.#variables = servedVariablesAt(snapshot, reading);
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
    if (flags & RESTRICT.ignore || (flags & RESTRICT.flake && randomShare(this.world) < FLAKE_SHARE)) {
      counts.restricted++;
    } else if (buffer.length === 0 || buffer.port === 0) counts.badFormat++;
    else this.#sort(buffer, flags);
  }

  /** As late as can be. The two times are the system's, and say when the reply is expected to leave. */
  finish(buffer: PacketBuffer, seconds: number, fraction: number): void {
    if (buffer.needsStamp) {
      writeTime(buffer.view, AT.transmit, this.#variables.epoch, this.#served(seconds, fraction), 0);
    }
    if (buffer.key) this.keys.sign(buffer.key, buffer, HEADER_BYTES, buffer.replyLength - HEADER_BYTES);
    if (buffer.sealAt > 0) this.nts.finish(buffer);
  }

  /** For a buffer that wanted this, once it has gone. */
  departed(buffer: PacketBuffer, seconds: number, fraction: number): void {
    writeTime(buffer.view, AT.transmit, this.#variables.epoch, this.#served(seconds, fraction), 0);
    this.#departures.remember(buffer.from, buffer.view, AT.receive, AT.transmit);
  }

  #served(seconds: number, fraction: number): number {
    return this.#variables.now + (seconds - this.#reading.seconds + (fraction - this.#reading.fraction));
  }

  #isListenedTo(buffer: PacketBuffer): boolean {
    const { interfaces } = this;
    const listed = buffer.isToGroup
      ? interfaces.onLink(buffer.interfaceIndex, buffer.to)
      : interfaces.find(buffer.to, buffer.interfaceIndex);
    const local = buffer.local = listed ?? interfaces.wildcardFor(buffer.to);
    if (local.action === "listen") local.received++;
    else this.ignored++;
    return local.action === "listen";
  }

  #restrictionsOn({ from, port, to }: PacketBuffer): number {
    const access = this.access.list;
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
    else if (mode === MODE.control) this.onOther(buffer, mode, flags);
    else if (mode > MODE.control || flags & NOT_SERVED || (version < 4 && flags & RESTRICT.version)) {
      counts.restricted++;
    } else if (buffer.length < HEADER_BYTES) counts.badFormat++;
    else {
      this.#countVersion(version, mode);
      // NTPv1 has no modes: a client is whoever doesn't send from our port.
      const isRequest = mode === MODE.client || mode === MODE.active ||
        (mode === 0 && version === 1 && buffer.port !== 123);
      if (isRequest) this.#serve(buffer, flags, version, mode);
      else this.onOther(buffer, mode, flags);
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
    if (
      this.autokey && buffer.length > HEADER_BYTES && mode === MODE.client && this.#serveAutokey(buffer, flags, version)
    ) return;
    const macAt = findMac(buffer.view, buffer.length, version);
    if (macAt === MALFORMED) {
      counts.badFormat++;
      return;
    }
    const rate = this.#record(buffer, flags);
    if (rate !== "within") counts.limited++;
    if (rate === "flooding" || (rate === "over" && !(flags & RESTRICT.kod))) return;

    if (flags & RESTRICT.mssntp && isWindowsRequest(buffer.view, buffer.length)) {
      return this.#serveWindows(buffer, flags, rate, version, mode);
    }
    const mayBeNts = macAt > HEADER_BYTES && mode === MODE.client;
    if (!mayBeNts || !this.#serveNts(buffer, flags, macAt, rate)) this.#serveKeyed(buffer, flags, macAt, rate);
  }

  /** Says whether the request was one of NTS. */
  #serveNts(buffer: PacketBuffer, flags: number, fieldsEnd: number, rate: Rate): boolean {
    const outcome = this.nts.take(buffer, fieldsEnd);
    if (outcome === "absent") return false;
    if (outcome !== "genuine") this.counts[outcome === "refused" ? "badAuth" : "badFormat"]++;
    if (outcome === "malformed" || buffer.isToGroup) return true;
    buffer.replyLength = buffer.trailerEnd;
    writeHeader(buffer.view, this.#variables, 4, MODE.server);
    if (outcome === "refused") this.#kiss(buffer, NTS_KISS);
    else this.#giveTime(buffer, flags, rate);
    return true;
  }

  /** Says whether the request was one of Autokey's. */
  #serveAutokey(buffer: PacketBuffer, flags: number, version: number): boolean {
    const request = buffer.isToGroup ? undefined : this.autokey!.read(buffer, this.keys);
    if (!request) return false;
    const { counts } = this;
    const { session, field, voidSession } = request;
    const rate = this.#record(buffer, flags | USES_AUTOKEY);
    if (rate !== "within") counts.limited++;
    if (!session) counts.badAuth++;
    if (rate === "flooding" || (rate === "over" && (!(flags & RESTRICT.kod) || !session || field))) return true;
    if (voidSession) this.autokey!.tellToStartOver(buffer, voidSession);
    writeHeader(buffer.view, this.#variables, version, MODE.server);
    // A client whose cookie has been voided must be told, even where it may have no time without one.
    if (!session && flags & RESTRICT.notrust) this.#kiss(buffer, CRYPTO_KISS);
    else this.#giveTime(buffer, flags, rate);
    if (!session) this.#addCryptoNak(buffer);
    else if (!field) [buffer.key, buffer.replyLength] = [new ReadyKey(sessionKey(session)), buffer.length];
    else if (!this.autokey!.answerLater(buffer, session, field)) counts.limited++;
    return true;
  }

  /** A member believes no kiss code, since that isn't signed. Nor is its request, so `notrust` refuses it. */
  #serveWindows(buffer: PacketBuffer, flags: number, rate: Rate, version: number, mode: number): void {
    if (rate === "over" || !this.#isWelcome(buffer, flags, mode)) return;
    writeHeader(buffer.view, this.#variables, version, mode === MODE.active ? MODE.passive : MODE.server);
    // Interleaved mode is asked for by the origin.
    buffer.view.setFloat64(AT.origin, 0);
    this.#giveTime(buffer, flags, rate);
    this.onWindows(buffer);
  }

  /** With a symmetric key, or none. */
  #serveKeyed(buffer: PacketBuffer, flags: number, macAt: number, rate: Rate): void {
    const { counts } = this;
    const version = buffer.bytes[0] >> 3 & 7;
    const mode = buffer.bytes[0] & 7;
    const hasMac = macAt < buffer.length;
    buffer.key = hasMac ? this.keys.verify(buffer, macAt) : undefined;
    if (hasMac && !buffer.key) counts.badAuth++;
    if (!this.#isWelcome(buffer, flags, mode) || (hasMac && !buffer.key && (rate === "over" || mode !== MODE.client))) {
      return;
    }

    buffer.replyLength = HEADER_BYTES + (buffer.key ? buffer.length - macAt : 0);
    writeHeader(buffer.view, this.#variables, version, mode === MODE.active ? MODE.passive : MODE.server);
    this.#giveTime(buffer, flags, rate);
    if (hasMac && !buffer.key) this.#addCryptoNak(buffer);
  }

  #addCryptoNak(buffer: PacketBuffer): void {
    buffer.view.setUint32(HEADER_BYTES, 0);
    buffer.replyLength = HEADER_BYTES + CRYPTO_NAK_BYTES;
  }

  /** Counts the reason if it isn't. */
  #isWelcome(buffer: PacketBuffer, flags: number, mode: number): boolean {
    // Classic's noepeer drops only what would have made an association. Windows asks in this mode too, with no key.
    const wouldPeer = mode === MODE.active && buffer.key !== undefined && !(flags & RESTRICT.nopeer);
    const isRestricted = (flags & RESTRICT.notrust && !buffer.key) ||
      (wouldPeer && flags & RESTRICT.noepeer && !this.#isConfiguredPeer(buffer));
    if (isRestricted) {
      this.counts.restricted++;
      return false;
    }
    if (!buffer.isToGroup) return true;
    const isManycast = mode === MODE.client && this.#variables.leap !== LEAP_UNSYNCHRONIZED &&
      (buffer.key !== undefined || !this.#snapshot.config.enabled.auth) && this.#isManycastGroup(buffer);
    if (!isManycast) this.counts.declined++;
    return isManycast;
  }

  #isConfiguredPeer(buffer: PacketBuffer): boolean {
    return this.#snapshot.sources.some(({ peer }) => peer.config.kind === "peer" && peer.label === senderOf(buffer));
  }

  #isManycastGroup({ to }: PacketBuffer): boolean {
    return this.#snapshot.config.manycastGroups.some((group) => withoutZone(group) === addressOfWords(to));
  }

  #record(buffer: PacketBuffer, flags: number): Rate {
    const { clients } = this;
    const { config } = this.#snapshot;
    const isLimited = (flags & RESTRICT.limited) !== 0;
    if (!config.enabled.monitor && !isLimited) return "within";
    const now = this.#reading.raw;
    const entry = clients.touch(buffer.from, now);
    if (entry === NONE) return "within";
    const gap = now - clients.figure(entry, FIGURE.last);
    const judged = judgeTimeRequest(clients, entry, gap, config);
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
    this.#hasGivenTime = true;
    const { view } = buffer;
    const high = view.getInt32(AT.transmit);
    const low = view.getInt32(AT.transmit + 4);
    buffer.wantsDeparture = (view.getUint8(AT.origin + 7) & 1) === 1 &&
      (view.getInt32(AT.receive) !== high || view.getInt32(AT.receive + 4) !== low);
    const isInterleaved = buffer.wantsDeparture && this.#departures.recall(buffer.from, view, AT.origin, AT.transmit);
    if (isInterleaved) this.counts.interleaved++;
    if (buffer.key !== undefined || buffer.sealAt > 0) this.counts.authenticated++;
    copyTime(view, isInterleaved ? AT.receive : AT.transmit, AT.origin);
    writeTime(view, AT.receive, this.#variables.epoch, this.#served(buffer.seconds, buffer.fraction), 1);
    buffer.needsStamp = !isInterleaved;
    if (flags & RESTRICT.fuzz && this.#variables.referenceTime !== undefined) {
      writeTime(view, AT.reference, this.#variables.epoch, this.#variables.referenceTime - randomShare(this.world), 0);
    }
  }

  #kiss({ view }: PacketBuffer, code: number): void {
    this.counts.kisses++;
    writeKiss(view, code);
    view.setInt8(2, Math.max(view.getInt8(2), this.#snapshot.config.discard?.average ?? KISS_POLL));
  }
}
