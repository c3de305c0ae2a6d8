/** What both of a host's ends work with: its own keys, and the certificates that it has been given. */
import { concat } from "../../base/text/bytes.ts";
import { digestOf, type Scheme, SIGNATURE_IDS } from "./algorithms.ts";
import type { Credentials, Stamped } from "./credentials.ts";
import { FLAG, type Value, wordsOf } from "./field.ts";
import type { Issued } from "./issued.ts";
import type { Primitives } from "./primitives.ts";
import { encodePkcs8 } from "./private_key.ts";

/** Only configured servers can add any. */
const MOST_KEPT = 32;

/** A certificate, and then its issuers' up to a trusted host's. It has been checked as a whole. */
type Trail = readonly Stamped<Issued>[];

const hasSameNames = (a: Issued, b: Issued): boolean => a.subject === b.subject && a.issuer === b.issuer;

const signedPartOf = ({ timestamp, filestamp, bytes }: Omit<Value, "signature">): Uint8Array =>
  concat(wordsOf(timestamp, filestamp, bytes.length), bytes);

export const unsignedValue = (bytes: Uint8Array, filestamp: number, timestamp: number): Value => (
  { timestamp, filestamp, bytes, signature: new Uint8Array() }
);

export class Keyring {
  /** Newest first. */
  #trails: Trail[] = [];

  constructor(readonly own: Credentials, readonly primitives: Primitives) {}

  get isPrivate(): boolean {
    return this.own.certificate.role === "private";
  }

  get flags(): number {
    const schemes = [...this.own.groupKeys.keys()].reduce((bits, name) => bits | FLAG[name], 0);
    return SIGNATURE_IDS[this.own.certificate.scheme].number << 16 | schemes | (this.isPrivate ? FLAG.private : 0) |
      FLAG.enabled;
  }

  get certificates(): Stamped<Issued>[] {
    const given = this.#trails.flat();
    const distinct = given.filter((each) => given.find((other) => hasSameNames(each, other)) === each);
    return [...distinct.slice(0, MOST_KEPT), this.own.certificate];
  }

  keep(trail: Trail): void {
    if (trail.length === 0) return;
    this.#trails = [trail, ...this.#trails.filter(([first]) => !hasSameNames(first, trail[0]))].slice(0, MOST_KEPT);
  }

  /** All come from this host's shortest trail. Those of several could lead in a circle, where servers sign each other. */
  certificateOf(subject: string): Stamped<Issued> | undefined {
    const { certificate: own } = this.own;
    const [shortest] = this.#trails.filter(([first]) => first.subject === own.subject)
      .sort((a, b) => a.length - b.length);
    const trail = own.role === "trustRoot" ? [own] : shortest;
    return trail?.findLast((each) => each.subject === subject && each.role !== "private");
  }

  /** A host that isn't synchronized signs nothing. */
  signed(bytes: Uint8Array, filestamp: number, timestamp: number): Value {
    const value = unsignedValue(bytes, filestamp, timestamp);
    const { certificate: { scheme, publicKey }, signKey } = this.own;
    if (timestamp === 0) return value;
    const signature = this.primitives.sign(
      digestOf(scheme).toLowerCase(),
      signedPartOf(value),
      encodePkcs8(signKey),
      publicKey,
    );
    return { ...value, signature: signature ?? value.signature };
  }

  verifies(value: Value, scheme: Scheme, publicKey: Uint8Array): boolean {
    return this.primitives.verify(digestOf(scheme).toLowerCase(), signedPartOf(value), publicKey, value.signature);
  }
}
