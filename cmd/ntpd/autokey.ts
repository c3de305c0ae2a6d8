/** Autokey on this machine. Its files are read at the start, before root is given up, and their lack stops nothing else. */
import { Failure, orFailure } from "../../lib/base/failure.ts";
import { isoDay } from "../../lib/base/time/timestamp.ts";
import { AUTOKEY_WARNING } from "../../lib/daemon/config/autokey_directives.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import type { AutokeyHost } from "../../lib/protocol/autokey/autokey_host.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { hostname } from "../../lib/sys/process/process.ts";

export interface Autokey {
  /** Left out where it is off, or its files cannot be used. */
  host?: AutokeyHost;
  findings: Finding[];
}

const files = daemonFiles();

function readFile(path: string): Uint8Array | string | undefined {
  const bytes = orFailure(() => files.read(path));
  return bytes instanceof Failure ? bytes.message : bytes;
}

function findingsOn(host: AutokeyHost, { sources, places }: Config): Finding[] {
  const { notAfter } = host.certificates.at(-1)!;
  const expiry = `this host's certificate ended on ${isoDay(notAfter.getTime() / 1000)}; ntp-keygen renews it`;
  return [
    ...notAfter < new Date() ? [{ place: places.crypto, level: "note", text: expiry } as const] : [],
    ...sources.flatMap(({ place, group }): Finding[] => {
      const fault = group === undefined ? undefined : host.loadGroup(group);
      return fault ? [{ place, level: "error", text: `${fault}, so this source is not used` }] : [];
    }),
  ];
}

/** Call it during setup. */
export async function setUpAutokey(config: Config): Promise<Autokey> {
  const { autokey, sources, places: { crypto: place } } = config;
  if (!autokey.enabled) {
    const text = 'without a "crypto" line there is no Autokey, so this source is not used';
    return {
      findings: sources.filter((source) => source.autokey).map(({ place }) => ({ place, level: "error", text })),
    };
  }
  const { folder, host: name = hostname(), password = name, serverGroup: group = name } = autokey;
  const { openAutokey } = await import("../../lib/sys/crypto/autokey.ts");
  const host = await openAutokey({ folder, host: name, password, group, read: readFile });
  const warning: Finding = { place, level: "note", text: AUTOKEY_WARNING };
  if (typeof host !== "string") return { host, findings: [warning, ...findingsOn(host, config)] };
  return { findings: [warning, { place, level: "error", text: `${host}, so there is no Autokey` }] };
}
