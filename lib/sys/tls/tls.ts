/** One end of a TLS connection. OpenSSL sees only bytes in memory, so the socket and its timeouts are the caller's. */
import { Failure } from "../../base/failure.ts";
import { canonicalAddress } from "../../base/net/address.ts";
import { concat, fixedBuffer } from "../../base/text/bytes.ts";
import { ALPN, type ExportKey, MAX_MESSAGE_BYTES } from "../../protocol/nts/records.ts";
import type { Validity } from "../../protocol/nts/session.ts";
import { cString } from "../libc.ts";
import type { Bytes, OpenSsl } from "./openssl.ts";

const ERROR = { wantsRead: 2, closed: 6 };
const SET_SERVER_NAME = 55;
const NO_CHECK_TIME = 0x200000n;
/** An intermediate authority, or the server's own certificate, may be the one that is trusted. */
const PARTIAL_CHAIN = 0x80000n;
const NO_PARTIAL_WILDCARDS = 4;
/** Every connection borrows it for the length of one call. */
const chunk = fixedBuffer(4096);
const chosen = { name: new BigUint64Array(1), length: new Uint32Array(1) };
export const CLOSED = "the other end closed the connection";
/** Room for a long chain of certificates. */
const MAX_RECEIVED_BYTES = 131_072;
const NO_ALPN = `the other end doesn't agree to ${ALPN} (ALPN), so it doesn't speak NTS`;
const PLAINER: [pattern: RegExp, meaning: string][] = [
  [/protocol version|unsupported protocol/, "the other end has no TLS 1.3, which NTS needs"],
  [/no application protocol/, NO_ALPN],
];

/** By OpenSSL's number for its verdict. */
const CERTIFICATE_FAULTS: Record<number, CertificateRefused["fault"]> = {
  9: "early",
  10: "expired",
  18: "untrusted",
  19: "untrusted",
  20: "untrusted",
};

export class CertificateRefused extends Failure {
  constructor(verdict: string, readonly fault?: "early" | "expired" | "untrusted") {
    super(`its certificate is refused: ${verdict}`);
  }
}

export class Tls {
  #ssl: bigint;
  #incoming: bigint;
  #outgoing: bigint;
  #received = 0;
  #message: Uint8Array = new Uint8Array();

