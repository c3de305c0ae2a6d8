/** MS-SNTP: only Samba has the key of a Windows domain's member, so it signs that member's reply. */
import { Failure, orFailure } from "../../base/failure.ts";
import { inFolder } from "../../base/path.ts";
import { concat, viewOf } from "../../base/text/bytes.ts";
import { AT, writeTime } from "../../protocol/ntp/header.ts";
import { HEADER_BYTES } from "../../protocol/ntp/packet.ts";
import type { Snapshot } from "../snapshot/snapshot.ts";
import { servedVariablesAt } from "../snapshot/system_variables.ts";
import { Alarm } from "../world/alarm.ts";
import type { Stream } from "../world/devices.ts";
import type { World } from "../world/world.ts";

const KEY_ID_BYTES = 4;
const SIGNED_BYTES = HEADER_BYTES + KEY_ID_BYTES + 16;
/** Samba's messages start with their length, which doesn't count itself. */
const REQUEST = { bytes: 20 + HEADER_BYTES, id: 12, keyId: 16, packet: 20 };
const ANSWER = { operation: 8, id: 12, packet: 16 };
const SIGNED = 3;
/** A member takes the wait for a slow way back, and so for half as much of an offset. */
const PATIENCE_SECONDS = 0.5;
export const MOST_WAITING = 64;

/** A member sends its account's number as the key ID, and zeros for the digest. */
export function isWindowsRequest(request: DataView, length: number): boolean {
  if (length !== SIGNED_BYTES || request.getInt32(HEADER_BYTES) === 0) return false;
  for (let at = HEADER_BYTES + KEY_ID_BYTES; at < length; at += 4) if (request.getInt32(at) !== 0) return false;
  return true;
}

interface Waiting {
  /** The reply, less its transmit time, and then the key ID. */
  bytes: Uint8Array;
  since: number;
  send(signed: Uint8Array): void;
}

export type SigningCounts = Record<"asked" | "signed" | "refused" | "unreachable" | "failed", number>;

/** Samba hangs up over some accounts, so it is given one reply at a time, and the others lose nothing by that. */
export class SambaSigning {
  readonly counts: SigningCounts = { asked: 0, signed: 0, refused: 0, unreachable: 0, failed: 0 };
  #queue: Waiting[] = [];
  #inHand?: Waiting;
  #id = 0;
  #stream?: Stream;
  #unread: Uint8Array = new Uint8Array();
  #patience: Alarm;
  #lastComplaint?: string;

  constructor(private world: World, private snapshot: () => Snapshot) {
    this.#patience = new Alarm(world.after, () => this.#giveUp("it doesn't answer in time"));
  }

  /** `reply` is copied. */
  sign(reply: Uint8Array, send: Waiting["send"]): void {
    this.counts.asked++;
    if (this.#queue.length >= MOST_WAITING) this.counts.failed++;
    else this.#queue.push({ bytes: reply.slice(0, HEADER_BYTES + KEY_ID_BYTES), since: this.world.read().raw, send });
    this.#proceed();
  }

  stop(): void {
    this.#patience.clear();
    this.#stream?.close();
    [this.#stream, this.#inHand, this.#unread] = [undefined, undefined, new Uint8Array()];
  }

  #proceed(): void {
    while (!this.#inHand && this.#queue.length > 0) {
      const waiting = this.#queue.shift()!;
      if (this.world.read().raw - waiting.since > PATIENCE_SECONDS) this.counts.failed++;
      else if (!this.#connect()) this.counts.unreachable++;
      else this.#ask(waiting);
    }
  }

  #connect(): boolean {
    const path = inFolder(this.snapshot().config.sambaFolder, "socket");
    const listener = { data: (bytes: Uint8Array) => this.#hear(bytes), ended: () => this.#giveUp() };
    const stream = this.#stream ?? orFailure(() => this.world.devices.openStream(path, listener));
    if (stream instanceof Failure) this.#complain(stream.message);
    else this.#stream = stream;
    return this.#stream !== undefined;
  }

  /** The transmit time is taken now, so that the wait in the queue counts as the server's. */
  #ask(waiting: Waiting): void {
    const request = new Uint8Array(REQUEST.bytes);
    const view = viewOf(request);
    const { epoch, now } = servedVariablesAt(this.snapshot(), this.world.read());
    this.#id = this.#id + 1 & 0xffff;
    view.setUint32(0, REQUEST.bytes - 4);
    view.setUint16(REQUEST.id, this.#id);
    request.set(waiting.bytes.subarray(HEADER_BYTES), REQUEST.keyId);
    request.set(waiting.bytes.subarray(0, HEADER_BYTES), REQUEST.packet);
    writeTime(view, REQUEST.packet + AT.transmit, epoch, now, 0);
    this.#inHand = waiting;
    this.#patience.set(this.#stream!.write(request) ? PATIENCE_SECONDS : 0);
  }

  #hear(bytes: Uint8Array): void {
    const answer = this.#unread = concat(this.#unread, bytes);
    const view = viewOf(answer);
    const length = answer.length < 4 ? ANSWER.packet : 4 + view.getUint32(0);
    const isPossible = length >= ANSWER.packet && length <= ANSWER.packet + SIGNED_BYTES && answer.length <= length;
    if (!this.#inHand || !isPossible) return this.#giveUp("its answer makes no sense");
    if (answer.length < length) return;
    const isSigned = view.getUint32(ANSWER.operation) === SIGNED && view.getUint32(ANSWER.id) === this.#id &&
      length === ANSWER.packet + SIGNED_BYTES;
    if (isSigned) this.#inHand.send(answer.subarray(ANSWER.packet));
    this.counts[isSigned ? "signed" : "refused"]++;
    this.#patience.clear();
    [this.#inHand, this.#unread, this.#lastComplaint] = [undefined, new Uint8Array(), undefined];
    this.#proceed();
  }

  #giveUp(complaint?: string): void {
    if (complaint) this.#complain(complaint);
    if (this.#inHand) this.counts.failed++;
    this.stop();
    this.#proceed();
  }

  #complain(why: string): void {
    if (why !== this.#lastComplaint) this.world.log("auth", "warning", `Samba cannot sign replies: ${why}`);
    this.#lastComplaint = why;
  }
}
