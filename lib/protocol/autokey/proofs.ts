/** How a server answers a client's challenge in each identity scheme, and how the client checks that (RFC 5906, appendices E to G). */
import { Failure } from "../../base/failure.ts";
import * as der from "../../keys/asn1/der.ts";
import { fromBytes, power, randomUnit, toBytes } from "../../keys/asn1/numbers.ts";
import { gq } from "./gq.ts";
import { iff } from "./iff.ts";
import type { Primitives } from "./primitives.ts";
import type { DsaKey, PrivateKey, RsaKey } from "./private_key.ts";

export const SCHEME_ORDER = ["IFF", "GQ", "MV"] as const;
export type SchemeName = typeof SCHEME_ORDER[number];

type Hash = Primitives["md5"];

export interface Proof {
  /** Each makes what a file holds ready for use, or fails. */
  serverKeyOf(key: PrivateKey): PrivateKey;
  clientKeyOf(key: PrivateKey): PrivateKey;
  /** A challenge is below this. */
  limitOf(key: PrivateKey): bigint;
  answer(key: PrivateKey, challenge: bigint, hash: Hash): Uint8Array;
  /** `identifier` is that of the trusted certificate. */
  accepts(key: PrivateKey, challenge: bigint, answer: der.Element, hash: Hash, identifier?: bigint): boolean;
}

const hashed = (value: bigint, hash: Hash): bigint => fromBytes(hash(toBytes(value)));

function lostHalf(): Failure {
  return new Failure('it was saved as PKCS#8, which drops half of it; "ntp-keygen -e" exports a whole one');
}

function requireWholeDsa(key: PrivateKey): DsaKey {
  if (key.kind !== "DSA" || key.p < 3n) throw new Failure("it is not a key of that scheme");
  if (key.y === undefined) throw lostHalf();
  return key;
}

export const PROOFS: Readonly<Record<SchemeName, Proof>> = {
  IFF: {
    serverKeyOf: (key) => iff.shares([key]).server,
    // A server's own file will do too.
    clientKeyOf: (key) => key.kind === "DSA" && key.x !== 1n ? iff.shares([key]).client : requireWholeDsa(key),
    limitOf: ({ q }) => q,
    answer({ p, q, g, x: b }: DsaKey, challenge, hash) {
      const nonce = randomUnit(q);
      return der.integers((nonce + b * challenge) % q, hashed(power(g, nonce, p), hash));
    },
    accepts({ p, q, g, y: v }: DsaKey, challenge, answer, hash) {
      const [y, commitment] = der.integersOf(answer, 2);
      return y < q && hashed(power(g, y, p) * power(v!, challenge, p) % p, hash) === commitment;
    },
  },
  GQ: {
    serverKeyOf: (key) => gq.shares([key]).server,
    clientKeyOf(key) {
      if (key.kind !== "RSA" || key.n < 3n) throw new Failure("it is not a key of that scheme");
      return { ...key, d: key.d === 1n ? key.e : key.d };
    },
    limitOf: ({ n }: RsaKey) => n,
    answer({ n, d: b, p: u }: RsaKey, challenge, hash) {
      const nonce = randomUnit(n);
      return der.integers(nonce * power(u, challenge, n) % n, hashed(power(nonce, b, n), hash));
    },
    accepts({ n, d: b }: RsaKey, challenge, answer, hash, v = 0n) {
      const [y, commitment] = der.integersOf(answer, 2);
      // With 0 for either number, or 1 for v, anyone could answer.
      return y > 0n && y < n && v % n > 1n && hashed(power(v, challenge, n) * power(y, b, n) % n, hash) === commitment;
    },
  },
  MV: {
    serverKeyOf: requireWholeDsa,
    clientKeyOf: requireWholeDsa,
    limitOf: ({ p }) => p,
    answer({ p, q, g: bigE, x: gBar, y: gHat }: DsaKey, challenge) {
      const nonce = randomUnit(q);
      return der.integers(power(bigE, nonce, p) * challenge % p, power(gBar, nonce, p), power(gHat!, nonce, p));
    },
    accepts({ p, x: xBar, y: xHat }: DsaKey, challenge, answer) {
      const [sealed, gBar, gHat] = der.integersOf(answer, 3);
      return sealed !== challenge && power(gBar, xHat!, p) * power(gHat, xBar, p) * sealed % p === challenge;
    },
  },
};
