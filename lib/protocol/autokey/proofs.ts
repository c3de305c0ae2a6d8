/** How a server answers a client's challenge in each identity scheme, and how the client checks that (RFC 5906, appendices E to G). */
import { Failure } from "../../base/failure.ts";
import * as der from "../../keys/asn1/der.ts";
import { fromBytes, toBytes } from "../../keys/asn1/numbers.ts";
import { gq, gqAnswer, gqCommitment } from "./gq.ts";
import type { Answer } from "./identity.ts";
import { iff, iffAnswer, iffCommitment } from "./iff.ts";
import { mvAccepts, mvAnswer } from "./mv.ts";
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
const committed = ([y, commitment]: Answer, hash: Hash): Uint8Array => der.integers(y, hashed(commitment, hash));

function requireWholeDsa(key: PrivateKey): DsaKey {
  if (key.kind !== "DSA" || key.p < 3n) throw new Failure("it is not a key of that scheme");
  if (key.y === undefined) {
    throw new Failure('it was saved as PKCS#8, which drops half of it; "ntp-keygen -e" exports a whole one');
  }
  return key;
}

/** Random numbers are drawn from below q, which is 1 in an MV client's file. */
function requireOrder(key: DsaKey): DsaKey {
  if (key.q < 3n) {
    throw new Failure("it is not a key of that kind; \"ntp-keygen -q\" exports a server's, and -e a client's");
  }
  return key;
}

export const PROOFS: Readonly<Record<SchemeName, Proof>> = {
  IFF: {
    serverKeyOf: (key) => iff.shares([key]).server,
    // A server's own file will do too.
    clientKeyOf: (key) =>
      key.kind === "DSA" && key.x !== 1n ? iff.shares([key]).client : requireOrder(requireWholeDsa(key)),
    limitOf: ({ q }) => q,
    answer: (key: DsaKey, challenge, hash) => committed(iffAnswer(key, challenge), hash),
    accepts(key: DsaKey, challenge, answer, hash) {
      const [y, commitment] = der.integersOf(answer, 2);
      return y < key.q && hashed(iffCommitment(key, challenge, y), hash) === commitment;
    },
  },
  GQ: {
    serverKeyOf: (key) => gq.shares([key]).server,
    clientKeyOf(key) {
      if (key.kind !== "RSA" || key.n < 3n) throw new Failure("it is not a key of that scheme");
      return { ...key, d: key.d === 1n ? key.e : key.d };
    },
    limitOf: ({ n }: RsaKey) => n,
    answer: (key: RsaKey, challenge, hash) => committed(gqAnswer(key, challenge), hash),
    accepts(key: RsaKey, challenge, answer, hash, v = 0n) {
      const [y, commitment] = der.integersOf(answer, 2);
      // With 0 for either number, or 1 for v, anyone could answer.
      return y > 0n && y < key.n && v % key.n > 1n && hashed(gqCommitment(key, v, challenge, y), hash) === commitment;
    },
  },
  MV: {
    serverKeyOf: (key) => requireOrder(requireWholeDsa(key)),
    clientKeyOf: requireWholeDsa,
    limitOf: ({ p }) => p,
    answer: (key: DsaKey, challenge) => der.integers(...mvAnswer(key, challenge)),
    accepts: (key: DsaKey, challenge, answer) => mvAccepts(key, challenge, der.integersOf(answer, 3)),
  },
};
