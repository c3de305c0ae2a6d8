/** What the holder of the control key may change: `:config`, `writevar` and `saveconfig`. */
import { asFailure, Failure } from "../../../base/failure.ts";
import { hostLabel } from "../../../base/net/host.ts";
import { inFolder } from "../../../base/path.ts";
import { joinLines, printable } from "../../../base/text/printable.ts";
import { DAY_SECONDS } from "../../../base/time/timestamp.ts";
import type { Answer } from "../../../protocol/mode6/answers.ts";
import { ERROR_CODE } from "../../../protocol/mode6/errors.ts";
import { parseVariables, unquote } from "../../../protocol/mode6/variables.ts";
import type { Config } from "../../config/config.ts";
import { DIRECTIVES } from "../../config/directives.ts";
import { ConfigReader } from "../../config/reader.ts";
import { hasSameOptions, safetyOf } from "../../config/source_directives.ts";
import { joinWords, splitDirectives } from "../../config/words.ts";
import type { Daemon } from "../../daemon.ts";
import { configurationDoubts, interfaceDoubts, keyFindings } from "../config_notes.ts";
import { isBuiltIn } from "./system_variables.ts";

const said = (text: string): Answer => ({ status: 0, data: `${printable(text)}\r\n` });
/** Options that name a file, which must not be chosen from afar. */
const FILE_OPTIONS = ["file", "path", "ca"];

function refuseIfFileOnly([name, ...rest]: readonly string[]): void {
  const word = Object.hasOwn(DIRECTIVES, name) && DIRECTIVES[name].fileOnly
    ? name
    : rest.find((each) => FILE_OPTIONS.includes(each));
  const addsDevice = ["server", "peer", "pool"].includes(name) && rest.some((each) => /^127\.127\.(?!1\.)/.test(each));
  if (addsDevice) throw new Failure("a reference clock can be given only in the configuration file");
  if (word) throw new Failure(`"${word}" can be given only in the configuration file`);
}

/** `unpeer` also takes an association's ID, or the address that a name led to. Returns the words that are left to do. */
function resolveUnpeer(words: string[], { keeper: { roster } }: Daemon): string[] {
  if (!["unpeer", "unconfig"].includes(words[0]) || words.length !== 2) return words;
  const source = /^\d+$/.test(words[1]) ? roster.withId(+words[1]) : roster.all.find(({ label }) => label === words[1]);
  if (!source) return words;
  if (!source.finder) return [words[0], hostLabel(source.config.host)];
  roster.remove(source);
  return [];
}

const NO_FILES = { readLines: () => [] };

/** What the words alone would set, if they can be read. */
function triedAlone(words: readonly string[]): Config {
  const reader = new ConfigReader(NO_FILES);
  reader.readDirective(words, "");
  return reader.config;
}

function refuseIfFutile(words: readonly string[], { tinker, variables, lines }: Config, { world }: Daemon): void {
  const isWellFormed = lines.length > 0;
  if (isWellFormed && words[0] === "enable" && words.includes("ntp") && !world.control) {
    throw new Failure('the daemon was started without clock control, so "enable ntp" needs a restart');
  }
  if (tinker.freq !== undefined) throw new Failure('"tinker freq" is read only at the start');
  const builtIn = [...variables.keys()].find(isBuiltIn);
  if (builtIn) throw new Failure(`"${builtIn}" is one of the daemon's own variables`);
}

/** A line for a host that is a source already takes the old line's place. Returns the directives that remove that. */
function makingRoom({ sources: [source] }: Config, { config }: Daemon): string[][] {
  const host = source && hostLabel(source.host);
  const old = config.sources.filter((each) => hostLabel(each.host) === host && each.host.family === source.host.family);
  if (old.length === 0 || old.some((each) => hasSameOptions(each, source))) return [];
  if (old.every((each) => safetyOf(each) <= safetyOf(source))) return [["unpeer", host]];
  throw new Failure(`${host} is a source already, with more authentication; give that too, or "unpeer" it first`);
}

