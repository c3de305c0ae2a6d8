/** OpenSSL's settings for the two ends of a key exchange: TLS 1.3 and `ntske/1`, or nothing. */
import { Failure, orFailure } from "../../base/failure.ts";
import { fixedBuffer, utf8 } from "../../base/text/bytes.ts";
import type { TlsChoices } from "../../daemon/config/config.ts";
import type { Trust } from "../../protocol/nts/exchange.ts";
import { ALPN } from "../../protocol/nts/records.ts";
import type { Validity } from "../../protocol/nts/session.ts";
import { attempt } from "../errors.ts";
import { namesIn } from "../files/files.ts";
import { cString } from "../libc.ts";
import { variable } from "../process/process.ts";
import type { Bytes, OpenSsl } from "./openssl.ts";

const CONTROL = { addChain: 14, mode: 33, sessionCache: 44, groups: 92, leastVersion: 123 };
const TLS_1_3 = 0x304n;
const NO_AUTO_CHAIN = 8n;
const VERIFY_PEER = 1;
const NEGOTIATED = 1;
/** C keeps a pointer into it. */
const OFFER = fixedBuffer(1 + ALPN.length);
OFFER.set([ALPN.length, ...utf8(ALPN)]);
const SELECTION = { made: 0, fatal: 2 };

function newContext(openssl: OpenSsl, { ciphersuites, curves }: TlsChoices): bigint {
  const { calls } = openssl;
  const context = calls.SSL_CTX_new(calls.TLS_method());
  const isSet = context !== 0n && calls.SSL_CTX_ctrl(context, CONTROL.leastVersion, TLS_1_3, 0n) === 1n &&
    (!ciphersuites || calls.SSL_CTX_set_ciphersuites(context, cString(ciphersuites)) === 1) &&
    (!curves || calls.SSL_CTX_set_text(context, CONTROL.groups, 0n, cString(curves)) === 1n);
  if (isSet) return context;
  calls.SSL_CTX_free(context);
  throw new Failure(`OpenSSL refuses the settings of TLS: ${openssl.takeError()}`);
}

const isHashName = (name: string): boolean => /^[0-9a-f]{8}\.\d+$/.test(name);

/** A folder is read now, and not at each handshake, when it may be out of reach. By default, as `openssl rehash` names it. */
function filesOfRoots(roots: string, isTaken = isHashName): string[] {
  if (!attempt(roots, () => Deno.statSync(roots).isDirectory)) return [roots];
  return namesIn(roots)!.filter(isTaken).map((name) => `${roots}/${name}`);
}

export const usesSystemRoots = ({ roots, skipsSystemRoots }: Trust): boolean =>
  roots === undefined && !skipsSystemRoots;

function loadRoots(openssl: OpenSsl, context: bigint, trust: Trust): void {
  const { calls } = openssl;
  const { roots, moreRoots = [] } = trust;
  const unreadable = (what: string): Failure =>
    new Failure(`${what}: no certificate can be read from it: ${openssl.takeError()}`);
  const loads = (file: string): boolean => calls.SSL_CTX_load_verify_locations(context, cString(file), null) === 1;
  if (usesSystemRoots(trust)) {
    if (calls.SSL_CTX_set_default_verify_paths(context) !== 1) throw unreadable("the system's roots");
  } else if (roots === undefined && moreRoots.length === 0) {
    throw new Failure("no ntstrustedcerts line fills its certset");
  }
  if (roots !== undefined && filesOfRoots(roots).filter(loads).length === 0) throw unreadable(roots);
  for (const path of moreRoots) {
    if (filesOfRoots(path, () => true).filter(loads).length === 0) throw unreadable(path);
  }
  calls.ERR_clear_error();
}

export function clientContext(openssl: OpenSsl, choices: TlsChoices, trust: Trust): bigint {
  const { calls } = openssl;
  const context = newContext(openssl, choices);
  calls.SSL_CTX_set_alpn_protos(context, OFFER, OFFER.length);
  if (trust.skipsValidation) return context;
  calls.SSL_CTX_set_verify(context, VERIFY_PEER, 0n);
  try {
    loadRoots(openssl, context, trust);
  } catch (error) {
    calls.SSL_CTX_free(context);
    throw error;
  }
  return context;
}

