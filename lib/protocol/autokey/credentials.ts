/** A host's Autokey files, under the names that classic ntpd looks for. */
import { at, Failure } from "../../base/failure.ts";
import { inFolder } from "../../base/path.ts";
import { textLines } from "../../base/text/lines.ts";
import { parsePem, type PlacedBlock } from "../../keys/asn1/pem.ts";
import { filestampIn, linkName } from "../../keys/generation.ts";
import { kindOf } from "./algorithms.ts";
import { isSelfSigned, type Issued, parseIssued } from "./issued.ts";
import { isSound } from "./key_pairs.ts";
import { holdsPrivateKey, openKey } from "./key_pem.ts";
import type { Primitives } from "./primitives.ts";
import { encodePublicKey, type PrivateKey, type RsaKey } from "./private_key.ts";
import { PROOFS, SCHEME_ORDER, type SchemeName } from "./proofs.ts";

export interface KeyFiles {
  folder: string;
  host: string;
  /** Of the group keys that a server has. */
  group: string;
  password: string;
  /** Undefined if there is no such file. A string says why it cannot be read. */
  read(path: string): Uint8Array | string | undefined;
}

export type Stamped<Content> = Content & { filestamp: number };
export type GroupKeys = ReadonlyMap<SchemeName, Stamped<{ key: PrivateKey }>>;

export interface Credentials {
  hostKey: Stamped<{ key: RsaKey }>;
  signKey: PrivateKey;
  certificate: Stamped<Issued>;
  groupKeys: GroupKeys;
}

const pathOf = ({ folder }: KeyFiles, kind: string, owner: string): string => inFolder(folder, linkName(kind, owner));

function readBlock(
  files: KeyFiles,
  path: string,
  isWanted: (block: PlacedBlock) => boolean,
): Stamped<PlacedBlock> | undefined {
  const bytes = files.read(path);
  if (typeof bytes === "string") throw new Failure(bytes);
  if (!bytes) return undefined;
  const lines = textLines(bytes, path);
  const [block, filestamp] = [parsePem(lines).find(isWanted), filestampIn(lines)];
  if (!block) throw new Failure(`${path}: holds no key or certificate of the kind that its name says`);
  if (filestamp === undefined) throw new Failure(`${path}: its first line lacks the filestamp`);
  return { ...block, filestamp };
}

function readKey(files: KeyFiles, path: string, primitives: Primitives): Stamped<{ key: PrivateKey }> | undefined {
  const block = readBlock(files, path, holdsPrivateKey);
  const key = block && openKey(block, files.password, primitives);
  if (block && !key) throw new Failure(`${path}: "crypto pw" doesn't open it, or it is damaged`);
  return block && { key: key!, filestamp: block.filestamp };
}

/** A server's keys, or a client's parameters, in each scheme that has a file. */
export function readGroupKeys(files: KeyFiles, side: "key" | "par", group: string, primitives: Primitives): GroupKeys {
  return new Map(SCHEME_ORDER.flatMap((name) => {
    const path = pathOf(files, name.toLowerCase() + side, group);
    const found = readKey(files, path, primitives);
    const prepare = PROOFS[name][side === "key" ? "serverKeyOf" : "clientKeyOf"];
    return found ? [[name, { ...found, key: at(path, () => prepare(found.key)) }] as const] : [];
  }));
}

export async function readCredentials(files: KeyFiles, primitives: Primitives): Promise<Credentials> {
  const [hostPath, signPath, certificatePath] = ["host", "sign", "cert"].map((kind) => pathOf(files, kind, files.host));
  const hostKey = readKey(files, hostPath, primitives);
  const block = readBlock(files, certificatePath, ({ label }) => label === "CERTIFICATE");
  if (!hostKey || !block) {
    throw new Failure(`${hostKey ? certificatePath : hostPath}: No such file; ntp-keygen makes it`);
  }
  const { key: signKey } = readKey(files, signPath, primitives) ?? hostKey;
  if (hostKey.key.kind !== "RSA" || !await isSound(hostKey.key, primitives)) {
    throw new Failure(`${hostPath}: is no sound RSA key`);
  }
  if (signKey !== hostKey.key && !await isSound(signKey, primitives)) throw new Failure(`${signPath}: is no sound key`);
  const certificate = { ...at(certificatePath, () => parseIssued(block.bytes)), filestamp: block.filestamp };
  const fits = kindOf(certificate.scheme) === signKey.kind &&
    certificate.publicKey.toHex() === encodePublicKey(signKey).toHex();
  if (!isSelfSigned(certificate) || !fits) {
    throw new Failure(`${certificatePath}: is not signed by this host's own key; run ntp-keygen`);
  }
  const groupKeys = readGroupKeys(files, "key", files.group, primitives);
  return { hostKey: { ...hostKey, key: hostKey.key }, signKey, certificate, groupKeys };
}
