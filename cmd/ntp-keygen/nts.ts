/** --nts: a private authority, and a certificate from it for one server. */
import { asFailure, EXIT, Failure } from "../../lib/base/failure.ts";
import { canonicalAddress } from "../../lib/base/net/address.ts";
import { inFolder } from "../../lib/base/path.ts";
import { joinLines, oneLine } from "../../lib/base/text/printable.ts";
import { EARLIEST_UNIX_SECONDS } from "../../lib/base/time/timestamp.ts";
import { formatPem, parsePem } from "../../lib/keys/asn1/pem.ts";
import {
  type Credential,
  type Issuer,
  issuerOf,
  makeAuthority,
  makeServerCredential,
  type Span,
} from "../../lib/protocol/nts/certificates.ts";
import { entryAt, readLines } from "../../lib/sys/files/files.ts";
import { currentFolder, lockFolder } from "../../lib/sys/files/key_store.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { type PlannedFile, say, writeFiles } from "./new_files.ts";
import type { Keygen } from "./options.ts";

const AUTHORITY = "nts-ca";
const DAY_MS = 86_400_000;
const DAYS = { authority: 30 * 365, server: 3 * 365 };
const HOST_NAME = /^(\*\.)?([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?$/;

function checkedName(text: string): string {
  const name = canonicalAddress(text)?.split("%")[0] ?? text.toLowerCase().replace(/\.$/, "");
  if (canonicalAddress(name) || (HOST_NAME.test(name) && name.length <= 200 && name !== AUTHORITY)) return name;
  throw new Failure(`"${text}" is no host name or address that a certificate can be for`);
}

/** It starts a day early, for clients whose clocks are behind. */
const spanOf = (days: number): Span => ({
  notBefore: new Date(Date.now() - DAY_MS),
  notAfter: new Date(Date.now() + days * DAY_MS),
});

function filesOf(owner: string, { certificate, key }: Credential, title: string): PlannedFile[] {
  const pem = (label: string, bytes: Uint8Array) => (): string => formatPem({ label, headers: new Map(), bytes });
  return [
    { kind: "NTSkey", owner, link: `${owner}.key`, title: `${title} key`, body: pem("PRIVATE KEY", key), mode: 0o600 },
    {
      kind: "NTScert",
      owner,
      link: `${owner}.pem`,
      title: `${title} certificate`,
      body: pem("CERTIFICATE", certificate),
      mode: 0o644,
    },
  ];
}

function readAuthority(): Credential | undefined {
  const [certificatePath, keyPath] = [`${AUTHORITY}.pem`, `${AUTHORITY}.key`];
  if (!entryAt(certificatePath) && !entryAt(keyPath)) return undefined;
  const blockOf = (path: string, label: string): Uint8Array => {
    const block = parsePem(readLines(path)).find((each) => each.label === label);
    if (!block) throw new Failure(`${path}: holds no ${label} block`);
    return block.bytes;
  };
  return { certificate: blockOf(certificatePath, "CERTIFICATE"), key: blockOf(keyPath, "PRIVATE KEY") };
}

async function usableIssuer(authority: Credential): Promise<Issuer> {
  const issuer = await issuerOf(authority).catch((error) => {
    throw new Failure(`${AUTHORITY}.pem: ${asFailure(error).message}`);
  });
  if (issuer.notAfter.getTime() > Date.now()) return issuer;
  throw new Failure(`${AUTHORITY}.pem: has expired; move it and its key away, and give the clients the new one`);
}

function configuration(format: string, name: string, owner: string): string[] {
  const folder = currentFolder();
  const quoted = (file: string): string =>
    /[\s#;]/.test(folder) && format !== "chrony" ? `"${inFolder(folder, file)}"` : inFolder(folder, file);
  const [cert, key, ca] = [`${owner}.pem`, `${owner}.key`, `${AUTHORITY}.pem`].map(quoted);
  const [server, client] = format === "chrony"
    ? [[`ntsservercert ${cert}`, `ntsserverkey ${key}`], [`ntstrustedcerts ${ca}`, `server ${name} iburst nts`]]
    : [["nts enable", `nts cert ${cert}`, `nts key ${key}`], [`server ${name} iburst nts ca ${ca}`]];
  return ["# On the server:", ...server, `# On each client, with a copy of ${AUTHORITY}.pem:`, ...client];
}

export async function makeNtsFiles({ options, operands, settings, log, confine }: Keygen): Promise<number> {
  if (operands.length === 0) throw new Failure("--nts needs the names or addresses by which clients know the server");
  if (options.format === "classic") {
    throw new Failure("classic ntpd has no NTS; --format ntpsec is also for ntpbox's ntpd");
  }
  if (Date.now() / 1000 < EARLIEST_UNIX_SECONDS) {
    throw new Failure("the clock is before 2020, so the dates would be wrong");
  }
  const names = [...new Set(operands.map(checkedName))];
  confine();
  await lockFolder();
  const kept = readAuthority();
  const authority = kept ??
    await makeAuthority(`NTS authority ${crypto.randomUUID().slice(0, 8)}`, spanOf(DAYS.authority));
  const issuer = await usableIssuer(authority);
  const span = spanOf(settings.some(({ name }) => name === "lifetime") ? options.lifetime : DAYS.server);
  if (span.notAfter > issuer.notAfter) span.notAfter = issuer.notAfter;
  const owner = names[0].replace("*", "any").replaceAll(":", "-");
  const server = await makeServerCredential(names, span, issuer);
  await writeFiles(
    [...kept ? [] : filesOf(AUTHORITY, authority, "authority"), ...filesOf(owner, server, "server")],
    log,
  );
  if (kept) say(log, `Kept the authority ${AUTHORITY}.pem, so clients need no change`);
  say(log, `The certificate lasts until ${span.notAfter.toISOString().slice(0, 10)}; the same command renews it.`);
  print(joinLines(configuration(options.format ?? "ntpsec", names[0], owner).map(oneLine)));
  return EXIT.success;
}
