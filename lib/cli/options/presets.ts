/** Options from `.ntprc` files and the environment, in classic's forms. */
import { at, Failure } from "../../base/failure.ts";
import { type Line, requireKnownEncoding } from "../../base/text/lines.ts";
import { joinLines, jsonEscape } from "../../base/text/printable.ts";
import { parseCommandLine, spellings } from "./parse.ts";
import { isSecret, type OptionTable, type Setting } from "./table.ts";

export interface Presets {
  /** From before the first section, for every program. */
  shared: Setting[];
  own: Setting[];
  warnings: string[];
}

/** `ntp-keygen` is `NTP_KEYGEN`, as a section and as a variable. */
export function presetName(name: string): string {
  return name.toUpperCase().replaceAll("-", "_");
}

function sectionOf(text: string): string | undefined {
  const match = /^\[ *([\w-]+) *\] *(#.*)?$/.exec(text) ?? /^<\?program +([\w-]+) *\??>$/i.exec(text);
  return match ? presetName(match[1]) : undefined;
}

function flagValue(text: string, place: string): boolean {
  if (/^(|1|y|yes|true|on)$/i.test(text)) return true;
  if (/^(0|n|no|false|off)$/i.test(text)) return false;
  throw new Failure(`${place}: this option is on or off, so its value must be yes or no`);
}

function unquoted(text: string, place: string): string {
  if (/^'.*'$/.test(text)) return text.slice(1, -1);
  if (!text.startsWith('"')) return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new Failure(`${place}: a quoted value must end at its closing quote, with \\\\ for a backslash`);
  }
}

function joinContinued(lines: readonly Line[]): Line[] {
  const joined: Line[] = [];
  let parts: string[] = [];
  lines.forEach((line, index) => {
    if (parts.length === 0 && line.text.startsWith("#")) return;
    const continues = line.text.endsWith("\\") && lines[index + 1]?.number === line.number + 1;
    parts.push(continues ? line.text.slice(0, -1) : line.text);
    if (continues) return;
    joined.push({ ...lines[index + 1 - parts.length], text: parts.join("") });
    parts = [];
  });
  return joined;
}

/** Lines are `NAME`, `NAME VALUE`, `NAME = VALUE`, `NAME: VALUE` or `<NAME>VALUE</NAME>`. */
export function parsePresets(table: OptionTable, program: string, lines: readonly Line[]): Presets {
  const known = spellings(table);
  const presets: Presets = { shared: [], own: [], warnings: [] };
  let section: string | undefined;
  for (const line of joinContinued(lines)) {
    const { place, text } = line;
    const heading = sectionOf(text);
    if (text.startsWith("[") && !heading) throw new Failure(`${place}: a section starts with a line like [NTPQ]`);
    section = heading ?? section;
    if (heading || (section && section !== presetName(program))) continue;

    const [, word = "", rest = ""] = /^<([\w-]+)[^>]*>(.*)<\/\1>$/.exec(text) ??
      /^(?:--)?([\w-]{2,})(?: *[=:] *| +|$)(.*)$/s.exec(text) ?? [];
    const spelling = word.toLowerCase().replaceAll("_", "-");
    const name = known.get(spelling) ?? known.get(spelling.replace(/^no-/, ""));
    if (name === undefined || table[name].commandLineOnly) {
      // Outside a section, it may be another program's option.
      if (section || !word) {
        presets.warnings.push(
          `${place}: ${word ? `"${word}" is ` : ""}not an option that ${program} can preset; ignored`,
        );
      }
      continue;
    }
    const negated = !known.has(spelling);
    const { value, implied } = table[name];
    let setting: string | boolean;
    if (value && !negated) {
      requireKnownEncoding(line);
      setting = rest === "" ? implied ?? "" : unquoted(rest, place);
    } else setting = flagValue(rest.replace(/#.*/, "").trim(), place) !== negated;
    presets[section ? "own" : "shared"].push({ name, text: setting, place });
  }
  return presets;
}

/** Splits at spaces outside quotes. */
function words(text: string): string[] {
  const found = text.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return found.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}

/** Two layers: `PROGRAM` holds options as on a command line, and `PROGRAM_OPTION` holds one value. */
export function environmentPresets(
  table: OptionTable,
  program: string,
  variable: (name: string) => string | undefined,
): Setting[][] {
  const prefix = presetName(program);
  // Scripts often export NTPQ=/usr/bin/ntpq, which is no preset.
  const line = variable(prefix)?.trim().match(/^-.*/s)?.[0] ?? "";
  const together = at(`$${prefix}`, () => parseCommandLine(table, words(line))).settings
    .map((setting) => ({ ...setting, place: `$${prefix}` }));
  const single = Object.entries(table).flatMap(([name, option]) => {
    const key = `${prefix}_${presetName(name)}`;
    const text = option.commandLineOnly ? undefined : variable(key);
    // SNTP_STEP=$UNSET must not set the clock.
    if (!text) return [];
    return [{ name, text: option.value ? text : flagValue(text, `$${key}`), place: `$${key}` }];
  });
  return [together.filter(({ name }) => !table[name].commandLineOnly), single];
}

function presetLine({ name, text }: Setting): string {
  if (typeof text === "boolean") return text ? name : `no-${name}`;
  if (/^[!#-&(-~]([ -~]*[!-[\]-~])?$/.test(text) && text !== "\\") return `${name} = ${text}`;
  return `${name} = ${JSON.stringify(text).replace(/[^ -~]/g, jsonEscape)}`;
}

/** The text of a preset file in which this program's section is new and everything else is as it was. */
export function withSection(
  table: OptionTable,
  program: string,
  settings: readonly Setting[],
  existing: readonly string[],
): string {
  let section: string | undefined;
  const kept = existing.filter((line) => {
    section = sectionOf(line.trim()) ?? section;
    return section !== presetName(program) || line.trimStart().startsWith("#");
  }).join("\n").trimEnd();
  const saved = settings.filter(({ name, text }) => !table[name].commandLineOnly && !isSecret(table[name], text));
  return joinLines([...kept ? [kept, ""] : [], `[${presetName(program)}]`, ...saved.map(presetLine)]);
}
