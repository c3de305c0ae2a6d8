/** Finds, reads and saves a command's presets. */
import { asFailure, EXIT, Failure } from "../base/failure.ts";
import type { Logger } from "../base/log/logger.ts";
import { type Line, rawLines, requireKnownEncoding, textLines } from "../base/text/lines.ts";
import { isRegularFile, readBytes, replaceFile } from "../sys/files/files.ts";
import { readOwnFile } from "../sys/files/own_files.ts";
import { variable } from "../sys/process/process.ts";
import { environmentPresets, parsePresets, withSection } from "./options/presets.ts";
import type { OptionTable, Setting } from "./options/table.ts";

/** `~/.ntprc` and then `./.ntprc`. Another user's could make root set the clock or write a file. */
function implicitFiles(log: Logger): Line[][] {
  const home = variable("HOME");
  const files = new Map<string, Line[]>();
  for (const path of [...home ? [`${home}/.ntprc`] : [], "./.ntprc"]) {
    try {
      const file = readOwnFile(path);
      if (file && !files.has(file.identity)) files.set(file.identity, textLines(file.bytes, path));
    } catch (error) {
      log.report("general", "warning", `ignoring ${asFailure(error).message}`);
    }
  }
  return [...files.values()];
}

function namedFile(path: string): Line[] {
  try {
    return textLines(readBytes(path), path);
  } catch (error) {
    throw new Failure(`cannot load options from ${asFailure(error).message}`, EXIT.noInput);
  }
}

/** The layers, weakest first, and the settings among them that stood outside any section. */
export function loadPresets(
  program: string,
  table: OptionTable,
  options: { "load-opts": string[]; "no-load-opts": boolean },
  log: Logger,
): { layers: Setting[][]; shared: Set<Setting> } {
  const shared = new Set<Setting>();
  const layersOf = (lines: Line[]): Setting[][] => {
    const presets = parsePresets(table, program, lines);
    for (const warning of presets.warnings) log.report("general", "warning", warning);
    // Saving these into a section would repeat them.
    for (const setting of presets.shared) if (table[setting.name].repeat) shared.add(setting);
    return [presets.shared, presets.own];
  };
  const layers = [
    ...(options["no-load-opts"] ? [] : implicitFiles(log)).flatMap(layersOf),
    ...environmentPresets(table, program, variable),
    ...options["load-opts"].map(namedFile).flatMap(layersOf),
  ];
  return { layers, shared };
}

export function savePresets(path: string, program: string, table: OptionTable, settings: readonly Setting[]): void {
  // Rewriting another user's file would make its other sections look like ours.
  const old = isRegularFile(path) ? readOwnFile(path)?.bytes : undefined;
  // The rest of the file is written back, so all of it must be readable.
  if (old) textLines(old, path).forEach(requireKnownEncoding);
  replaceFile(path, withSection(table, program, settings, old ? rawLines(old) : []));
}
