/** Autokey hosts whose files are made in memory, and requests laid out by hand from RFC 5906. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { concat, utf8 } from "../../lib/base/text/bytes.ts";
import { formatPem } from "../../lib/keys/asn1/pem.ts";
import { signCertificate } from "../../lib/protocol/autokey/certificate.ts";
import { loadHost } from "../../lib/protocol/autokey/host.ts";
import { newRsaKey } from "../../lib/protocol/autokey/key_pairs.ts";
import { formatKey } from "../../lib/protocol/autokey/key_pem.ts";
import { loadPrimitives } from "../../lib/sys/crypto/node_crypto.ts";
import { OWN_ADDRESS } from "../../tools/simulation/simulation.ts";
import { request } from "./ntpd.ts";
import { STRANGER } from "./wired.ts";

export const primitives = loadPrimitives();

/** `groupKeys` are by the names of their files, less "ntpkey_". The rest of the options are the certificate's. */
export async function memoryHost(subject, { groupKeys = {}, bits = 1024, ...differences } = {}) {
  const key = await newRsaKey(bits, primitives);
  const dates = { notBefore: new Date("2020-01-01"), notAfter: new Date("2049-01-01") };
  const bytes = signCertificate(
    { subject, scheme: "RSA-SHA256", serial: 1n, ...dates, ...differences },
    key,
    primitives,
  );
  const keys = Object.entries({ [`host_${subject}`]: key, ...groupKeys });
  const files = {
    ...Object.fromEntries(keys.map(([name, each]) => [name, formatKey(each, undefined, primitives)])),
    [`cert_${subject}`]: formatPem({ label: "CERTIFICATE", headers: new Map(), bytes }),
  };
  const read = (path) => {
    const text = files[path.replace("keys/ntpkey_", "")];
    return text && utf8(`# file.3900000000\n${text}`);
  };
  const host = await loadHost({ folder: "keys", host: subject, group: "lab", password: "", read }, primitives);
  if (typeof host === "string") throw new Error(host);
  return Object.assign(host, { key, certificate: bytes });
}

const word = (value) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
const md5 = (...parts) => createHash("md5").update(concat(...parts)).digest();
const CODES = { ASSOC: 1, CERT: 2, COOK: 3, AUTO: 4, LEAP: 5, SIGN: 6, IFF: 7, GQ: 8, MV: 9 };

export function field(operation, value) {
  const padding = new Uint8Array(-value.length & 3);
  const body = concat(word(77), word(0), word(0), word(value.length), value, padding, word(0));
  return concat(word(0x02000000 + (CODES[operation] << 16) + body.length + 4), body);
}

export function sealed(fields = new Uint8Array(), differences = {}) {
  const { from = STRANGER, to = OWN_ADDRESS, cookie = 0, keyId = 0x12345678, header = request() } = differences;
  const addresses = Uint8Array.from(`${from}.${to}`.split("."), Number);
  const packet = concat(header, fields);
  return concat(packet, word(keyId), md5(md5(addresses, word(keyId), word(cookie)), packet));
}
