/** Autokey on this machine. Its files are read at the start, before root is given up, and their lack stops nothing else. */
import { Failure, orFailure } from "../../lib/base/failure.ts";
import { isoDay } from "../../lib/base/time/timestamp.ts";
import { AUTOKEY_WARNING } from "../../lib/daemon/config/autokey_directives.ts";
import type { Config, SourceConfig } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import type { AutokeyHost } from "../../lib/protocol/autokey/autokey_host.ts";
import { CERTIFICATE_FLAG, FLAG } from "../../lib/protocol/autokey/field.ts";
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

function ownFindings(host: AutokeyHost, { autokey: { serverGroup }, places }: Config): Finding[] {
  const { notAfter, flags } = host.certificates.at(-1)!;
  const texts: string[] = [];
  if (notAfter < new Date()) {
    texts.push(`this host's certificate ended on ${isoDay(notAfter.getTime() / 1000)}; ntp-keygen renews it`);
  }
  // Mere clients often have "crypto ident" too, and need no such file.
  if (flags & CERTIFICATE_FLAG.trusted && serverGroup !== undefined && !(host.flags & (FLAG.IFF | FLAG.GQ | FLAG.MV))) {
    texts.push(`there is no ntpkey_iffkey_${serverGroup}, gqkey or mvkey, so this host cannot prove its group`);
  }
  return texts.map((text) => ({ place: places.crypto, level: "note", text }));
}

function sourceFindings(host: AutokeyHost, { place, group }: SourceConfig): Finding[] {
  if (group === undefined) return [];
  const fault = host.loadGroup(group);
  if (fault) return [{ place, level: "error", text: `${fault}, so this source is not used` }];
  const text = `there is no ntpkey_iffpar_${group}, gqpar or mvpar, so only a server that offers no proof will do`;
  return host.hasParameters(group) ? [] : [{ place, level: "note", text }];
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
  if (typeof host === "string") {
    return { findings: [warning, { place, level: "error", text: `${host}, so there is no Autokey` }] };
  }
  const ofSources = sources.flatMap((source) => sourceFindings(host, source));
  return { host, findings: [warning, ...ownFindings(host, config), ...ofSources] };
}