function doubtsAbout({ config, keys, interfaces, keeper }: Daemon): string[] {
  const findings = [
    ...keyFindings(config, keys),
    ...configurationDoubts(config),
    ...interfaceDoubts(config, interfaces.all),
  ];
  const duplicates = keeper.roster.all.filter(({ isDuplicate }) => isDuplicate);
  return [
    ...findings.map(({ text }) => text),
    ...duplicates.map(({ config, objection }) => `${hostLabel(config.host)} is not used: ${objection!.reason}`),
  ];
}

export function configure(daemon: Daemon, text: string, sender: string): Answer {
  const reader = new ConfigReader(NO_FILES, daemon.config);
  const complaints: string[] = [];
  const oldDoubts = doubtsAbout(daemon);
  for (const words of text.split(/[\r\n]+/).flatMap(splitDirectives)) {
    daemon.world.log("general", "notice", `${sender} says: ${joinWords(words)}`);
    try {
      const alone = triedAlone(words);
      refuseIfFileOnly(words);
      refuseIfFutile(words, alone, daemon);
      const directives = [...makingRoom(alone, daemon), resolveUnpeer(words, daemon)];
      for (const each of directives) if (each.length > 0) reader.readDirective(each, `ntpq from ${sender}`);
    } catch (error) {
      complaints.push(asFailure(error).message);
    }
  }
  daemon.reconcile();
  const { notes = [], faults = [] } = Object.groupBy(
    reader.findings,
    ({ level }) => level === "note" ? "notes" : "faults",
  );
  complaints.push(...faults.map(({ text }) => text));
  if (complaints.length > 0) return said(complaints.join("; "));
  // A line that only repeats what holds has done what it says.
  const remarks = notes.map(({ text }) => text).filter((text) => !text.startsWith("it repeats"));
  remarks.push(...doubtsAbout(daemon).filter((doubt) => !oldDoubts.includes(doubt)));
  return said(remarks.length > 0 ? `Config Succeeded, but ${remarks.join("; ")}` : "Config Succeeded");
}

/** As in classic, only those that `setvar` made can be written. */
export function writeVariables({ config }: Daemon, request: string): Answer {
  const variables = parseVariables(request);
  if (variables.some(([name]) => isBuiltIn(name))) return { error: ERROR_CODE.permission };
  if (!variables.every(([name]) => config.variables.has(name))) return { error: ERROR_CODE.unknownVariable };
  for (const [name, value] of variables) config.variables.get(name)!.value = unquote(value);
  return { status: 0, data: "" };
}

export function configurationText(lines: readonly string[], madeBy: string): string {
  return joinLines([`# Saved by ${madeBy}`, ...lines]);
}

/** A few of `strftime`'s fields, in UTC. */
function withDate(pattern: string, unixSeconds: number): string {
  const [Y, m, d, H, M, S] = new Date(unixSeconds * 1000).toISOString().split(/\D/);
  const dayOfYear = String(Math.floor((unixSeconds - Date.parse(Y) / 1000) / DAY_SECONDS) + 1);
  const fields: Record<string, string> = {
    Y,
    m,
    d,
    H,
    M,
    S,
    F: `${Y}-${m}-${d}`,
    y: Y.slice(2),
    j: dayOfYear.padStart(3, "0"),
  };
  return pattern.replace(/%([YmdHMSFyj])/g, (_, letter) => fields[letter]);
}

export function saveConfig({ config, world, keeper }: Daemon, pattern: string, sender: string): Answer {
  const folder = config.paths.saveconfigdir;
  if (folder === undefined) return said("saveconfig prohibited, no saveconfigdir configured");
  const name = withDate(pattern, keeper.timekeeper.unixSeconds());
  if (!/^\w[\w.+-]{0,127}$/.test(name)) {
    return said("saveconfig takes a plain file name, without a folder; of a date it knows %Y %y %m %d %j %F %H %M %S");
  }
  try {
    world.files.replace(
      inFolder(folder, name),
      configurationText(config.lines, `ntpq from ${sender}`),
      0o600,
    );
  } catch (error) {
    return said(`Unable to save configuration to file '${name}': ${asFailure(error).message}`);
  }
  config.variables.set("savedconfig", { value: name, isDefault: false });
  world.log("general", "notice", `${sender} has saved the configuration as ${name}`);
  return said(`Configuration saved to '${name}'`);
}
