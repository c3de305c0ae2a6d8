/** One TLS connection. OpenSSL sees only bytes in memory, so the socket and its timeouts stay with the runtime. */
import { Failure } from "../../base/failure.ts";
import { canonicalAddress } from "../../base/net/address.ts";
import { concat, latin1, utf8 } from "../../base/text/bytes.ts";
import { ALPN, type ExportKey, MAX_MESSAGE_BYTES } from "../../protocol/nts/records.ts";
import type { Validity } from "../../protocol/nts/session.ts";
import { systemCause } from "../errors.ts";
import { cString, fixedBuffer } from "../libc.ts";
import type { Bytes, OpenSsl } from "./openssl.ts";

const ERROR = { wantsRead: 2, closed: 6 };
const SET_SERVER_NAME = 55;
const NO_CHECK_TIME = 0x200000n;
/** An intermediate authority, or the server's own certificate, may be the one that is trusted. */
const PARTIAL_CHAIN = 0x80000n;
const NO_PARTIAL_WILDCARDS = 4;
const CHUNK = 4096;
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

export class TlsConnection {
  /** Spent in OpenSSL, which never waits. */
  busyMs = 0;
  #ssl: bigint;
  #incoming: bigint;
  #outgoing: bigint;
  #chunk = fixedBuffer(CHUNK);
  #received = 0;

  constructor(private openssl: OpenSsl, context: bigint, private socket: Deno.Conn) {
    this.#ssl = openssl.calls.SSL_new(context);
    [this.#incoming, this.#outgoing] = [openssl.buffer(), openssl.buffer()];
    openssl.calls.SSL_set_bio(this.#ssl, this.#incoming, this.#outgoing);
  }

  /** The certificate must be for `name`, and valid at `unixSeconds` if that is given. */
  async connect(name: string, unixSeconds?: number): Promise<void> {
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
    await this.#shakeHands();
  }

  async accept(): Promise<void> {
    this.openssl.calls.SSL_set_accept_state(this.#ssl);
    await this.#shakeHands();
  }

  /** In one record, since NTPsec reads once. */
  async write(bytes: Uint8Array): Promise<void> {
    await this.#drive(() => this.openssl.calls.SSL_write(this.#ssl, bytes as Bytes, bytes.length));
  }

  /** Until `decode` can make something of it. */
  async read<T>(decode: (bytes: Uint8Array) => T | undefined): Promise<T> {
    const chunk = fixedBuffer(CHUNK);
    for (let message: Uint8Array = new Uint8Array(); message.length <= MAX_MESSAGE_BYTES;) {
      const count = await this.#drive(() => this.openssl.calls.SSL_read(this.#ssl, chunk, CHUNK));
      message = concat(message, chunk.subarray(0, count));
      const decoded = decode(message);
      if (decoded !== undefined) return decoded;
    }
    throw new Failure(`the message is over ${MAX_MESSAGE_BYTES} bytes`);
  }

  readonly exportKey: ExportKey = (label, context, length) => {
    const key = fixedBuffer(length);
    const sized = (bytes: Uint8Array): [Bytes, bigint] => [bytes as Bytes, BigInt(bytes.length)];
    const result = this.openssl.calls.SSL_export_keying_material(
      this.#ssl,
      ...sized(key),
      ...sized(utf8(label)),
      ...sized(context),
      1,
    );
    if (result !== 1) throw new Failure(`TLS gives no keys: ${this.openssl.takeError()}`);
    return key;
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

  /** The other end may have gone already, which does no harm. */
  async sayGoodbye(): Promise<void> {
    this.openssl.calls.SSL_shutdown(this.#ssl);
    await this.#flush().catch(() => {});
  }

  /** Once nothing else is under way. The socket is its owner's to close. */
  [Symbol.dispose](): void {
    this.openssl.calls.SSL_free(this.#ssl);
  }

  async #shakeHands(): Promise<void> {
    const { calls, memory } = this.openssl;
    await this.#drive(() => calls.SSL_do_handshake(this.#ssl));
    const [name, length] = [new BigUint64Array(1), new Uint32Array(1)];
    calls.SSL_get0_alpn_selected(this.#ssl, name, length);
    if (length[0] === 0 || latin1(memory.read(name[0], length[0])) !== ALPN) throw new Failure(NO_ALPN);
  }

  /** Carries bytes both ways until the step succeeds. */
  async #drive(step: () => number): Promise<number> {
    const { calls } = this.openssl;
    while (true) {
      const start = performance.now();
      calls.ERR_clear_error();
      const result = step();
      const error = result > 0 ? undefined : calls.SSL_get_error(this.#ssl, result);
      const failure = error === undefined || error === ERROR.wantsRead ? undefined : this.#failure(error);
      this.busyMs += performance.now() - start;
      await this.#flush().catch((cause) => Promise.reject(failure ?? cause));
      if (failure) throw failure;
      if (result > 0) return result;
      await this.#fill();
    }
  }

  #failure(error: number): Failure {
    const { calls, memory } = this.openssl;
    if (error === ERROR.closed) return new Failure("the other end closed the connection");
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

  async #flush(): Promise<void> {
    let pending: Uint8Array = new Uint8Array();
    while (true) {
      const count = this.openssl.calls.BIO_read(this.#outgoing, this.#chunk, CHUNK);
      if (count <= 0) break;
      pending = concat(pending, this.#chunk.subarray(0, count));
    }
    while (pending.length > 0) pending = pending.subarray(await this.socket.write(pending).catch(asBroken));
  }

  async #fill(): Promise<void> {
    const count = await this.socket.read(this.#chunk).catch(asBroken);
    if (count === null) throw new Failure("the other end closed the connection");
    this.#received += count;
    if (this.#received > MAX_RECEIVED_BYTES) throw new Failure(`the other end sent over ${MAX_RECEIVED_BYTES} bytes`);
    this.openssl.calls.BIO_write(this.#incoming, this.#chunk, count);
  }
}

function asBroken(error: unknown): never {
  throw new Failure(systemCause(error));
}

/** Closing it ends whatever is waiting on it. */
export function closeSocket(socket: Deno.Conn | undefined): void {
  try {
    socket?.close();
  } catch {
    // It was closed when its time ran out.
  }
}
