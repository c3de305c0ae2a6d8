/** An Autokey run. It reads all the old files and makes all the new ones before it changes anything. */
import { digestOf, type KeyKind, kindOf, type Scheme, schemeFor } from "../../lib/autokey/algorithms.ts";
import { type Certificate, type Heritage, signCertificate } from "../../lib/autokey/certificate.ts";
import { isSound, newDsaKey, newRsaKey } from "../../lib/autokey/key_pairs.ts";
import { formatPem } from "../../lib/autokey/pem.ts";
import type { PrivateKey } from "../../lib/autokey/private_key.ts";
import { at, EXIT, Failure } from "../../lib/failure.ts";
import { filestamp, linkName, ownerName } from "../../lib/keys/generation.ts";
import { lockFolder } from "../../lib/sys/key_store.ts";
import { loadPrimitives } from "../../lib/sys/node_crypto.ts";
import { exitOnSignals, hostname } from "../../lib/sys/process.ts";
import { isTerminal } from "../../lib/sys/stdio.ts";
import { openTerminal } from "../../lib/sys/terminal.ts";
import { exportKeys, keptKeys, makeKeys, orderedKeys } from "./group_keys.ts";
import { chosenNames, say, writeFiles } from "./new_files.ts";
import { KeyReader, oldCertificate } from "./old_files.ts";
import type { Keygen } from "./options.ts";
import { readPasswords } from "./passwords.ts";
import { LEGACY_BITS, Workshop } from "./workshop.ts";

const DEFAULT_BITS = 2048;
const DAY_MS = 86_400_000;

type Use = "host" | "sign";

async function keptKey(shop: Workshop, use: Use): Promise<PrivateKey | undefined> {
  const old = await shop.reader.read(linkName(use, shop.host));
  if (!old) return undefined;
  const [key] = old.keys;
  if (use === "host" && key.kind !== "RSA") throw new Failure(`${old.link}: a host key must be RSA; -H makes one`);
  if (!await isSound(key, shop.primitives)) throw new Failure(`${old.link}: the key's numbers don't belong together`);
  shop.announce(`${use} key`, old);
  return key;
}

async function makeKey(shop: Workshop, use: Use, kind: KeyKind): Promise<PrivateKey> {
  const { options, primitives, host } = shop;
  const bits = options.modulus ?? (options.legacy ? LEGACY_BITS : DEFAULT_BITS);
  const make = kind === "RSA" ? newRsaKey : newDsaKey;
  const key = await shop.generate<PrivateKey>(`${kind} keys`, bits, () => make(bits, primitives));
  shop.plan({ kind: kind + use, owner: host, link: linkName(use, host), title: use }, [key]);
  return key;
}

function chooseScheme({ options, host }: Workshop, kind: KeyKind, last: Heritage | undefined): Scheme {
  if (options.certificate) return schemeFor(kind, options.certificate);
  if (last && !last.scheme) {
    throw new Failure(`${linkName("cert", host)}: its scheme isn't built in; choose one with -c`);
  }
  if (last?.scheme && kindOf(last.scheme) === kind) return last.scheme;
  return schemeFor(kind, { digest: !options.legacy ? "SHA256" : kind === "RSA" ? "MD5" : "SHA1" });
}

function planCertificate(
  shop: Workshop,
  fields: Pick<Certificate, "subject" | "scheme" | "role" | "identifier">,
  key: PrivateKey,
): void {
  const { options, log, host } = shop;
  const { subject, scheme, role } = fields;
  say(log, `Generating new certificate ${subject} ${scheme}`);
  if (role) say(log, `X509v3 Extended Key Usage: ${role}`);
  if (!options.certificate && !options.legacy && ["MD5", "SHA1"].includes(digestOf(scheme))) {
    shop.warn(`keeping the last certificate's weak scheme; -c ${key.kind}-SHA256 changes it`);
  }
  if (key.kind === "DSA") shop.warn("ntpd 4.2.8p18 cannot use a DSA certificate when it is built on OpenSSL 3");
  const body = (notBefore: Date): string => {
    const notAfter = new Date(notBefore.getTime() + options.lifetime * DAY_MS);
    const certificate = { ...fields, serial: BigInt(filestamp(notBefore)), notBefore, notAfter };
    const bytes = signCertificate(certificate, key, shop.primitives);
    log.write(
      "keys",
      "debug",
      `certificate ${certificate.serial}: ${bytes.length} bytes, until ${notAfter.toISOString()}`,
    );
    return formatPem({ label: "CERTIFICATE", headers: new Map(), bytes });
  };
  shop.planned.push({ kind: `${scheme}cert`, owner: host, link: linkName("cert", host), title: "cert", body });
}

