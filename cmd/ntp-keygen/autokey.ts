/** An Autokey run. It reads all the old files and makes all the new ones before it changes anything. */
import { at, EXIT, Failure } from "../../lib/base/failure.ts";
import { formatPem } from "../../lib/keys/asn1/pem.ts";
import { filestamp, linkName, ownerName } from "../../lib/keys/generation.ts";
import { digestOf, type KeyKind, kindOf, type Scheme, schemeFor } from "../../lib/protocol/autokey/algorithms.ts";
import { type Certificate, type Heritage, signCertificate } from "../../lib/protocol/autokey/certificate.ts";
import { isSound, newDsaKey, newRsaKey } from "../../lib/protocol/autokey/key_pairs.ts";
import type { PrivateKey } from "../../lib/protocol/autokey/private_key.ts";
import { loadPrimitives } from "../../lib/sys/crypto/node_crypto.ts";
import { lockFolder } from "../../lib/sys/files/key_store.ts";
import { exitOnSignals, hostname } from "../../lib/sys/process/process.ts";
import { isTerminal } from "../../lib/sys/process/stdio.ts";
import { openTerminal } from "../../lib/sys/terminal/keyboard.ts";
import { AutokeyRun, LEGACY_BITS } from "./autokey_run.ts";
import { exportKeys, keptKeys, makeKeys, orderedKeys } from "./group_keys.ts";
import { chosenNames, say, writeFiles } from "./new_files.ts";
import { KeyReader, oldCertificate } from "./old_files.ts";
import type { Keygen } from "./options.ts";
import { readPasswords } from "./passwords.ts";

const DEFAULT_BITS = 2048;
const LEGACY_DIGESTS = { RSA: "MD5", DSA: "SHA1" } as const;
const DAY_MS = 86_400_000;

type Use = "host" | "sign";

async function keptKey(run: AutokeyRun, use: Use): Promise<PrivateKey | undefined> {
  const old = await run.reader.read(linkName(use, run.host));
  if (!old) return undefined;
  const [key] = old.keys;
  if (use === "host" && key.kind !== "RSA") throw new Failure(`${old.link}: a host key must be RSA; -H makes one`);
  if (!await isSound(key, run.primitives)) throw new Failure(`${old.link}: the key's numbers don't belong together`);
  run.announce(`${use} key`, old);
  return key;
}

async function makeKey(run: AutokeyRun, use: Use, kind: KeyKind): Promise<PrivateKey> {
  const { options, primitives, host } = run;
  const bits = options.modulus ?? (options.legacy ? LEGACY_BITS : DEFAULT_BITS);
  const make = kind === "RSA" ? newRsaKey : newDsaKey;
  const key = await run.generate<PrivateKey>(`${kind} keys`, bits, () => make(bits, primitives));
  run.plan({ kind: kind + use, owner: host, link: linkName(use, host), title: use }, [key]);
  return key;
}

function chooseScheme({ options, host }: AutokeyRun, kind: KeyKind, last: Heritage | undefined): Scheme {
  if (options.certificate) return schemeFor(kind, options.certificate);
  if (last && !last.scheme) {
    throw new Failure(`${linkName("cert", host)}: its scheme isn't built in; choose one with -c`);
  }
  if (last?.scheme && kindOf(last.scheme) === kind) return last.scheme;
  return schemeFor(kind, { digest: options.legacy ? LEGACY_DIGESTS[kind] : "SHA256" });
}

