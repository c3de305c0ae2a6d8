/** `--check`: what would become of the configuration, and of the files that it names. */
import type { Config } from "../../lib/config/config.ts";
import type { ConfigReader, Finding } from "../../lib/config/reader.ts";
import { StoredFiles } from "../../lib/daemon/stored.ts";
import { EXIT } from "../../lib/failure.ts";
import { KeyStore } from "../../lib/server/keys.ts";
import { daemonFiles } from "../../lib/sys/files/daemon_files.ts";
import { print } from "../../lib/sys/terminal/stdio.ts";
import { joinLines, oneLine } from "../../lib/text/printable.ts";

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Each message of a stored file starts with its place. */
function storedFindings(config: Config, keys: KeyStore): Finding[] {
  const findings: Finding[] = [];
  const add = (level: Finding["level"], message: string): void => {
    const [, place, text] = /^(.*?): (.*)$/s.exec(message) ?? ["", "keys", message];
    findings.push({ place, level, text });
  };
  const stored = new StoredFiles(config, {
    files: daemonFiles(),
    log: (_tag, _level, message) => add("error", message),
  });
  stored.readKeys(keys);
  const expires = stored.readLeapTable()?.expires ?? Infinity;
  if (expires < Date.now() / 1000) add("note", `${config.paths.leapfile}: it has expired, so the sources will decide`);
  return findings;
}

function keyFindings({ sources, controlKey, paths }: Config, keys: KeyStore): Finding[] {
  const lacks = (id?: number): boolean => id !== undefined && !keys.find(id);
  const finding = (place: string, id: number | undefined, consequence: string): Finding => (
    { place, level: "error", text: `key ${id} is not in the key file, or not in trustedkey, so ${consequence}` }
  );
  return [
    ...sources.filter(({ key }) => lacks(key)).map(({ place, key }) => finding(place, key, "this line is not used")),
    ...lacks(controlKey) ? [finding(paths.keys ?? "controlkey", controlKey, "ntpq can change nothing")] : [],
  ];
}

export function check({ config, findings: read }: ConfigReader): number {
  const keys = new KeyStore(config);
  const findings = [...read, ...storedFindings(config, keys), ...keyFindings(config, keys)];
  const errors = findings.filter(({ level }) => level !== "note").length;
  const verdict = findings.some(({ level }) => level === "fatal") ? "; ntpd would not start" : "";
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
