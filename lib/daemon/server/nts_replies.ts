/** The NTS part of a time request, and of its reply (RFC 8915, section 5.7). */
import { HEADER_BYTES } from "../../protocol/ntp/packet.ts";
import { COOKIE_BYTES, type Cookies } from "../../protocol/nts/cookies.ts";
import type { NtsCounts } from "../../protocol/nts/counts.ts";
import {
  AUTHENTICATOR_HEAD_BYTES,
  beginField,
  FIELD,
  type Field,
  FIELD_HEAD_BYTES,
  IDENTIFIER_BYTES,
  NONCE_AT,
  openPacket,
  readFields,
  sealPacket,
} from "../../protocol/nts/fields.ts";
import { COOKIES_WANTED } from "../../protocol/nts/records.ts";
import { KEY_BYTES } from "../../protocol/nts/siv.ts";
import type { PacketBuffer } from "./packet_buffer.ts";

/** `refused` gets the kiss code NTSN, and `malformed` nothing. */
export type NtsOutcome = "absent" | "malformed" | "refused" | "genuine";

const COOKIE_FIELD_BYTES = FIELD_HEAD_BYTES + COOKIE_BYTES;

/** Undefined unless there is just one. */
function onlyOfType(fields: readonly Field[], type: number): Field | undefined {
  let found: Field | undefined;
  for (const field of fields) {
    if (field.type !== type) continue;
    if (found) return undefined;
    found = field;
  }
  return found;
}

function placeholdersIn(fields: readonly Field[]): number {
  let count = 0;
  for (const { type, at, end } of fields) if (type === FIELD.placeholder && end - at === COOKIE_FIELD_BYTES) count++;
  return count;
}

export class NtsReplies {
  /** Left out unless this is an NTS server. */
  cookies?: Cookies;

  constructor(private counts: NtsCounts) {}

  /** Puts all of the reply after its header in the buffer, and sets `trailerEnd`. `finish` seals it. */
  take(buffer: PacketBuffer, fieldsEnd: number): NtsOutcome {
    const fields = readFields(buffer.view, HEADER_BYTES, fieldsEnd) ?? [];
    if (!fields.some(({ type }) => type === FIELD.cookie || type === FIELD.authenticator)) return "absent";
    const identifier = onlyOfType(fields, FIELD.identifier);
    const cookie = onlyOfType(fields, FIELD.cookie);
    const authenticator = onlyOfType(fields, FIELD.authenticator);
    const isWellFormed = identifier && cookie && authenticator &&
      identifier.end - identifier.at >= FIELD_HEAD_BYTES + IDENTIFIER_BYTES;
    const hidden = isWellFormed ? this.#open(buffer, cookie, authenticator) : undefined;
    this.counts[hidden ? "server_recv_good" : "server_recv_bad"]++;
    if (!isWellFormed) return "malformed";
    const { at, end } = identifier;
    if (at > HEADER_BYTES) buffer.bytes.copyWithin(HEADER_BYTES, at, end);
    buffer.trailerEnd = HEADER_BYTES + end - at;
    if (!hidden) return "refused";
    return this.#addCookies(buffer, 1 + placeholdersIn(fields) + placeholdersIn(hidden)) ? "genuine" : "malformed";
  }

  finish({ view, ntsKeys, sealAt, replyLength }: PacketBuffer): void {
    const cookies = this.cookies!;
    this.counts.server_send++;
    cookies.writeNonce(view, sealAt + NONCE_AT);
    cookies.siv.setKey(ntsKeys, KEY_BYTES);
    sealPacket(cookies.siv, view, sealAt, replyLength);
  }

  /** The request's encrypted fields. Undefined unless it is genuine. */
  #open({ view, ntsKeys }: PacketBuffer, cookie: Field, authenticator: Field): Field[] | undefined {
    const { cookies } = this;
    if (!cookies) this.counts.cookie_not_server++;
    if (!cookies || cookie.end - cookie.at !== COOKIE_FIELD_BYTES) return undefined;
    if (!cookies.open(view, cookie.at + FIELD_HEAD_BYTES, ntsKeys)) return undefined;
    cookies.siv.setKey(ntsKeys);
    return openPacket(cookies.siv, view, authenticator);
  }

  /** The reply is never longer than the request. Says whether even one had room. */
  #addCookies(buffer: PacketBuffer, wanted: number): boolean {
    let end = buffer.trailerEnd + AUTHENTICATOR_HEAD_BYTES;
    const count = Math.min(wanted, COOKIES_WANTED, Math.floor((buffer.length - end) / COOKIE_FIELD_BYTES));
    for (let made = 0; made < count; made++) {
      end = beginField(buffer.view, end, FIELD.cookie, COOKIE_BYTES);
      this.cookies!.write(buffer.ntsKeys, buffer.view, end - COOKIE_BYTES);
    }
    buffer.sealAt = buffer.trailerEnd;
    buffer.trailerEnd = end;
    return count > 0;
  }
}
