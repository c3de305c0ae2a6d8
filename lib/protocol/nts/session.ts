/** A client's keys and cookies from one key exchange: they protect its requests, and judge the replies. */
import { latin1, viewOf } from "../../base/text/bytes.ts";
import {
  between,
  EARLIEST_UNIX_SECONDS,
  fromUnixNanoseconds,
  inLikelyEra,
  isoDay,
  NANOSECONDS,
  toSeconds,
} from "../../base/time/timestamp.ts";
import { HEADER_BYTES, type Packet } from "../ntp/packet.ts";
import type { Protection } from "../ntp/verdict.ts";
import {
  AUTHENTICATOR_HEAD_BYTES,
  beginField,
  bodyOf,
  FIELD,
  FIELD_HEAD_BYTES,
  IDENTIFIER_BYTES,
  NONCE_AT,
  openPacket,
  padded,
  readFields,
  sealPacket,
} from "./fields.ts";
import { COOKIES_WANTED, isUsableCookie, type SessionKeys } from "./records.ts";
import { NONCE_BYTES, type Siv } from "./siv.ts";

/** In Unix seconds. */
export interface Validity {
  from: number;
  until: number;
}

export interface SessionSetup {
  siv: Siv;
  random(bytes: Uint8Array): void;
  keys: SessionKeys;
  cookies: Uint8Array[];
  /** Given where the certificates' dates could not be checked: when all of them are valid. */
  unchecked?: Validity;
  unixSeconds(): number;
}

/** What fits in the least packet of IPv6. */
const MAX_REQUEST_BYTES = 1232;

export class NtsSession implements Protection {
  #cookies: Uint8Array[];
  /** Of the request that awaits its reply. */
  #identifier?: string;

  constructor(private setup: SessionSetup) {
    this.#cookies = [...setup.cookies];
  }

  get cookieCount(): number {
    return this.#cookies.length;
  }

  get cookieBytes(): number | undefined {
    return this.#cookies.at(0)?.length;
  }

  /** Each cookie goes once, so that requests cannot be linked. There must be one left. */
  protect(header: Uint8Array): Uint8Array {
    const { siv, keys, random } = this.setup;
    const cookie = this.#cookies.shift()!;
    const bytes = new Uint8Array(MAX_REQUEST_BYTES);
    const view = viewOf(bytes);
    const [identifier, nonce] = [new Uint8Array(IDENTIFIER_BYTES), new Uint8Array(NONCE_BYTES)];
    random(identifier);
    random(nonce);
    this.#identifier = identifier.toHex();
    bytes.set(header);
    let end = HEADER_BYTES;
    const add = (type: number, body: Uint8Array): void => {
      bytes.set(body, end + FIELD_HEAD_BYTES);
      end = beginField(view, end, type, body.length);
    };
    add(FIELD.identifier, identifier);
    add(FIELD.cookie, cookie);
    const room = Math.floor(
      (MAX_REQUEST_BYTES - AUTHENTICATOR_HEAD_BYTES - end) / (FIELD_HEAD_BYTES + padded(cookie.length)),
    );
    const placeholders = Math.min(room, COOKIES_WANTED - 1 - this.#cookies.length);
    for (let count = 0; count < placeholders; count++) add(FIELD.placeholder, new Uint8Array(cookie.length));
    bytes.set(nonce, end + NONCE_AT);
    siv.setKey(viewOf(keys.toServer));
    sealPacket(siv, view, end, end + AUTHENTICATOR_HEAD_BYTES);
    return bytes.subarray(0, end + AUTHENTICATOR_HEAD_BYTES);
  }

  faultIn(reply: Uint8Array): string | undefined {
    const { siv, keys } = this.setup;
    const bytes = reply.slice();
    const fields = readFields(viewOf(bytes));
    if (!fields) return "its extension fields are malformed";
    const identifier = fields.find(({ type }) => type === FIELD.identifier);
    if (!identifier) return "it is not protected by NTS";
    if (bodyOf(bytes, identifier).toHex() !== this.#identifier) return "its NTS identifier is not our request's";
    const authenticator = fields.find(({ type }) => type === FIELD.authenticator);
    // A server that cannot open our cookie has no key to say so with.
    if (!authenticator) {
      return bytes[1] === 0 && latin1(bytes.subarray(12, 16)) === "NTSN" ? undefined : "it has no NTS authenticator";
    }
    siv.setKey(viewOf(keys.toClient));
    const hidden = openPacket(siv, viewOf(bytes), authenticator);
    if (!hidden) return "its NTS authenticator doesn't match";
    this.#identifier = undefined;
    const fresh = hidden.filter(({ type }) => type === FIELD.cookie).map((each) => bodyOf(bytes, each));
    this.#cookies = [...this.#cookies, ...fresh.filter(isUsableCookie)].slice(-COOKIES_WANTED);
  }

  reasonToReject({ receive, transmit }: Packet): string | undefined {
    const { unchecked, unixSeconds } = this.setup;
    if (!unchecked) return undefined;
    const now = Math.floor(unixSeconds());
    const local = fromUnixNanoseconds(BigInt(now) * NANOSECONDS);
    const from = Math.max(unchecked.from, EARLIEST_UNIX_SECONDS);
    const outside = [transmit, receive].map((time) => now + toSeconds(inLikelyEra(between(local, time), now)))
      .find((claimed) => claimed < from || claimed > unchecked.until);
    if (outside === undefined) return undefined;
    return `its date, ${isoDay(outside)}, is outside its certificates' validity, ${isoDay(from)} to ${
      isoDay(unchecked.until)
    }`;
  }
}
