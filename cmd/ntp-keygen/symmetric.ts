/** -M, --convert and --check. */
import { EXIT, Failure } from "../../lib/base/failure.ts";
import { inFolder } from "../../lib/base/path.ts";
import { textLines } from "../../lib/base/text/lines.ts";
import { joinLines, oneLine } from "../../lib/base/text/printable.ts";
import { counted } from "../../lib/base/text/spelling.ts";
import { caveat, configuration, DIALECTS } from "../../lib/keys/dialects.ts";
import { checkKeyFile, type Finding, likelyDialect } from "../../lib/keys/key_check.ts";
import { convertKeys } from "../../lib/keys/key_convert.ts";
import { keyLine, newKey } from "../../lib/keys/key_writer.ts";
import { readBytes } from "../../lib/sys/files/files.ts";
import { currentFolder, fileMode, lockFolder } from "../../lib/sys/files/key_store.ts";
import { hostname } from "../../lib/sys/process/process.ts";
import { print } from "../../lib/sys/process/stdio.ts";
import { chosenNames, say, writeFiles } from "./new_files.ts";
import type { Keygen } from "./options.ts";

const describe = ({ place, level, text }: Finding): string => `${place}: ${level}: ${text}`;
const errorsIn = (findings: readonly Finding[]): number => findings.filter(({ level }) => level === "error").length;

export async function makeSymmetricKeys({ options, log, confine }: Keygen): Promise<number> {
  const { host, group } = chosenNames(options, hostname());
  confine();
  const { count, "key-type": type } = options;
  const dialect = DIALECTS[options.format ?? "classic"];
  const lines = Array.from(
    { length: count },
    (_, index) => keyLine(newKey(index + 1, type ?? (index + 1 <= count / 2 ? "MD5" : "SHA1")), dialect),
  );
  const { link } = dialect;
  const path = inFolder(currentFolder(), link);
  const [kind, title] = [`${type ?? "MD5"}key`, (type ?? "MD5").toLowerCase()];
  await lockFolder();
  await writeFiles([{ kind, owner: group || host, link, title, body: () => joinLines(lines) }], log);
  const warning = type && caveat(dialect, type);
  if (warning) log.report("keys", "warning", `warning: ${warning}`);
  say(log, `Add these lines to the configuration of ${dialect.daemon}:`);
  print(joinLines(configuration(dialect, path, count, type ?? "SHA1").map(oneLine)));
  say(log, "A client needs the file too, and the lines that name it; --convert rewrites it for another daemon.");
  return EXIT.success;
}

export function convertFile(path: string, { options, log, confine }: Keygen): number {
  if (!options.format) throw new Failure("--convert needs --format classic, ntpsec or chrony");
  const bytes = readBytes(path);
  confine();
  const source = options.from && DIALECTS[options.from];
  const { converted, findings } = convertKeys(textLines(bytes, path), DIALECTS[options.format], source);
  if (converted.length + findings.length === 0) throw new Failure(`${path}: the file holds no key`);
  for (const finding of findings) log.report("keys", finding.level, describe(finding));
  print(joinLines(converted));
  return errorsIn(findings) > 0 ? EXIT.failure : EXIT.success;
}

export function checkFile(path: string, { options, confine }: Keygen): number {
  const bytes = readBytes(path);
  confine();
  const dialect = options.format ? DIALECTS[options.format] : likelyDialect(path, bytes);
  const { keys, findings } = checkKeyFile({ bytes, path, mode: fileMode(path) }, dialect);
  const errors = errorsIn(findings);
  const totals = [counted(keys, "key"), counted(errors, "error"), counted(findings.length - errors, "warning")];
  print(joinLines([...findings.map(describe), `${path}: for ${dialect.daemon}, ${totals.join(", ")}`].map(oneLine)));
  return errors > 0 ? EXIT.failure : EXIT.success;
}
