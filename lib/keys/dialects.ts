/** What each daemon allows in a key file: classic ntpd 4.2.8p18, NTPsec 1.2 and chrony 4. */
import { KEY_TYPE_NAMES, KEY_TYPES, type KeyType, MAX_KEY_ID } from "./crypto/key_types.ts";

export const FORMATS = ["classic", "ntpsec", "chrony"] as const;
export type Format = typeof FORMATS[number];

/** Higher IDs are Autokey's. */
export const MAX_NTPD_KEY_ID = 65_535;

/** To ntpd, anything longer is hexadecimal. */
export const MAX_TEXT_SECRET = 20;

export interface Dialect {
  format: Format;
  /** For messages. */
  daemon: string;
  link: string;
  maxId: number;
  maxSecretBytes: number;
  /** Bytes that it reads at once. It takes the rest for another line. */
  maxLine: number;
  /** Every spelling that it takes. The first is the one to write. */
  types: Partial<Record<KeyType, readonly string[]>>;
  /** Types that it may have, depending on how it was built, and that we don't. */
  otherTypes: RegExp;
}

const DIGESTS = KEY_TYPE_NAMES.filter((type) => !type.startsWith("AES"));
const asNamed = (types: readonly KeyType[]): Dialect["types"] =>
  Object.fromEntries(types.map((type) => [type, [type]]));

export const DIALECTS: Record<Format, Dialect> = {
  classic: {
    format: "classic",
    daemon: "classic ntpd",
    link: "ntp.keys",
    maxId: MAX_NTPD_KEY_ID,
    maxSecretBytes: 64,
    maxLine: 511,
    types: { ...asNamed(DIGESTS), MD5: ["MD5", "M"], AES128CMAC: ["AES128CMAC", "CMAC"] },
    otherTypes: /^(MD[24]|MDC2|SHA|SM3|SHAKE(128|256))$/i,
  },
  ntpsec: {
    format: "ntpsec",
    daemon: "NTPsec",
    link: "ntp.keys",
    maxId: MAX_NTPD_KEY_ID,
    maxSecretBytes: 32,
    maxLine: 511,
    types: {
      ...asNamed(DIGESTS),
      MD5: ["MD5", "M"],
      SHA1: ["SHA1", "SHA-1"],
      SHA224: ["SHA224", "SHA-224", "SHA2-224"],
      SHA256: ["SHA256", "SHA-256", "SHA2-256"],
      SHA384: ["SHA384", "SHA-384", "SHA2-384"],
      SHA512: ["SHA512", "SHA-512", "SHA2-512"],
      RIPEMD160: ["RIPEMD160", "RMD160"],
      AES128CMAC: ["AES-128", "AES", "AES128CMAC"],
      AES192CMAC: ["AES-192"],
      AES256CMAC: ["AES-256"],
    },
    otherTypes: /^(MD[24]|MDC2|SM[34]|BLAKE2[BS]\d+|WHIRLPOOL|DES(-EDE3?)?|(CAMELLIA|ARIA)-\d+)$/i,
  },
  chrony: {
    format: "chrony",
    daemon: "chronyd",
    link: "chrony.keys",
    maxId: MAX_KEY_ID,
    maxSecretBytes: 1000,
    maxLine: 2047,
    types: {
      ...asNamed(["MD5", "SHA1", "SHA256", "SHA384", "SHA512", "SHA3-224", "SHA3-256", "SHA3-384", "SHA3-512"]),
      AES128CMAC: ["AES128"],
      AES256CMAC: ["AES256"],
    },
    otherTypes: /^(TIGER|WHIRLPOOL)$/,
  },
};

/** The daemon that the file's or its folder's name speaks of, if any. */
export function dialectNamedIn(path: string): Dialect | undefined {
  const named = /.*(chrony|ntpsec)/i.exec(path.split("/").slice(-2).join("/"))?.[1];
  return named ? DIALECTS[named.toLowerCase() as Format] : undefined;
}

export const typesOf = ({ types }: Dialect): KeyType[] => KEY_TYPE_NAMES.filter((type) => types[type]);

/** NTPv4 cuts a digest to this, but classic ntpd 4.2.8p18 wants it whole. */
const MAX_MAC_BYTES = 20;

/** Why a type that the daemon loads may still not work. */
export function caveat({ format, daemon }: Dialect, type: KeyType): string | undefined {
  if (format !== "classic" || KEY_TYPES[type].digestBytes <= MAX_MAC_BYTES) return undefined;
  return `${daemon} 4.2.8p18 loads ${type} keys but accepts no packet signed with one; AES128CMAC works`;
}

/** The lines that make a daemon use the file at `path`, whose keys are 1 to `count`. The last is of type `type`. */
export function configuration({ format }: Dialect, path: string, count: number, type: KeyType): string[] {
  // With a long digest chronyd falls back to NTPv3 and sends it whole, and only another chronyd takes that.
  const pinsVersion = format !== "chrony" && KEY_TYPES[type].digestBytes > MAX_MAC_BYTES;
  const client = `# On a client: server HOST key ${count}${pinsVersion ? " version 4" : ""}`;
  if (format === "chrony") return [`keyfile ${path}`, client];
  const keys = /^[\w/.+@-]+$/.test(path) ? path : `"${path}"`;
  return [`keys ${keys}`, `trustedkey ${count === 1 ? 1 : `(1 ... ${count})`}`, client];
}
