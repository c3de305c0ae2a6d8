/** Private keys as PEM blocks, with or without a password. */
import { at, Failure } from "../../base/failure.ts";
import { parseDer } from "../../keys/asn1/der.ts";
import { type Block, formatPem, type PlacedBlock } from "../../keys/asn1/pem.ts";
import { decryptPbes2, decryptTraditional, encryptPbes2, encryptTraditional, type Lock } from "./encryption.ts";
import type { Primitives } from "./primitives.ts";
import { decodePkcs8, decodeTraditional, encodePkcs8, encodeTraditional, type PrivateKey } from "./private_key.ts";

const ENCRYPTED_PKCS8 = "ENCRYPTED PRIVATE KEY";

export const holdsPrivateKey = ({ label }: Block): boolean => label.endsWith("PRIVATE KEY");
export const isEncrypted = ({ label, headers }: Block): boolean => label === ENCRYPTED_PKCS8 || headers.size > 0;

/** PKCS#8, unless that would drop a public value. */
export function formatKey(key: PrivateKey, lock: Lock | undefined, primitives: Primitives): string {
  const headers = new Map<string, string>();
  if (key.kind === "DSA" && key.y !== undefined) {
    const block = { label: "DSA PRIVATE KEY", headers, bytes: encodeTraditional(key) };
    return formatPem(lock ? encryptTraditional(block, lock, primitives) : block);
  }
  if (!lock) return formatPem({ label: "PRIVATE KEY", headers, bytes: encodePkcs8(key) });
  return formatPem({ label: ENCRYPTED_PKCS8, headers, bytes: encryptPbes2(encodePkcs8(key), lock, primitives) });
}

/** Undefined if the password is wrong. */
export function openKey(block: PlacedBlock, password: string, primitives: Primitives): PrivateKey | undefined {
  return at(block.place, () => {
    const kind = (["RSA", "DSA"] as const).find((kind) => block.label === `${kind} PRIVATE KEY`);
    if (kind) {
      const element = isEncrypted(block) ? decryptTraditional(block, password, primitives) : parseDer(block.bytes);
      return element && decodeTraditional(kind, element);
    }
    if (block.label === "PRIVATE KEY") return decodePkcs8(parseDer(block.bytes));
    if (block.label !== ENCRYPTED_PKCS8) throw new Failure("the key is neither RSA nor DSA");
    const element = decryptPbes2(block.bytes, password, primitives);
    return element && decodePkcs8(element);
  });
}
