/** The group's identity keys: finding, making and exporting them. */
import { at, Failure } from "../../lib/base/failure.ts";
import { bitLength } from "../../lib/keys/asn1/numbers.ts";
import { fileHeader, fileName, filestamp, linkName } from "../../lib/keys/generation.ts";
import type { Lock } from "../../lib/protocol/autokey/encryption.ts";
import { gq, MAX_GQ_BITS } from "../../lib/protocol/autokey/gq.ts";
import type { IdentityScheme, Shares } from "../../lib/protocol/autokey/identity.ts";
import { iff } from "../../lib/protocol/autokey/iff.ts";
import { formatKey } from "../../lib/protocol/autokey/key_pem.ts";
import { mv } from "../../lib/protocol/autokey/mv.ts";
import { modulusOf, type PrivateKey } from "../../lib/protocol/autokey/private_key.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { type AutokeyRun, LEGACY_BITS } from "./autokey_run.ts";
import { say } from "./new_files.ts";
import type { OldKeys } from "./old_files.ts";
import type { Keygen } from "./options.ts";

export interface GroupKeys extends Shares {
  scheme: IdentityScheme;
  /** Left out for keys that this run makes. */
  stamp?: number;
}

export interface Order {
  scheme: IdentityScheme;
  bits: number;
}

/** A product of primes falls a little short of the size that was asked for. */
const MV_SIZE_STEP = 128;

function schemeToMake(options: Keygen["options"]): IdentityScheme | undefined {
  if (options.iffkey) return iff;
  if (options["gq-params"]) return gq;
  return options["mv-params"] ?? options["mv-keys"] ? mv : undefined;
}

/** ntpd looks for the group's link, and classic ntp-keygen makes the host's. */
async function findKeys({ fileKind, keysNeeded }: IdentityScheme, run: AutokeyRun): Promise<OldKeys | undefined> {
  const read = (owner: string): Promise<OldKeys | undefined> =>
    run.reader.read(linkName(fileKind.toLowerCase(), owner), keysNeeded);
  return await read(run.group) ?? await read(run.host);
}

/** The new group keys that the options ask for. */
export async function orderedKeys(run: AutokeyRun): Promise<Order | undefined> {
  const { options } = run;
  const scheme = schemeToMake(options);
  if (!scheme) return undefined;
  let bits = options.legacy ? LEGACY_BITS : scheme.defaultBits;
  if (scheme === mv && !options["mv-params"]) {
    const old = await findKeys(mv, run);
    if (!old) throw new Failure(`group ${run.group} has no MV keys to replace; make them with -V`);
    bits = Math.min(
      4096,
      Math.max(256, Math.ceil((bitLength(modulusOf(old.keys[0])) - 1) / MV_SIZE_STEP) * MV_SIZE_STEP),
    );
  }
  return { scheme, bits: options.imbits ?? bits };
}

/** Opens them all, as the daemon will, but returns only those that the certificate or an export needs. */
export async function keptKeys(run: AutokeyRun, order: Order | undefined, exporting: boolean): Promise<GroupKeys[]> {
  const kept: GroupKeys[] = [];
  for (const scheme of [gq, iff, mv].filter((scheme) => scheme !== order?.scheme)) {
    const old = await findKeys(scheme, run);
    if (!old) continue;
    run.announce(`${scheme.name} ${scheme === gq ? "parameters" : "keys"}`, old);
    if (exporting && old.stamp === undefined) throw new Failure(`${old.link}: an export needs its filestamp`);
    if (exporting || scheme === gq) {
      kept.push({
        scheme,
        stamp: old.stamp,
        ...at(old.link, () => scheme.shares(old.keys)),
      });
    }
  }
  return kept;
}

export async function makeKeys(run: AutokeyRun, { scheme, bits }: Order): Promise<GroupKeys> {
  const { options, primitives, group } = run;
  const count = options["mv-keys"] ?? options["mv-params"] ?? 0;
  const keys = await run.generate(`${scheme.name} keys`, bits, () => scheme.generate(bits, primitives, count));
  const shares = scheme.shares(keys);
  say(run.log, `Confirm that the ${scheme.name} keys answer a trial challenge: yes`);
  if (scheme === gq && bits > MAX_GQ_BITS) run.warn(`ntpd misreads GQ keys of over ${MAX_GQ_BITS} bits`);
  const title = scheme.fileKind.toLowerCase();
  run.plan({ kind: scheme.fileKind, owner: group, link: linkName(title, group), title }, keys);
  return { scheme, ...shares };
}

/** An export bears the filestamp of the keys, because ntpd compares the client's with the server's. */
export function exportKeys(
  run: AutokeyRun,
  { scheme, client, server, stamp }: GroupKeys,
  now: Date,
  lock?: Lock,
): void {
  const write = (suffix: string, what: string, key: PrivateKey, lock?: Lock): void => {
    const name = fileName(scheme.name.toLowerCase() + suffix, run.group, stamp ?? filestamp(now));
    say(run.log, `Writing ${scheme.name} ${what} ${name} to stdout`);
    print(fileHeader(name, now) + formatKey(key, lock, run.primitives));
  };
  if (run.options["id-key"]) write("par", "parameters", client);
  if (lock) write("key", "keys", server, lock);
}
