/** A server's cookies: a client's two keys, sealed so that only this server and its twins can open them. */
import { keysFrom, type Seed } from "./cookie_keys.ts";
import type { NtsCounts } from "./counts.ts";
import { KEY_BYTES, NONCE_BYTES, scratch, type Siv, TAG_BYTES } from "./siv.ts";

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
  #nonces = scratch(NONCES_AT_ONCE * NONCE_BYTES);
  #noncesLeft = 0;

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

  /** `keys` are the client's key to the server, and then the server's to the client. */
  make(keys: Uint8Array, cookie: Uint8Array): void {
    this.counts.cookie_make++;
    for (let index = 0; index < AT.nonce; index++) cookie[index] = this.#today >> 24 - 8 * index;
    cookie.set(this.nonce(), AT.nonce);
    cookie.set(keys, AT.keys);
    this.#own.seal(this.#keys.get(this.#today)!, [cookie.subarray(0, AT.sealed)], cookie.subarray(AT.sealed));
  }

  /** It is opened in place. Undefined unless it is one of ours. */
  open(cookie: Uint8Array): Uint8Array | undefined {
    const { counts } = this;
    counts.cookie_decode_total++;
    const day = cookie[0] << 24 | cookie[1] << 16 | cookie[2] << 8 | cookie[3];
    const key = this.#keys.get(day);
    const keys = key && this.#own.open(key, [cookie.subarray(0, AT.sealed)], cookie.subarray(AT.sealed));
    if (keys) counts[COUNT_BY_AGE[Math.max(0, Math.min(this.#today - day, COUNT_BY_AGE.length - 1))]]++;
    else counts[key ? "cookie_decode_error" : "cookie_decode_too_old"]++;
    return keys;
  }
}
