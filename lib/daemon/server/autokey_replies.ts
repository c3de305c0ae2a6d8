/** Autokey's server. A request for the time is answered at once. A step of the dance is costly, and waits its turn. */
import { concat, hex, viewOf } from "../../base/text/bytes.ts";
import { UNIX_EPOCH_SECONDS } from "../../base/time/timestamp.ts";
import type { AutokeyHost, ServerState } from "../../protocol/autokey/autokey_host.ts";
import type { Field } from "../../protocol/autokey/field.ts";
import {
  cookieOf,
  decodeTrailer,
  encodeField,
  type Session,
  sessionKey,
  withSessionMac,
} from "../../protocol/autokey/packets.ts";
import { AT, refidOfText, writeKiss, writeTime } from "../../protocol/ntp/header.ts";
import { HEADER_BYTES, MODE } from "../../protocol/ntp/packet.ts";
import type { Snapshot } from "../snapshot/snapshot.ts";
import { autokeyTimestamp, servedVariablesAt } from "../snapshot/system_variables.ts";
import { taiAt } from "../steering/leaps.ts";
import { Alarm } from "../world/alarm.ts";
import { randomSeed, type World } from "../world/world.ts";
import { addressOfWords } from "./address_words.ts";
import { type KeyStore, ReadyKey } from "./keys.ts";
import type { PacketBuffer } from "./packet_buffer.ts";
import { isWindowsRequest } from "./samba_signing.ts";
import { Visitors } from "./visitors.ts";

export interface AutokeySetup {
  host: AutokeyHost;
  world: World;
  snapshot(): Snapshot;
  replyLater(buffer: PacketBuffer): (bytes: Uint8Array) => void;
  /** A line of cryptostats. */
  record(address: string, text: string): void;
}

export interface AutokeyRequest {
  /** The reply's. Left out where the request's MAC is wrong. */
  session?: Session;
  field?: Field;
  /** Given for a request for the time that isn't authentic, as when its cookie is void. */
  voidSession?: Session;
}

interface Waiting {
  since: number;
  answer(): Uint8Array;
  send(reply: Uint8Array): void;
}

/** Of one processor, that all strangers together can have. */
const WORK_SHARE = 0.1;
/** The replies are far larger than the requests, so even cheap ones are spaced by this. */
const LEAST_GAP_SECONDS = 0.02;
const MOST_WAITING = 64;
/** A client has asked again by then. */
const PATIENCE_SECONDS = 2;
/** A whole dance at once, and then a step every two seconds. */
const ADDRESS_LIMIT = { interval: 1, burst: 16, leak: 4, kod: 0 };
const MOST_REPLY_BYTES = 2048;
const SECRET_BYTES = 32;
const VERSION_BITS = 0x38;
const BAD_COOKIE = encodeField({ operation: "COOK", isResponse: true, isError: true, association: 0 });

/**
 * Classic 4.2.8p18 drops a crypto-NAK, and would keep a void cookie until it is restarted. An error under its own key ID
 * makes it start over. The header is that of a kiss code, and gives no time.
 */
function startOver(header: Uint8Array, session: Session): Uint8Array {
  header[0] = header[0] & VERSION_BITS | MODE.server;
  writeKiss(viewOf(header), refidOfText("CRYP"));
  return withSessionMac(concat(header, BAD_COOKIE), session);
}

export class AutokeyReplies {
  #visitors: Visitors;
  #queue: Waiting[] = [];
  #turn: Alarm;
  #secret = new Uint8Array(SECRET_BYTES);
  #secretMadeAt = -Infinity;
  #restsUntil = -Infinity;

  constructor(private setup: AutokeySetup) {
    this.#visitors = new Visitors(randomSeed(setup.world));
    this.#turn = new Alarm(setup.world.after, () => this.#takeTurn());
  }

