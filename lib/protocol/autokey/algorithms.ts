/** Certificate schemes and ciphers, by the names that the options take. */
import { Failure } from "../../base/failure.ts";

export type KeyKind = "RSA" | "DSA";

const PKCS1 = "1.2.840.113549.1.1";
const NIST_SIGNATURES = "2.16.840.1.101.3.4.3";

/** Each scheme's object identifier. */
export const SCHEMES = {
  "RSA-MD5": `${PKCS1}.4`,
  "RSA-SHA1": `${PKCS1}.5`,
  "RSA-RIPEMD160": "1.3.36.3.3.1.2",
  "RSA-SHA224": `${PKCS1}.14`,
  "RSA-SHA256": `${PKCS1}.11`,
  "RSA-SHA384": `${PKCS1}.12`,
  "RSA-SHA512": `${PKCS1}.13`,
  "RSA-SHA3-256": `${NIST_SIGNATURES}.14`,
  "RSA-SHA3-384": `${NIST_SIGNATURES}.15`,
  "RSA-SHA3-512": `${NIST_SIGNATURES}.16`,
  "DSA-SHA1": "1.2.840.10040.4.3",
  "DSA-SHA224": `${NIST_SIGNATURES}.1`,
  "DSA-SHA256": `${NIST_SIGNATURES}.2`,
} as const;

export type Scheme = keyof typeof SCHEMES;
export const SCHEME_NAMES = Object.keys(SCHEMES) as Scheme[];

/** OpenSSL's number for each, by which a server says how it signs, and OpenSSL's name, which ntpq shows. */
export const SIGNATURE_IDS: Readonly<Record<Scheme, { number: number; name: string }>> = {
  "RSA-MD5": { number: 8, name: "md5WithRSAEncryption" },
  "RSA-SHA1": { number: 65, name: "sha1WithRSAEncryption" },
  "RSA-RIPEMD160": { number: 119, name: "ripemd160WithRSA" },
  "RSA-SHA224": { number: 671, name: "sha224WithRSAEncryption" },
  "RSA-SHA256": { number: 668, name: "sha256WithRSAEncryption" },
  "RSA-SHA384": { number: 669, name: "sha384WithRSAEncryption" },
  "RSA-SHA512": { number: 670, name: "sha512WithRSAEncryption" },
  "RSA-SHA3-256": { number: 1117, name: "RSA-SHA3-256" },
  "RSA-SHA3-384": { number: 1118, name: "RSA-SHA3-384" },
  "RSA-SHA3-512": { number: 1119, name: "RSA-SHA3-512" },
  "DSA-SHA1": { number: 113, name: "dsaWithSHA1" },
  "DSA-SHA224": { number: 802, name: "dsa_with_SHA224" },
  "DSA-SHA256": { number: 803, name: "dsa_with_SHA256" },
};

export const kindOf = (scheme: Scheme): KeyKind => scheme.slice(0, 3) as KeyKind;
export const digestOf = (scheme: Scheme): string => scheme.slice(4);

/** A digest named alone goes with whichever kind of key signs. */
export interface SchemeChoice {
  kind?: KeyKind;
  digest: string;
}

const UNAVAILABLE_DIGESTS = new Map([["MD2", "MD2"], ["MD4", "MD4"], ["MDC2", "MDC2"], ["SHA", "SHA-0"]]);

/** A failure reads on from the option's name. */
export function parseScheme(text: string): SchemeChoice {
  const [, kind, written] = /^(?:([RD]SA)-)?(.*)$/s.exec(text.toUpperCase())!;
  const digest = written.replace(/^(RIPE|RMD)160$/, "RIPEMD160").replace(/^SHA-?0$/, "SHA").replace(/^SHA-/, "SHA");
  if (SCHEME_NAMES.includes(`${kind ?? "RSA"}-${digest}` as Scheme)) return { kind: kind as KeyKind, digest };
  const unavailable = UNAVAILABLE_DIGESTS.get(digest);
  const cause = unavailable ? `cannot use ${unavailable}, which is obsolete and not built in; it ` : "";
  throw new Failure(`${cause}must be one of ${SCHEME_NAMES.join(", ")}`);
}

export function schemeFor(keyKind: KeyKind, { kind = keyKind, digest }: SchemeChoice): Scheme {
  const fitting = SCHEME_NAMES.filter((scheme) => kindOf(scheme) === keyKind);
  const scheme = fitting.find((scheme) => scheme === `${kind}-${digest}`);
  if (scheme) return scheme;
  const wanted = kind === keyKind ? "RSA" : kind;
  throw new Failure(
    `${wanted}-${digest} needs a sign key of type ${wanted} (-S ${wanted}); this one goes with ${fitting.join(", ")}`,
  );
}

const NIST_AES = "2.16.840.1.101.3.4.1";

export const CIPHERS = {
  "des-ede3-cbc": { oid: "1.2.840.113549.3.7", keyBytes: 24, blockBytes: 8 },
  "aes-128-cbc": { oid: `${NIST_AES}.2`, keyBytes: 16, blockBytes: 16 },
  "aes-192-cbc": { oid: `${NIST_AES}.22`, keyBytes: 24, blockBytes: 16 },
  "aes-256-cbc": { oid: `${NIST_AES}.42`, keyBytes: 32, blockBytes: 16 },
  "des-cbc": { oid: "1.3.14.3.2.7", keyBytes: 8, blockBytes: 8 },
} as const;

export type Cipher = keyof typeof CIPHERS;
export const CIPHER_NAMES = Object.keys(CIPHERS) as Cipher[];
/** Old files use single DES, but a daemon built on OpenSSL 3 cannot open it. */
export const WRITABLE_CIPHERS: Cipher[] = CIPHER_NAMES.filter((name) => name !== "des-cbc");

/** Takes OpenSSL's short names too. A failure reads on from the option's name. */
export function parseCipher(text: string): Cipher {
  const name = text.toLowerCase().replace(/^des3$/, "des-ede3-cbc").replace(/^aes(\d+)$/, "aes-$1-cbc") as Cipher;
  if (!WRITABLE_CIPHERS.includes(name)) throw new Failure(`must be one of ${WRITABLE_CIPHERS.join(", ")}`);
  return name;
}
