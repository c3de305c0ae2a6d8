/** `--check`: what would become of the configuration, and of the files that it names. */
import type { Config } from "../../lib/config/config.ts";
import type { ConfigReader, Finding } from "../../lib/config/reader.ts";
import { StoredFiles } from "../../lib/daemon/stored.ts";
import type { World } from "../../lib/daemon/world.ts";
import { expiryNotice } from "../../lib/discipline/leap_file.ts";
import { EXIT } from "../../lib/failure.ts";
import { KeyStore } from "../../lib/server/keys.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { print } from "../../lib/sys/terminal/stdio.ts";
import { joinLines, oneLine } from "../../lib/text/printable.ts";
import { counted } from "../../lib/text/spelling.ts";
import { Nts } from "./nts.ts";

/** Each message starts with a line of the file, or else with the file, for which the line that names it stands in. */
function storedFindings(config: Config, keys: KeyStore): Finding[] {
  const findings: Finding[] = [];
  const { paths, places } = config;
  const log: World["log"] = (tag, _level, message) => {
    const [, place, text] = /^(.*?:\d+): (.*)$/s.exec(message) ??
      ["", tag === "keys" ? places.keys : places.leapfile, message];
    findings.push({ place: place!, level: "error", text });
  };
  const stored = new StoredFiles(config, { files: daemonFiles(), log });
  stored.readKeys(keys);
  const table = stored.readLeapTable();
  if (table && table.expires < Date.now() / 1000) {
    findings.push({ place: places.leapfile!, level: "note", text: expiryNotice(paths.leapfile!, table) });
  }
  return findings;
}

function keyFindings({ sources, controlKey, places }: Config, keys: KeyStore): Finding[] {
  const lacks = (id?: number): boolean => id !== undefined && !keys.find(id);
  const finding = (place: string, id: number | undefined, consequence: string): Finding => (
    { place, level: "error", text: `key ${id} is not in the key file, or not in trustedkey, so ${consequence}` }
  );
  return [
    ...sources.filter(({ key }) => lacks(key)).map(({ place, key }) => finding(place, key, "this line is not used")),
    ...lacks(controlKey) ? [finding(places.keys ?? "controlkey", controlKey, "ntpq can change nothing")] : [],
  ];
}

function ntsFindings(config: Config): Finding[] {
  const { faults } = new Nts(config, { files: daemonFiles(), log() {} }, () => () => {});
  return faults.map((fault) => ({ ...fault, level: "error" }));
}

export function check({ config, findings: read }: ConfigReader): number {
  const keys = new KeyStore(config);
  const findings = [...read, ...storedFindings(config, keys), ...keyFindings(config, keys), ...ntsFindings(config)];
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