/** Call it during setup, for a context with the system's roots. OpenSSL reads their file at once, and their folders later. */
export function hasSystemRoots({ calls, memory }: OpenSsl, context: bigint): boolean {
  if (calls.OPENSSL_sk_num(calls.X509_STORE_get0_objects(calls.SSL_CTX_get_cert_store(context))) > 0) return true;
  const folders = variable("SSL_CERT_DIR") ?? memory.text(calls.X509_get_default_cert_dir());
  return folders.split(":").map((folder) => orFailure(() => filesOfRoots(folder)))
    .some((files) => !(files instanceof Failure) && files.length > 0);
}

/** Call it during setup. Gives OpenSSL's callback that picks `ntske/1` from a client's offers. */
export function protocolChooser({ calls }: OpenSsl): bigint {
  const choose = (_ssl: bigint, chosen: bigint, chosenLength: bigint, offers: bigint, length: number): number => {
    const outcome = calls.SSL_select_next_proto(chosen, chosenLength, OFFER, OFFER.length, offers, length);
    return outcome === NEGOTIATED ? SELECTION.made : SELECTION.fatal;
  };
  const callback = new Deno.UnsafeCallback(
    { parameters: ["usize", "usize", "usize", "usize", "u32"], result: "i32" },
    choose,
  );
  callbacks.push(callback);
  return BigInt(Deno.UnsafePointer.value(callback.pointer));
}

/** C keeps pointers to them. */
const callbacks: unknown[] = [];

export interface PemFile {
  path: string;
  bytes: Uint8Array;
}

/** Given as the password, it keeps OpenSSL from asking at the terminal. */
const NO_PASSWORD: Bytes = cString("");

function useChain(openssl: OpenSsl, context: bigint, { path, bytes }: PemFile): Validity {
  const { calls } = openssl;
  const bio = openssl.buffer(bytes);
  const next = (): bigint => calls.PEM_read_bio_X509(bio, 0n, 0n, NO_PASSWORD);
  const own = next();
  const isUsed = own !== 0n && calls.SSL_CTX_use_certificate(context, own) === 1;
  const cause = isUsed ? undefined : openssl.takeError();
  // The context keeps them all alive.
  const chain = [own];
  calls.X509_free(own);
  for (let issuer = next(); issuer !== 0n; issuer = next()) {
    calls.SSL_CTX_ctrl(context, CONTROL.addChain, 0n, issuer);
    chain.push(issuer);
  }
  calls.BIO_free(bio);
  calls.ERR_clear_error();
  if (cause) throw new Failure(`${path}: holds no certificate that can be used: ${cause}`);
  return openssl.validityOf(chain);
}

function useKey(openssl: OpenSsl, context: bigint, { path, bytes }: PemFile): void {
  const { calls } = openssl;
  const bio = openssl.buffer(bytes);
  const key = calls.PEM_read_bio_PrivateKey(bio, 0n, 0n, NO_PASSWORD);
  const matches = key !== 0n && calls.SSL_CTX_use_PrivateKey(context, key) === 1 &&
    calls.SSL_CTX_check_private_key(context) === 1;
  calls.EVP_PKEY_free(key);
  calls.BIO_free(bio);
  calls.ERR_clear_error();
  if (key === 0n) throw new Failure(`${path}: holds no private key in PEM, or only an encrypted one`);
  if (!matches) throw new Failure(`${path}: is not the key of the certificate`);
}

export function serverContext(
  openssl: OpenSsl,
  choices: TlsChoices,
  chain: PemFile,
  key: PemFile,
  chooser: bigint,
): { context: bigint; validity: Validity } {
  const { calls } = openssl;
  const context = newContext(openssl, choices);
  let validity: Validity;
  try {
    validity = useChain(openssl, context, chain);
    useKey(openssl, context, key);
  } catch (error) {
    calls.SSL_CTX_free(context);
    throw error;
  }
  calls.SSL_CTX_set_alpn_select_cb(context, chooser, 0n);
  // Cookies make resumption needless, and nothing is then kept about a client.
  calls.SSL_CTX_set_num_tickets(context, 0n);
  calls.SSL_CTX_ctrl(context, CONTROL.sessionCache, 0n, 0n);
  // The file has the whole chain. For a lone certificate, each handshake would search for its issuers in vain.
  calls.SSL_CTX_ctrl(context, CONTROL.mode, NO_AUTO_CHAIN, 0n);
  return { context, validity };
}
