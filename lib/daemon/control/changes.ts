/** What the holder of the control key may change: `:config`, `writevar` and `saveconfig`. */
import { DIRECTIVES } from "../../config/directives.ts";
import { ConfigReader } from "../../config/reader.ts";
import { joinWords, splitDirectives } from "../../config/words.ts";
import type { Answer } from "../../control/answers.ts";
import { ERROR_CODE } from "../../control/errors.ts";
import { parseVariables, unquote } from "../../control/variables.ts";
import { asFailure, Failure } from "../../failure.ts";
import { hostLabel } from "../../net/host.ts";
import { joinLines, printable } from "../../text/printable.ts";
import { DAY_SECONDS } from "../../time/timestamp.ts";
import type { Daemon } from "../daemon.ts";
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

export function configure(daemon: Daemon, text: string, sender: string): Answer {
  const reader = new ConfigReader({ readLines: () => [] }, daemon.config);
  const complaints: string[] = [];
  for (const words of text.split(/[\r\n]+/).flatMap(splitDirectives)) {
    daemon.world.log("general", "notice", `${sender} says: ${joinWords(words)}`);
    try {
      refuseIfFileOnly(words);
      const resolved = resolveUnpeer(words, daemon);
      if (resolved.length > 0) reader.readDirective(resolved, `ntpq from ${sender}`);
    } catch (error) {
      complaints.push(asFailure(error).message);
    }
  }
  daemon.reconcile();
  complaints.push(...reader.findings.filter(({ level }) => level !== "note").map(({ text }) => text));
  return said(complaints.join("; ") || "Config Succeeded");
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
      `${folder.replace(/\/+$/, "")}/${name}`,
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
