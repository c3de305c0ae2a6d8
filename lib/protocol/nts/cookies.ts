/** A server's cookies: a client's two keys, sealed so that only this server and its twins can open them. */
import { fixedBuffer, viewOf } from "../../base/text/bytes.ts";
import { copy } from "../../keys/crypto/block.ts";
import { keysFrom, type Seed } from "./cookie_keys.ts";
import type { NtsCounts } from "./counts.ts";
import { KEY_BYTES, NONCE_BYTES, type Siv, TAG_BYTES } from "./siv.ts";

/** The day of its key, a nonce, and the sealed keys. */
const AT = { nonce: 4, sealed: 4 + NONCE_BYTES, keys: 4 + NONCE_BYTES + TAG_BYTES };
/** The client's key to the server, and then the server's to the client. */
export const KEYS_BYTES = 2 * KEY_BYTES;
export const COOKIE_BYTES = AT.keys + KEYS_BYTES;
const COUNT_BY_AGE = [
  "cookie_decode_current",
  "cookie_decode_old",
  "cookie_decode_old2",
  "cookie_decode_older",
] as const;
const NONCES_AT_ONCE = 256;

export class Cookies {
  #keys = new Map<number, Uint8Array>();
  #today = 0;
  /** It keeps its key from one cookie to the next, since nearly all are of one day. */
  #own: Siv;
  #ownKey?: Uint8Array;
  #nonces = fixedBuffer(NONCES_AT_ONCE * NONCE_BYTES);
  #nonceView = viewOf(this.#nonces);
  #noncesLeft = 0;
  #opened = viewOf(fixedBuffer(COOKIE_BYTES));

  constructor(readonly siv: Siv, private random: (bytes: Uint8Array) => void, private counts: NtsCounts) {
    this.#own = siv.another();
  }

  /** `oldest` is of the oldest day whose cookies are taken. */
  useKeys(oldest: Seed, today: number): void {
    this.#keys = keysFrom(oldest);
    this.#today = Math.max(today, oldest.day);
  }

  writeNonce(target: DataView, at: number): void {
    if (this.#noncesLeft === 0) {
      this.random(this.#nonces);
      this.#noncesLeft = NONCES_AT_ONCE;
    }
    this.#noncesLeft--;
    copy(this.#nonceView, this.#noncesLeft * NONCE_BYTES, target, at, NONCE_BYTES);
  }

  write(keys: DataView, target: DataView, at: number): void {
    this.counts.cookie_make++;
    target.setInt32(at, this.#today);
    this.writeNonce(target, at + AT.nonce);
    copy(keys, 0, target, at + AT.keys, KEYS_BYTES);
    this.#use(this.#keys.get(this.#today)!);
    this.#own.associate(target, at, at + AT.sealed);
    this.#own.seal(target, at + AT.sealed, at + COOKIE_BYTES);
  }

  /** Says whether it is one of ours, and then fills `keys`. The cookie stays as it came. */
  open(source: DataView, at: number, keys: DataView): boolean {
    const { counts } = this;
    counts.cookie_decode_total++;
    const day = source.getInt32(at);
    const key = this.#keys.get(day);
    if (!key) {
      counts.cookie_decode_too_old++;
      return false;
    }
    const cookie = this.#opened;
    copy(source, at, cookie, 0, COOKIE_BYTES);
    this.#use(key);
    this.#own.associate(cookie, 0, AT.sealed);
    if (!this.#own.open(cookie, AT.sealed, COOKIE_BYTES)) {
      counts.cookie_decode_error++;
      return false;
    }
    counts[COUNT_BY_AGE[Math.max(0, Math.min(this.#today - day, COUNT_BY_AGE.length - 1))]]++;
    copy(cookie, AT.keys, keys, 0, KEYS_BYTES);
    return true;
  }

  #use(key: Uint8Array): void {
    if (key !== this.#ownKey) this.#own.setKey(viewOf(key));
    this.#ownKey = key;
  }
}
