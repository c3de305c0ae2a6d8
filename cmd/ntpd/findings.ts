/** What is wrong with the files that a configuration names, and what follows from a finding. */
import { Failure } from "../../lib/base/failure.ts";
import type { Config } from "../../lib/daemon/config/config.ts";
import type { Finding } from "../../lib/daemon/config/reader.ts";
import { keyFindings } from "../../lib/daemon/monitor/config_notes.ts";
import { KeyStore } from "../../lib/daemon/server/keys.ts";
import { expiryNotice } from "../../lib/daemon/steering/leap_file.ts";
import { StoredFiles } from "../../lib/daemon/stored.ts";
import type { Files, World } from "../../lib/daemon/world/world.ts";

export function refuseIfFatal(findings: readonly Finding[]): void {
  const fatal = findings.find(({ level }) => level === "fatal");
  if (fatal) throw new Failure(`${fatal.place}: ${fatal.text}; without this line the daemon would be less safe`);
}

/** Of the lines whose keys the key file lacks. */
export function missingKeys(config: Config, files: Files): Finding[] {
  const keys = new KeyStore(config.trustedKeys);
  new StoredFiles(config, { files, log() {} }).readKeys(keys);
  return keyFindings(config, keys);
}

/** Each message starts with a line of the file, or else with the file, for which the line that names it stands in. */
export function storedFindings(config: Config, files: Files): Finding[] {
  const findings: Finding[] = [];
  const { paths, places } = config;
  // chronyd only warns of these, and distributions name a key file that they don't ship.
  const level = config.dialect === "ntp.conf" ? "error" : "note";
  const log: World["log"] = (tag, _level, message) => {
    const [, place, text] = /^(.*?:\d+): (.*)$/s.exec(message) ??
      ["", tag === "keys" ? places.keys : places.leapfile, message];
    findings.push({ place, level, text });
  };
  const stored = new StoredFiles(config, { files, log });
  stored.readKeys(new KeyStore(config.trustedKeys));
  const table = stored.readLeapTable();
  if (table && table.expires < Date.now() / 1000) {
    findings.push({ place: places.leapfile, level: "note", text: expiryNotice(paths.leapfile!, table) });
  }
  return findings;
}
