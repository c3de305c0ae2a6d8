/** The system's OpenSSL, for what Deno's TLS lacks: the key exporter that NTS needs. It is loaded only for NTS. */
import { Failure } from "../../base/failure.ts";
import type { Validity } from "../../protocol/nts/session.ts";
import { type Bound, isMacos } from "../libc.ts";
import { Memory } from "../memory.ts";

const LIBRARIES = isMacos ? ["libssl.3.dylib", "libssl.1.1.dylib"] : ["libssl.so.3", "libssl.so.1.1"];

const call = <const Result, const Parameters extends readonly unknown[]>(result: Result, ...parameters: Parameters) => (
  { result, parameters }
);

/** A pointer is a `usize`. Those of libcrypto are found through libssl, which needs it. */
const SYMBOLS = {
  TLS_method: call("usize"),
  SSL_CTX_new: call("usize", "usize"),
  SSL_CTX_free: call("void", "usize"),
  SSL_CTX_ctrl: call("i64", "usize", "i32", "i64", "usize"),
  SSL_CTX_set_verify: call("void", "usize", "i32", "usize"),
  SSL_CTX_set_default_verify_paths: call("i32", "usize"),
  SSL_CTX_load_verify_locations: call("i32", "usize", "buffer", "buffer"),
  SSL_CTX_set_ciphersuites: call("i32", "usize", "buffer"),
  SSL_CTX_set_text: { ...call("i64", "usize", "i32", "i64", "buffer"), name: "SSL_CTX_ctrl" },
  SSL_CTX_set_alpn_protos: call("i32", "usize", "buffer", "u32"),
  SSL_CTX_set_alpn_select_cb: call("void", "usize", "usize", "usize"),
  SSL_CTX_set_num_tickets: call("i32", "usize", "usize"),
  SSL_CTX_use_certificate: call("i32", "usize", "usize"),
  SSL_CTX_use_PrivateKey: call("i32", "usize", "usize"),
  SSL_CTX_check_private_key: call("i32", "usize"),
  SSL_CTX_get_cert_store: call("usize", "usize"),
  SSL_select_next_proto: call("i32", "usize", "usize", "buffer", "u32", "usize", "u32"),
  SSL_new: call("usize", "usize"),
  SSL_free: call("void", "usize"),
  SSL_set_text: { ...call("i64", "usize", "i32", "i64", "buffer"), name: "SSL_ctrl" },
  SSL_set_bio: call("void", "usize", "usize", "usize"),
  SSL_set_connect_state: call("void", "usize"),
  SSL_set_accept_state: call("void", "usize"),
  SSL_set1_host: call("i32", "usize", "buffer"),
  SSL_get0_param: call("usize", "usize"),
  SSL_do_handshake: call("i32", "usize"),
  SSL_read: call("i32", "usize", "buffer", "i32"),
  SSL_write: call("i32", "usize", "buffer", "i32"),
  SSL_shutdown: call("i32", "usize"),
  SSL_get_error: call("i32", "usize", "i32"),
  SSL_get_verify_result: call("i64", "usize"),
  SSL_get0_verified_chain: call("usize", "usize"),
  SSL_get0_alpn_selected: call("void", "usize", "buffer", "buffer"),
  SSL_export_keying_material: call("i32", "usize", "buffer", "usize", "buffer", "usize", "buffer", "usize", "i32"),
  BIO_s_mem: call("usize"),
  BIO_new: call("usize", "usize"),
  BIO_free: call("i32", "usize"),
  BIO_read: call("i32", "usize", "buffer", "i32"),
  BIO_write: call("i32", "usize", "buffer", "i32"),
  PEM_read_bio_X509: call("usize", "usize", "usize", "usize", "buffer"),
  PEM_read_bio_PrivateKey: call("usize", "usize", "usize", "usize", "buffer"),
  EVP_PKEY_free: call("void", "usize"),
  X509_STORE_get0_objects: call("usize", "usize"),
  X509_get_default_cert_dir: call("usize"),
  X509_free: call("void", "usize"),
  X509_get0_notBefore: call("usize", "usize"),
  X509_get0_notAfter: call("usize", "usize"),
  X509_verify_cert_error_string: call("usize", "i64"),
  X509_VERIFY_PARAM_set1_ip_asc: call("i32", "usize", "buffer"),
  X509_VERIFY_PARAM_set_flags: call("i32", "usize", "u64"),
  X509_VERIFY_PARAM_set_hostflags: call("void", "usize", "u32"),
  X509_VERIFY_PARAM_set_time: call("void", "usize", "i64"),
  ASN1_TIME_to_tm: call("i32", "usize", "buffer"),
  OPENSSL_sk_num: call("i32", "usize"),
  OPENSSL_sk_value: call("usize", "usize", "i32"),
  ERR_get_error: call("u64"),
  ERR_clear_error: call("void"),
  ERR_reason_error_string: call("usize", "u64"),
  EVP_aes_128_cbc: call("usize"),
  EVP_aes_128_ecb: call("usize"),
  EVP_CIPHER_CTX_new: call("usize"),
  EVP_EncryptInit_ex: call("i32", "usize", "usize", "usize", "usize", "usize"),
  EVP_EncryptUpdate: call("i32", "usize", "usize", "usize", "usize", "i32"),
} as const;

export type Bytes = Uint8Array<ArrayBuffer>;

function load(): Bound<typeof SYMBOLS> {
  for (const library of LIBRARIES) {
    try {
      return Deno.dlopen(library, SYMBOLS).symbols;
    } catch {
      // The next may be there.
    }
  }
  throw new Failure(`NTS needs OpenSSL's library, ${LIBRARIES.join(" or ")}, which cannot be loaded here`);
}

/** Make it during setup. */
export class OpenSsl {
  readonly calls: Bound<typeof SYMBOLS> = load();
  readonly memory: Memory = new Memory();

  /** The first error since the last was taken, in OpenSSL's words. */
  takeError(): string {
    const text = this.calls.ERR_reason_error_string(this.calls.ERR_get_error());
    this.calls.ERR_clear_error();
    return text === 0n ? "an error that OpenSSL doesn't name" : this.memory.text(text);
  }

  /** When every one of these certificates is valid. */
  validityOf(certificates: readonly bigint[]): Validity {
    const { calls } = this;
    return {
      from: Math.max(...certificates.map((each) => this.#unixSecondsOf(calls.X509_get0_notBefore(each)))),
      until: Math.min(...certificates.map((each) => this.#unixSecondsOf(calls.X509_get0_notAfter(each)))),
    };
  }

  #unixSecondsOf(time: bigint): number {
    const parts = new Int32Array(16);
    if (this.calls.ASN1_TIME_to_tm(time, parts) !== 1) throw new Failure("a certificate's date cannot be read");
    const [second, minute, hour, day, month, year] = parts;
    return Date.UTC(1900 + year, month, day, hour, minute, second) / 1000;
  }

  /** A BIO in memory, which holds those bytes. */
  buffer(bytes: Uint8Array = new Uint8Array()): bigint {
    const bio = this.calls.BIO_new(this.calls.BIO_s_mem());
    if (bytes.length > 0) this.calls.BIO_write(bio, bytes as Bytes, bytes.length);
    return bio;
  }
}
