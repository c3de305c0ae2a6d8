/** Files that several commands' options name. */
import type { Logger } from "../base/log/logger.ts";
import { type HostArgument, parseHostList } from "../base/net/host.ts";
import type { Key } from "../keys/crypto/key_types.ts";
import { type Signer, signerFor } from "../keys/crypto/signer.ts";
import { findKey, parseKeyFile } from "../keys/key_file.ts";
import { exists, readLines } from "../sys/files/files.ts";

/** Classic's place, and then Debian's for NTPsec. */
const DEFAULT_KEY_FILES = ["/etc/ntp.keys", "/etc/ntpsec/ntp.keys"];

export function defaultKeyFile(): string | undefined {
  return DEFAULT_KEY_FILES.find(exists);
}

/** Reads the file now, and returns the means to take keys from it later. */
export function openKeyFile(log: Logger, path: string = defaultKeyFile() ?? DEFAULT_KEY_FILES[0]): (id: number) => Key {
  const entries = parseKeyFile(readLines(path), path);
  return (id) => {
    const key = findKey(entries, id, path);
    log.write("keys", "debug", `key ${id} of ${path} is ${key.type}`);
    return key;
  };
}

export function withHostsFile(hosts: readonly HostArgument[], path: string | undefined): HostArgument[] {
  const listed = path === undefined ? [] : parseHostList(readLines(path), path);
  return hosts.concat(listed.map((text) => ({ text })));
}

export async function signerFromOptions(
  { authentication, keyfile }: { authentication?: number; keyfile?: string },
  log: Logger,
): Promise<Signer | undefined> {
  return authentication === undefined ? undefined : await signerFor(openKeyFile(log, keyfile)(authentication));
}
