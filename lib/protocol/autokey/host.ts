/** A host's files -> both of its ends. */
import { asFailure, Failure, orFailure } from "../../base/failure.ts";
import { SIGNATURE_IDS } from "./algorithms.ts";
import type { AutokeyHost } from "./autokey_host.ts";
import { ClientDance, flagsOf } from "./client_dance.ts";
import { type GroupKeys, type KeyFiles, readCredentials, readGroupKeys } from "./credentials.ts";
import { CERTIFICATE_FLAG } from "./field.ts";
import { Keyring } from "./keyring.ts";
import type { Primitives } from "./primitives.ts";
import { respond } from "./responses.ts";

function hostOf(keyring: Keyring, files: KeyFiles): AutokeyHost {
  const groups = new Map<string, GroupKeys>();
  /** The last that could be read are kept, since the files may be closed to the daemon's user. */
  const readGroup = (name: string): Failure | undefined => {
    const keys = orFailure(() => readGroupKeys(files, "par", name, keyring.primitives));
    if (keys instanceof Failure) return groups.has(name) ? undefined : keys;
    if (keys.size > 0 || !groups.has(name)) groups.set(name, keys);
  };
  const { certificate } = keyring.own;
  return {
    name: certificate.subject,
    flags: keyring.flags,
    signature: SIGNATURE_IDS[certificate.scheme].name,
    get certificates() {
      return keyring.certificates.map((each) => ({
        ...each,
        flags: flagsOf(each) & ~(each === certificate ? CERTIFICATE_FLAG.valid : 0),
      }));
    },
    loadGroup: (name) => readGroup(name)?.message,
    hasParameters: (name) => Boolean(groups.get(name)?.size),
    beginDance: (association, name) =>
      new ClientDance(keyring, association, name === undefined ? undefined : { name, keys: groups.get(name)! }),
    respond: (request, state) => respond(request, keyring, state),
  };
}

/** A string says why its files cannot be used. */
export async function loadHost(files: KeyFiles, primitives: Primitives): Promise<AutokeyHost | string> {
  try {
    return hostOf(new Keyring(await readCredentials(files, primitives), primitives), files);
  } catch (error) {
    return asFailure(error).message;
  }
}