  /** Undefined unless it is one of Autokey's. */
  read(buffer: PacketBuffer, keys: KeyStore): AutokeyRequest | undefined {
    const trailer = decodeTrailer(buffer.bytes.subarray(0, buffer.length));
    // chrony's keys and Windows's accounts have IDs in the same range.
    if (!trailer || keys.has(trailer.keyId) || isWindowsRequest(buffer.view, buffer.length)) return undefined;
    const { field, keyId, macAt } = trailer;
    const [client, server] = [addressOfWords(buffer.from), addressOfWords(buffer.to)];
    const common = {
      digest: this.setup.snapshot().config.autokey.digest,
      keyId,
      cookie: field ? 0 : this.#cookieOf(client, server),
    };
    const key = new ReadyKey(sessionKey({ ...common, from: client, to: server }));
    const session = { ...common, from: server, to: client };
    if (!field?.isResponse && key.verifies(buffer, macAt)) return { session, field };
    return field ? {} : { voidSession: session };
  }

  /** The buffer still has the request. */
  tellToStartOver(buffer: PacketBuffer, voidSession: Session): void {
    this.#enqueue(buffer, (header) => startOver(header, { ...voidSession, cookie: 0 }));
  }

  /** The buffer has the reply's header, less its transmit time. Says whether there was room. */
  answerLater(buffer: PacketBuffer, session: Session, field: Field): boolean {
    return this.#enqueue(buffer, (header) => this.#answer(header, session, field));
  }

  stop(): void {
    this.#turn.clear();
  }

  #enqueue(buffer: PacketBuffer, answer: (header: Uint8Array) => Uint8Array): boolean {
    const since = this.setup.world.read().raw;
    if (!this.#visitors.admits(buffer.from, since, ADDRESS_LIMIT) || this.#queue.length >= MOST_WAITING) return false;
    const header = buffer.bytes.slice(0, HEADER_BYTES);
    this.#queue.push({ since, answer: () => answer(header), send: this.setup.replyLater(buffer) });
    if (!this.#turn.isSet) this.#turn.set(Math.max(0, this.#restsUntil - since));
    return true;
  }

  #cookieOf(client: string, server: string): number {
    const { world, snapshot } = this.setup;
    const { raw } = world.read();
    if (raw - this.#secretMadeAt >= 2 ** snapshot().config.autokey.revoke) {
      world.random(this.#secret);
      this.#secretMadeAt = raw;
    }
    return cookieOf(this.#secret, client, server);
  }

  #takeTurn(): void {
    const { world } = this.setup;
    const start = world.read().raw;
    this.#queue = this.#queue.filter(({ since }) => start - since < PATIENCE_SECONDS);
    const waiting = this.#queue.shift();
    const reply = waiting?.answer();
    if (reply && reply.length <= MOST_REPLY_BYTES) waiting!.send(reply);
    const end = world.read().raw;
    this.#restsUntil = start + Math.max(LEAST_GAP_SECONDS, (end - start) / WORK_SHARE);
    if (this.#queue.length > 0) this.#turn.set(this.#restsUntil - end);
  }

  #stateFor({ from, to }: Session): ServerState {
    const [snapshot, reading] = [this.setup.snapshot(), this.setup.world.read()];
    const { leaps } = snapshot.clock.state;
    const now = snapshot.clock.unixSecondsAt(reading);
    const last = leaps.table?.entries.findLast(({ at }) => at <= now);
    return {
      timestamp: autokeyTimestamp(snapshot, reading),
      cookie: this.#cookieOf(to, from),
      leaps: last
        ? [taiAt(leaps, now)!, last.at + UNIX_EPOCH_SECONDS, leaps.table!.expires + UNIX_EPOCH_SECONDS]
        : [0, 0, 0],
    };
  }

  #answer(header: Uint8Array, session: Session, field: Field): Uint8Array {
    const { host, world, snapshot, record } = this.setup;
    const { response, fault } = host.respond(field, this.#stateFor(session));
    if (fault) record(session.to, `${field.operation} ${hex(fault.code)} ${fault.text}`);
    const { epoch, now } = servedVariablesAt(snapshot(), world.read());
    writeTime(viewOf(header), AT.transmit, epoch, now, 0);
    return withSessionMac(concat(header, encodeField(response)), session);
  }
}
