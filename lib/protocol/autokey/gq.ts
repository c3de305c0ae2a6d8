/** Guillou and Quisquater's scheme: a server proves that it knows the u behind its certificate's v = u^-b mod n. */
import { inverse, power, randomUnit } from "../../keys/asn1/numbers.ts";
import { type Answer, failedTrial, type IdentityScheme } from "./identity.ts";
import { newRsaKey } from "./key_pairs.ts";
import type { RsaKey } from "./private_key.ts";

/** ntpd skips two bytes of DER to find v, which is right only for a value of up to 127 bytes. */
export const MAX_GQ_BITS = 127 * 8;

/**
 * Classic ntp-keygen puts b in e and u in p, and 1 in d. But since 4.2.8p9 ntpd takes b from d and u from e, and so
 * fails on those files. These are the daemon's places, with u and v also where classic ntp-keygen looks for them.
 */
function asKey(n: bigint, b: bigint, u?: bigint, v = 1n): RsaKey {
  return { kind: "RSA", n, e: u ?? b, d: b, p: u ?? 1n, q: v, dp: 1n, dq: 1n, qInverse: 1n };
}

export function gqAnswer({ n, d: b, p: u }: RsaKey, challenge: bigint): Answer {
  const nonce = randomUnit(n);
  return [nonce * power(u, challenge, n) % n, power(nonce, b, n)];
}

export function gqCommitment({ n, d: b }: RsaKey, v: bigint, challenge: bigint, y: bigint): bigint {
  return power(v, challenge, n) * power(y, b, n) % n;
}

export const gq: IdentityScheme = {
  name: "GQ",
  fileKind: "GQkey",
  keysNeeded: 1,
  defaultBits: MAX_GQ_BITS,
  async generate(bits, primitives) {
    const { n } = await newRsaKey(bits, primitives);
    const [b, u] = [randomUnit(n), randomUnit(n)];
    return [asKey(n, b, u, power(inverse(u, n)!, b, n))];
  },
  shares([key]) {
    if (key.kind !== "RSA" || key.n < 3n || key.p < 2n) throw failedTrial(gq);
    const { n, p: u, q: v } = key;
    const b = key.d === 1n ? key.e : key.d;
    const [server, client, challenge] = [asKey(n, b, u, v), asKey(n, b), randomUnit(n)];
    const [y, commitment] = gqAnswer(server, challenge);
    if (gqCommitment(client, v, challenge, y) !== commitment) throw failedTrial(gq);
    return { server, client, identifier: v };
  },
};