  constructor(private openssl: OpenSsl, context: bigint) {
    this.#ssl = openssl.calls.SSL_new(context);
    this.#incoming = openssl.buffer();
    this.#outgoing = openssl.buffer();
    openssl.calls.SSL_set_bio(this.#ssl, this.#incoming, this.#outgoing);
  }

  /** The certificate must be for `name`, and valid at `unixSeconds` if that is given. */
  beClientOf(name: string, unixSeconds?: number): void {
    const { calls } = this.openssl;
    const checks = calls.SSL_get0_param(this.#ssl);
    const bare = cString(name.replace(/%.*|\.$/, ""));
    const isAddress = canonicalAddress(name) !== undefined;
    const isNamed = isAddress
      ? calls.X509_VERIFY_PARAM_set1_ip_asc(checks, bare)
      : calls.SSL_set1_host(this.#ssl, bare);
    // OpenSSL takes an empty name for none at all, and one with a leading dot for a whole domain.
    if (isNamed !== 1 || /^\.|^$/.test(name)) throw new Failure(`no certificate can be for "${name}"`);
    if (!isAddress) calls.SSL_set_text(this.#ssl, SET_SERVER_NAME, 0n, bare);
    calls.X509_VERIFY_PARAM_set_hostflags(checks, NO_PARTIAL_WILDCARDS);
    calls.X509_VERIFY_PARAM_set_flags(checks, PARTIAL_CHAIN);
    if (unixSeconds === undefined) calls.X509_VERIFY_PARAM_set_flags(checks, NO_CHECK_TIME);
    else calls.X509_VERIFY_PARAM_set_time(checks, BigInt(Math.floor(unixSeconds)));
    calls.SSL_set_connect_state(this.#ssl);
  }

  beServer(): void {
    this.openssl.calls.SSL_set_accept_state(this.#ssl);
  }

  /** What has come from the other end. */
  feed(bytes: Uint8Array): void {
    this.#received += bytes.length;
    if (this.#received > MAX_RECEIVED_BYTES) throw new Failure(`the other end sent over ${MAX_RECEIVED_BYTES} bytes`);
    this.openssl.calls.BIO_write(this.#incoming, bytes as Bytes, bytes.length);
  }

  /** What is to go to the other end, also after a failure. */
  takeOutput(): Uint8Array {
    const count = this.openssl.calls.BIO_read(this.#outgoing, chunk, chunk.length);
    const bytes = chunk.slice(0, Math.max(0, count));
    return count < chunk.length ? bytes : concat(bytes, this.takeOutput());
  }

  /** Says whether it is done, or needs more from the other end. */
  shakeHands(): boolean {
    const { calls } = this.openssl;
    calls.ERR_clear_error();
    if (!this.#hasSucceeded(calls.SSL_do_handshake(this.#ssl))) return false;
    calls.SSL_get0_alpn_selected(this.#ssl, chosen.name, chosen.length);
    // OpenSSL agrees only to what this end has offered or picked.
    if (chosen.length[0] === 0) throw new Failure(NO_ALPN);
    return true;
  }

  /** In one record, since NTPsec reads once. */
  write(bytes: Uint8Array): void {
    this.openssl.calls.ERR_clear_error();
    this.#hasSucceeded(this.openssl.calls.SSL_write(this.#ssl, bytes as Bytes, bytes.length));
  }

  /** Undefined until `decode` can make something of all that has come. */
  read<T>(decode: (bytes: Uint8Array) => T | undefined): T | undefined {
    const { calls } = this.openssl;
    while (this.#message.length <= MAX_MESSAGE_BYTES) {
      calls.ERR_clear_error();
      const count = calls.SSL_read(this.#ssl, chunk, chunk.length);
      if (!this.#hasSucceeded(count)) return undefined;
      this.#message = concat(this.#message, chunk.subarray(0, count));
      const decoded = decode(this.#message);
      if (decoded !== undefined) return decoded;
    }
    throw new Failure(`the message is over ${MAX_MESSAGE_BYTES} bytes`);
  }

  readonly exportKey: ExportKey = (label, context, length) => {
    const sizes = [length, label.length, context.length].map(BigInt);
    const { calls } = this.openssl;
    const result = calls.SSL_export_keying_material(
      this.#ssl,
      chunk,
      sizes[0],
      label as Bytes,
      sizes[1],
      context as Bytes,
      sizes[2],
      1,
    );
    if (result !== 1) throw new Failure(`TLS gives no keys: ${this.openssl.takeError()}`);
    return chunk.slice(0, length);
  };

  /** When every certificate of the verified chain is valid. */
  validity(): Validity {
    const { calls } = this.openssl;
    const stack = calls.SSL_get0_verified_chain(this.#ssl);
    const chain = Array.from(
      { length: calls.OPENSSL_sk_num(stack) },
      (_, index) => calls.OPENSSL_sk_value(stack, index),
    );
    return this.openssl.validityOf(chain);
  }

  sayGoodbye(): void {
    this.openssl.calls.SSL_shutdown(this.#ssl);
  }

  [Symbol.dispose](): void {
    this.openssl.calls.SSL_free(this.#ssl);
  }

  /** It hasn't if it needs more from the other end. Anything else is a failure. */
  #hasSucceeded(result: number): boolean {
    if (result > 0) return true;
    const error = this.openssl.calls.SSL_get_error(this.#ssl, result);
    if (error !== ERROR.wantsRead) throw this.#failure(error);
    return false;
  }

  #failure(error: number): Failure {
    const { calls, memory } = this.openssl;
    if (error === ERROR.closed) return new Failure(CLOSED);
    const cause = this.openssl.takeError();
    if (cause === "certificate verify failed") {
      const verdict = calls.SSL_get_verify_result(this.#ssl);
      return new CertificateRefused(
        memory.text(calls.X509_verify_cert_error_string(verdict)),
        CERTIFICATE_FAULTS[Number(verdict)],
      );
    }
    return new Failure(PLAINER.find(([pattern]) => pattern.test(cause))?.[1] ?? `TLS fails: ${cause}`);
  }
}
