/** Schnorr's scheme: a server proves that it knows the group key b, to clients that hold v = g^-b. */
import { power, randomUnit } from "../../keys/asn1/numbers.ts";
import { failedTrial, type IdentityScheme } from "./identity.ts";
import { isSoundDsa, newDsaKey } from "./key_pairs.ts";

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
    const v = power(g, q - b, p);
    const [challenge, nonce] = [randomUnit(q), randomUnit(q)];
    const answer = (nonce + b * challenge) % q;
    if (power(g, answer, p) * power(v, challenge, p) % p !== power(g, nonce, p)) throw failedTrial(iff);
    return { server: { kind: "DSA", p, q, g, x: b }, client: { kind: "DSA", p, q, g, x: 1n, y: v } };
  },
};
