/** Schnorr's scheme: a server proves that it knows the group key b, to clients that hold v = g^-b. */
import { power, randomUnit } from "../../keys/asn1/numbers.ts";
import { type Answer, failedTrial, type IdentityScheme } from "./identity.ts";
import { isSoundDsa, newDsaKey } from "./key_pairs.ts";
import type { DsaKey } from "./private_key.ts";

export function iffAnswer({ p, q, g, x: b }: DsaKey, challenge: bigint): Answer {
  const nonce = randomUnit(q);
  return [(nonce + b * challenge) % q, power(g, nonce, p)];
}

export function iffCommitment({ p, g, y: v }: DsaKey, challenge: bigint, y: bigint): bigint {
  return power(g, y, p) * power(v!, challenge, p) % p;
}

export const iff: IdentityScheme = {
  name: "IFF",
  fileKind: "IFFkey",
  keysNeeded: 1,
  defaultBits: 2048,
  generate: async (bits, primitives) => [await newDsaKey(bits, primitives)],
  shares([key]) {
    // A client's file has 1 in place of the group key.
    if (key.kind !== "DSA" || !isSoundDsa(key) || key.x === 1n) throw failedTrial(iff);
    const { p, q, g, x: b } = key;
    const server: DsaKey = { kind: "DSA", p, q, g, x: b };
    const client = { ...server, x: 1n, y: power(g, q - b, p) };
    const challenge = randomUnit(q);
    const [y, commitment] = iffAnswer(server, challenge);
    if (iffCommitment(client, challenge, y) !== commitment) throw failedTrial(iff);
    return { server, client };
  },
};