function planCertificate(
  run: AutokeyRun,
  fields: Pick<Certificate, "subject" | "scheme" | "role" | "identifier">,
  key: PrivateKey,
): void {
  const { options, log, host } = run;
  const { subject, scheme, role } = fields;
  say(log, `Generating new certificate ${subject} ${scheme}`);
  if (role) say(log, `X509v3 Extended Key Usage: ${role}`);
  if (!options.certificate && !options.legacy && ["MD5", "SHA1"].includes(digestOf(scheme))) {
    run.warn(`keeping the last certificate's weak scheme; -c ${key.kind}-SHA256 changes it`);
  }
  if (key.kind === "DSA") run.warn("ntpd 4.2.8p18 cannot use a DSA certificate when it is built on OpenSSL 3");
  const body = (notBefore: Date): string => {
    const notAfter = new Date(notBefore.getTime() + options.lifetime * DAY_MS);
    const certificate = { ...fields, serial: BigInt(filestamp(notBefore)), notBefore, notAfter };
    const bytes = signCertificate(certificate, key, run.primitives);
    log.write(
      "keys",
      "debug",
      `certificate ${certificate.serial}: ${bytes.length} bytes, until ${notAfter.toISOString()}`,
    );
    return formatPem({ label: "CERTIFICATE", headers: new Map(), bytes });
  };
  run.planned.push({ kind: `${scheme}cert`, owner: host, link: linkName("cert", host), title: "cert", body });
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

function chooseRole(run: AutokeyRun, last?: Heritage): Certificate["role"] {
  const { "trusted-cert": trusted, "pvt-cert": isPrivate } = run.options;
  if (trusted && isPrivate) run.warn("a certificate cannot be both, so -T overrides -P");
  if (trusted) return "trustRoot";
  return isPrivate ? "private" : last?.role;
}

function noteNothingToExport(run: AutokeyRun): void {
  const lack = `group ${run.group} has no IFF, GQ or MV keys to export`;
  if (run.options["id-key"]) throw new Failure(`${lack}; make them with -I, -G or -V, or name another group with -i`);
  // Before 4.2.8, -q gave the password for reading, so old scripts pass it on every run.
  run.warn(lack);
}

interface Start {
  run: AutokeyRun;
  subject: string;
  last?: Heritage;
  exportPassword?: string;
}

/** Ends setup, and settles whose files these are. */
async function begin({ options, log, confine }: Keygen): Promise<Start> {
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
  const run = new AutokeyRun(
    options,
    log,
    primitives,
    new KeyReader(passwords.own ?? machine, primitives),
    host,
    group,
  );
  return { run, subject, last, exportPassword: passwords.exported };
}

export async function makeAutokeyFiles(invocation: Keygen): Promise<number> {
  const { options, log } = invocation;
  const { run, subject, last, exportPassword } = await begin(invocation);
  const newSignKind = options["sign-key"]?.toUpperCase() as KeyKind | undefined;
  const oldHostKey = options["host-key"] ? undefined : await keptKey(run, "host");
  const oldSignKey = newSignKind ? undefined : await keptKey(run, "sign");
  const order = await orderedKeys(run);
  const exporting = options["id-key"] || exportPassword !== undefined;
  const groupKeys = await keptKeys(run, order, exporting);
  if (exporting && !order && groupKeys.length === 0) noteNothingToExport(run);
  const scheme = chooseScheme(run, newSignKind ?? oldSignKey?.kind ?? "RSA", last);
  const role = chooseRole(run, last);

  // From here a signal takes effect only between steps, and so never between two links.
  exitOnSignals();
  const hostKey = oldHostKey ?? await makeKey(run, "host", "RSA");
  const signKey = newSignKind ? await makeKey(run, "sign", newSignKind) : oldSignKey ?? hostKey;
  if (signKey === hostKey) say(log, "Using host key as sign key");
  run.describe("sign key", signKey);
  if (order) groupKeys.push(await makeKeys(run, order));
  const identifier = groupKeys.find((keys) => keys.identifier)?.identifier;
  planCertificate(run, { subject, scheme, role, identifier }, signKey);
  const made = await writeFiles(run.planned, log);

  const lock = exportPassword === undefined ? undefined : { password: exportPassword, cipher: options.cipher };
  for (const keys of groupKeys) exportKeys(run, keys, made, lock);
  return EXIT.success;
}