/** Unless the options name a group, the last certificate's name and group stay. */
function chooseSubject(host: string, group: string | undefined, last?: Heritage): { subject: string; group: string } {
  if (group !== undefined || !last?.subject) {
    return { subject: group ? `${host}@${group}` : host, group: group || host };
  }
  const inherited = last.subject.replace(/^[^@]*@?/, "");
  return {
    subject: last.subject,
    group: at(`${linkName("cert", host)}: its group`, () => ownerName(inherited)) || host,
  };
}

export async function makeAutokeyFiles({ options, log, confine }: Keygen): Promise<number> {
  const machine = hostname();
  const { host, group: namedGroup } = chosenNames(options, machine);
  const passwords = await readPasswords(options);
  const primitives = loadPrimitives();
  // An old key may turn out to need another password.
  if (isTerminal("stdin")) openTerminal();
  confine();

  await lockFolder();
  const last = oldCertificate(linkName("cert", host));
  const { subject, group } = chooseSubject(host, namedGroup, last);
  say(log, `Using host ${host} group ${group}`);
  const shop = new Workshop(options, log, primitives, new KeyReader(passwords.own ?? machine, primitives), host, group);
  const newSignKind = options["sign-key"]?.toUpperCase() as KeyKind | undefined;
  const oldHostKey = options["host-key"] ? undefined : await keptKey(shop, "host");
  const oldSignKey = newSignKind ? undefined : await keptKey(shop, "sign");
  const order = await orderedKeys(shop);
  const exporting = options["id-key"] || passwords.exported !== undefined;
  const groupKeys = await keptKeys(shop, order, exporting);
  if (exporting && !order && groupKeys.length === 0) {
    const lack = `group ${group} has no IFF, GQ or MV keys to export`;
    if (options["id-key"]) throw new Failure(`${lack}; make them with -I, -G or -V, or name another group with -i`);
    // Before 4.2.8, -q gave the password for reading, so old scripts pass it on every run.
    shop.warn(lack);
  }
  const scheme = chooseScheme(shop, newSignKind ?? oldSignKey?.kind ?? "RSA", last);
  if (options["trusted-cert"] && options["pvt-cert"]) shop.warn("a certificate cannot be both, so -T overrides -P");
  const role = options["trusted-cert"] ? "trustRoot" : options["pvt-cert"] ? "private" : last?.role;

  // From here a signal takes effect only between steps, and so never between two links.
  exitOnSignals();
  const hostKey = oldHostKey ?? await makeKey(shop, "host", "RSA");
  const signKey = newSignKind ? await makeKey(shop, "sign", newSignKind) : oldSignKey ?? hostKey;
  if (signKey === hostKey) say(log, "Using host key as sign key");
  shop.describe("sign key", signKey);
  if (order) groupKeys.push(await makeKeys(shop, order));
  const identifier = groupKeys.find((keys) => keys.identifier)?.identifier;
  planCertificate(shop, { subject, scheme, role, identifier }, signKey);
  const made = await writeFiles(shop.planned, log);

  const lock = passwords.exported === undefined ? undefined : { password: passwords.exported, cipher: options.cipher };
  for (const keys of groupKeys) exportKeys(shop, keys, made, lock);
  return EXIT.success;
}
