/** A server's side of Autokey. It keeps nothing of any client. */
import { utf8 } from "../../base/text/bytes.ts";
import { UNIX_EPOCH_SECONDS } from "../../base/time/timestamp.ts";
import { bitLength, fromBytes } from "../../keys/asn1/numbers.ts";
import type { AutokeyHost, ServerState } from "./autokey_host.ts";
import { faultOf, Misstep } from "./faults.ts";
import { type Field, FLAG, type Value, wordsOf } from "./field.ts";
import { isSelfSigned, isSignedBy, parseIssued, reissue, requireModestRsa } from "./issued.ts";
import { type Keyring, unsignedValue } from "./keyring.ts";
import { PROOFS, type SchemeName } from "./proofs.ts";

/** NTP's seconds wrap in 2036, and none is from before 1970. */
const dateOf = (timestamp: number): Date => new Date(((timestamp - UNIX_EPOCH_SECONDS) >>> 0) * 1000);

function sealedCookie(keyring: Keyring, { bytes: publicKey }: Value, { cookie, timestamp }: ServerState): Value {
  requireModestRsa(publicKey);
  const sealed = keyring.primitives.encrypt(publicKey, wordsOf(cookie));
  if (!sealed) throw new Misstep("cookie", "the client's key cannot take a cookie");
  return keyring.signed(sealed, keyring.own.hostKey.filestamp, timestamp);
}

function proofOf(name: SchemeName, keyring: Keyring, { bytes }: Value, { timestamp }: ServerState): Value {
  const { key, filestamp } = keyring.own.groupKeys.get(name) ?? {};
  if (!key) throw new Misstep("identity", `this host has no ${name} keys`);
  // It is an exponent, so its length is the work.
  if (8 * bytes.length > bitLength(PROOFS[name].limitOf(key)) + 8) {
    throw new Misstep("format", "the challenge is too long");
  }
  return keyring.signed(PROOFS[name].answer(key, fromBytes(bytes), keyring.primitives.md5), filestamp!, timestamp);
}

/** As in classic, anyone's is signed. That is why a trail alone proves little. */
function signedCertificate(keyring: Keyring, { bytes, filestamp }: Value, { timestamp }: ServerState): Value {
  const { own: { certificate: own, signKey }, primitives } = keyring;
  const now = dateOf(timestamp);
  if (timestamp === 0) throw new Misstep("timestamp", "this host is not synchronized");
  if (now < own.notBefore || now > own.notAfter) throw new Misstep("expired", "this host's certificate is out of date");
  const theirs = parseIssued(bytes);
  if (theirs.subject === own.subject || !isSelfSigned(theirs) || !isSignedBy(theirs, theirs, primitives)) {
    throw new Misstep("certificate", "the certificate is not the client's own");
  }
  const issued = reissue(theirs, { ...own, key: signKey }, now, BigInt(timestamp), primitives);
  return keyring.signed(issued, filestamp, timestamp);
}

/** Undefined where there is nothing to say yet. */
function valueFor({ operation, value }: Field, keyring: Keyring, state: ServerState): Value | undefined {
  const { timestamp } = state;
  const { certificate: own, hostKey } = keyring.own;
  if (operation === "ASSOC") {
    return unsignedValue(utf8(own.subject), keyring.flags | (timestamp ? FLAG.hasLeaps : 0), timestamp);
  }
  if (operation === "LEAP") return keyring.signed(wordsOf(...state.leaps), hostKey.filestamp, timestamp);
  if (operation === "AUTO") throw new Misstep("protocol", "only broadcasts and peers have lists of keys");
  if (!value?.bytes.length) throw new Misstep("format", "the request lacks its value");
  if (operation === "COOK") return sealedCookie(keyring, value, state);
  if (operation === "SIGN") return signedCertificate(keyring, value, state);
  if (operation !== "CERT") return proofOf(operation, keyring, value, state);
  const certificate = timestamp === 0 ? undefined : keyring.certificateOf(new TextDecoder().decode(value.bytes));
  return certificate && keyring.signed(certificate.bytes, certificate.filestamp, timestamp);
}

export function respond(request: Field, keyring: Keyring, state: ServerState): ReturnType<AutokeyHost["respond"]> {
  const bare = { operation: request.operation, association: request.association, isResponse: true, isError: false };
  try {
    return { response: { ...bare, value: valueFor(request, keyring, state) } };
  } catch (error) {
    return { response: { ...bare, isError: true }, fault: faultOf(error) };
  }
}
