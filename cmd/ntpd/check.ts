/** `--check`: what would become of the configuration, and of the files that it names. */
import { EXIT, Failure, orFailure } from "../../lib/base/failure.ts";
import { joinLines, oneLine } from "../../lib/base/text/printable.ts";
import { counted } from "../../lib/base/text/spelling.ts";
import { chosenFamily } from "../../lib/cli/options/common.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import { configurationNotes, interfaceNotes, keyFindings } from "../../lib/daemon/monitor/config_notes.ts";
import { KeyStore } from "../../lib/daemon/server/keys.ts";
import { expiryNotice } from "../../lib/daemon/steering/leap_file.ts";
import { StoredFiles } from "../../lib/daemon/stored.ts";
import type { World } from "../../lib/daemon/world/world.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { isLinux } from "../../lib/sys/libc.ts";
import { bindLocalAddresses } from "../../lib/sys/network/local_addresses.ts";
import { Identity } from "../../lib/sys/process/identity.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import type { Configuration, Ntpd } from "./configuration.ts";
import { folderNotes } from "./folders.ts";
import { Nts } from "./nts.ts";

/** Each message starts with a line of the file, or else with the file, for which the line that names it stands in. */
function storedFindings(config: Config, keys: KeyStore): Finding[] {
  const findings: Finding[] = [];
  const { paths, places } = config;
  const log: World["log"] = (tag, _level, message) => {
    const [, place, text] = /^(.*?:\d+): (.*)$/s.exec(message) ??
      ["", tag === "keys" ? places.keys : places.leapfile, message];
    findings.push({ place, level: "error", text });
  };
  const stored = new StoredFiles(config, { files: daemonFiles(), log });
  stored.readKeys(keys);
  const table = stored.readLeapTable();
  if (table && table.expires < Date.now() / 1000) {
    findings.push({ place: places.leapfile, level: "note", text: expiryNotice(paths.leapfile!, table) });
  }
  return findings;
}

function ntsFindings(config: Config): Finding[] {
  const nts = new Nts(config, { files: daemonFiles(), log() {} }, () => () => {});
  return [...nts.findings, ...nts.certificateNotes(Date.now() / 1000)];
}

function hostFindings(config: Config, { options: { user, jaildir } }: Ntpd): Finding[] {
  const account = user === undefined ? undefined : orFailure(() => new Identity().findAccount(user));
  const isUnknown = account instanceof Failure;
  return [
    ...isUnknown
      ? [{ place: "--user", level: "note", text: `${account.message}, so ntpd would not start` } as const]
      : [],
    ...isLinux ? interfaceNotes(config, bindLocalAddresses()()) : [],
    ...folderNotes(config, jaildir, isUnknown ? undefined : account),
  ];
}

export function check({ config, findings: read }: Configuration, invocation: Ntpd): number {
  const keys = new KeyStore(config.trustedKeys);
  const findings = [
    ...read,
    ...storedFindings(config, keys),
    ...keyFindings(config, keys),
    ...ntsFindings(config),
    ...configurationNotes(config, chosenFamily(invocation.options)),
    ...hostFindings(config, invocation),
  ];
  const errors = findings.filter(({ level }) => level !== "note").length;
  const verdict = findings.some(({ level }) => level === "fatal")
    ? "; ntpd would not start, being less safe than the file asks"
    : "";
  const counts = [
    counted(config.sources.length, "source"),
    counted(errors, "error"),
    counted(findings.length - errors, "note"),
  ];
  print(joinLines([
    ...findings.map(({ place, level, text }) => oneLine(`${place}: ${level}: ${text}`)),
    counts.join(", ") + verdict,
  ]));
  return errors > 0 ? EXIT.failure : EXIT.success;
}
