/** What both of a host's ends work with: its own keys, and the certificates that it has been given. */
import { concat } from "../../base/text/bytes.ts";
import { digestOf, type Scheme, SIGNATURE_IDS } from "./algorithms.ts";
import type { Credentials, Stamped } from "./credentials.ts";
import { FLAG, type Value, wordsOf } from "./field.ts";
import { isSelfSigned, type Issued } from "./issued.ts";
import type { Primitives } from "./primitives.ts";
import { encodePkcs8 } from "./private_key.ts";

/** Only configured servers can add any. */
const MOST_CERTIFICATES = 32;

const signedPartOf = ({ timestamp, filestamp, bytes }: Omit<Value, "signature">): Uint8Array =>
  concat(wordsOf(timestamp, filestamp, bytes.length), bytes);

export const unsignedValue = (bytes: Uint8Array, filestamp: number, timestamp: number): Value => (
  { timestamp, filestamp, bytes, signature: new Uint8Array() }
);

export class Keyring {
  /** Newest first. */
  #given: Stamped<Issued>[] = [];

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
    return [...this.#given, this.own.certificate];
  }

  keep(certificate: Stamped<Issued>): void {
    const isOther = ({ subject, issuer }: Issued): boolean =>
      subject !== certificate.subject || issuer !== certificate.issuer;
    this.#given = [certificate, ...this.#given.filter(isOther)].slice(0, MOST_CERTIFICATES);
  }

  /** The one that takes a client furthest along the trail. */
  certificateOf(subject: string): Stamped<Issued> | undefined {
    const named = this.certificates.filter((each) => each.subject === subject && each.role !== "private");
    return named.findLast((each) => isSelfSigned(each) && each.role === "trustRoot") ??
      named.find((each) => !isSelfSigned(each));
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
