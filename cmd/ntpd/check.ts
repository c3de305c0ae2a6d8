/** `--check`: what would become of the configuration, and of the files that it names. */
import { EXIT, Failure, orFailure } from "../../lib/base/failure.ts";
import { joinLines, oneLine } from "../../lib/base/text/printable.ts";
import { counted } from "../../lib/base/text/spelling.ts";
import { chosenFamily } from "../../lib/cli/options/common.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import { configurationNotes, interfaceNotes } from "../../lib/daemon/monitor/config_notes.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { isLinux } from "../../lib/sys/libc.ts";
import { bindLocalAddresses } from "../../lib/sys/network/local_addresses.ts";
import { Identity } from "../../lib/sys/process/identity.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { accountFor } from "./account.ts";
import { setUpAutokey } from "./autokey.ts";
import type { Configuration, Ntpd } from "./configuration.ts";
import { deviceNotes } from "./devices.ts";
import { missingKeys, storedFindings } from "./findings.ts";
import { folderNotes } from "./folders.ts";
import { Nts } from "./nts.ts";

function ntsFindings(config: Config): Finding[] {
  const nts = new Nts(config, { files: daemonFiles(), log() {} }, () => () => {});
  return [...nts.findings, ...nts.certificateNotes(Date.now() / 1000)];
}

function hostFindings(config: Config, { options: { user, jaildir } }: Ntpd): Finding[] {
  const account = isLinux ? orFailure(() => accountFor(config, new Identity())) : undefined;
  const place = user === undefined ? config.places.user : "--user";
  const isUnknown = account instanceof Failure;
  return [
    ...isUnknown ? [{ place, level: "note", text: `${account.message}, so ntpd would not start` } as const] : [],
    ...isLinux ? interfaceNotes(config, bindLocalAddresses()()) : [],
    ...isLinux ? deviceNotes(config) : [],
    ...folderNotes(config, jaildir, isUnknown ? undefined : account),
  ];
}

export async function check({ config, findings: read }: Configuration, invocation: Ntpd): Promise<number> {
  const files = daemonFiles();
  const findings = [
    ...read,
    ...storedFindings(config, files),
    ...missingKeys(config, files),
    ...ntsFindings(config),
    ...(await setUpAutokey(config)).findings,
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
