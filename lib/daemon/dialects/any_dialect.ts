/** Reads a configuration in whichever dialect it is. That is known by its name, and otherwise by its directives. */
import { beside } from "../../base/path.ts";
import type { Line } from "../../base/text/lines.ts";
import { BORROWED_DIRECTIVES } from "../config/borrowed_directives.ts";
import type { Dialect } from "../config/config.ts";
import { DIRECTIVES } from "../config/directives.ts";
import { ConfigReader } from "../config/reader.ts";
import { CHRONY_DIRECTIVES } from "./chrony_directives.ts";
import { ChronyReader, chronyWordsOf } from "./chrony_reader.ts";
import { readTimesyncd } from "./timesyncd.ts";

const NAMED: readonly Dialect[] = ["ntp.conf", "chrony.conf", "timesyncd.conf"];
/** Of a source's options, those that classic and NTPsec lack. */
const CHRONY_OPTIONS = ["certset", "maxdelay", "maxsources", "offline", "trust"];

function readAs(dialect: Dialect, reader: ConfigReader, path: string, lines: readonly Line[]): void {
  if (dialect === "chrony.conf") return new ChronyReader(reader).readMain(path, lines);
  if (dialect === "timesyncd.conf") return readTimesyncd(reader, path, lines);
  reader.readLines(lines, [path]);
  // As NTPsec does.
  reader.readFolder(beside(path, "ntp.d"));
}

/** Of the file itself, without those that it includes. */
function errorCount(dialect: Dialect, lines: readonly Line[]): number {
  const trial = new ConfigReader({ readLines: () => [] });
  readAs(dialect, trial, "", lines);
  return trial.findings.filter(({ level }) => level !== "note").length;
}

function dialectOf(path: string, lines: readonly Line[]): Dialect {
  const byName = NAMED.find((name) => `/${path}`.endsWith(`/${name}`));
  if (byName) return byName;
  if (lines.some(({ text }) => text === "[Time]")) return "timesyncd.conf";
  const statements = lines.map(chronyWordsOf).filter((words) => words.length > 0);
  const has = (own: object, other: object): boolean =>
    statements.some(([name]) => Object.hasOwn(own, name) && !Object.hasOwn(other, name));
  if (has(DIRECTIVES, CHRONY_DIRECTIVES) && !has(CHRONY_DIRECTIVES, DIRECTIVES)) return "ntp.conf";
  const lead = errorCount("ntp.conf", lines) - errorCount("chrony.conf", lines);
  const soundsLikeChrony = /(^|\/)[^/]*chrony[^/]*(\/[^/]*)?$/.test(path) ||
    statements.some(([name, ...rest]) =>
      Object.hasOwn(BORROWED_DIRECTIVES, name) || rest.slice(1).some((word) => CHRONY_OPTIONS.includes(word))
    );
  return lead > 0 || (lead === 0 && soundsLikeChrony) ? "chrony.conf" : "ntp.conf";
}

/** Fails only if this file itself, or one that is read beside it, cannot be read. */
export function readAnyDialect(reader: ConfigReader, path: string): void {
  const lines = reader.linesOf(path);
  readAs(dialectOf(path, lines), reader, path, lines);
  new ChronyReader(reader).readSourceFiles();
}
