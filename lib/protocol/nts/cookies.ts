/** A server's cookies: a client's two keys, sealed so that only this server and its twins can open them. */
import { fixedBuffer } from "../../base/text/bytes.ts";
import { keysFrom, type Seed } from "./cookie_keys.ts";
import type { NtsCounts } from "./counts.ts";
import { KEY_BYTES, NONCE_BYTES, type Siv, TAG_BYTES } from "./siv.ts";

/** The day of its key, a nonce, and the sealed keys. */
const AT = { nonce: 4, sealed: 4 + NONCE_BYTES, keys: 4 + NONCE_BYTES + TAG_BYTES };
export const COOKIE_BYTES = AT.keys + 2 * KEY_BYTES;
const COUNT_BY_AGE = [
  "cookie_decode_current",
  "cookie_decode_old",
  "cookie_decode_old2",
  "cookie_decode_older",
] as const;
const NONCES_AT_ONCE = 256;

export class Cookies {
  #keys = new Map<number, Uint8Array>();
  #own: Siv;
  #today = 0;
  #nonces = fixedBuffer(NONCES_AT_ONCE * NONCE_BYTES);
  #noncesLeft = 0;
  /** The cookie in hand, and its parts. Making views of each cookie would cost a tenth of a reply. */
  #cookie = fixedBuffer(COOKIE_BYTES);
  #head = [this.#cookie.subarray(0, AT.sealed)];
  #sealed = this.#cookie.subarray(AT.sealed);

  constructor(readonly siv: Siv, private random: (bytes: Uint8Array) => void, private counts: NtsCounts) {
    this.#own = siv.forLastingKeys();
  }

  /** `oldest` is of the oldest day whose cookies are taken. */
  useKeys(oldest: Seed, today: number): void {
    this.#keys = keysFrom(oldest);
    this.#today = Math.max(today, oldest.day);
  }

  /** It is good until the next but 255. */
  nonce(): Uint8Array {
    if (this.#noncesLeft === 0) {
      this.random(this.#nonces);
      this.#noncesLeft = NONCES_AT_ONCE;
    }
    const end = this.#noncesLeft-- * NONCE_BYTES;
    return this.#nonces.subarray(end - NONCE_BYTES, end);
  }

  /** `keys` are the client's key to the server, and then the server's to the client. It is good until the next call. */
  make(keys: Uint8Array): Uint8Array {
    const cookie = this.#cookie;
    this.counts.cookie_make++;
    for (let index = 0; index < AT.nonce; index++) cookie[index] = this.#today >> 24 - 8 * index;
    cookie.set(this.nonce(), AT.nonce);
    cookie.set(keys, AT.keys);
    this.#own.seal(this.#keys.get(this.#today)!, this.#head, this.#sealed);
    return cookie;
  }

  /** Its keys, which are good until the next call. Undefined unless it is one of ours. */
  open(cookie: Uint8Array): Uint8Array | undefined {
    const { counts } = this;
    if (cookie.length !== COOKIE_BYTES) return undefined;
    counts.cookie_decode_total++;
    this.#cookie.set(cookie);
    const day = cookie[0] << 24 | cookie[1] << 16 | cookie[2] << 8 | cookie[3];
    const key = this.#keys.get(day);
    const keys = key && this.#own.open(key, this.#head, this.#sealed);
    if (keys) counts[COUNT_BY_AGE[Math.max(0, Math.min(this.#today - day, COUNT_BY_AGE.length - 1))]]++;
    else counts[key ? "cookie_decode_error" : "cookie_decode_too_old"]++;
    return keys;
  }
}
