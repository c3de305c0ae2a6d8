/** What a command is, and the steps from its arguments to its work. */
import { EXIT, Failure } from "../base/failure.ts";
import { levelForDebug, type Logger } from "../base/log/logger.ts";
import type { HostArgument } from "../base/net/host.ts";
import { setLocalZone } from "../base/time/calendar.ts";
import { banner } from "../base/version.ts";
import { zoneFromRule } from "../sys/clock/zone.ts";
import { beginWork } from "../sys/process/rights.ts";
import { print } from "../sys/process/stdio.ts";
import { allOptions, FAMILY_BY_OPTION, standardOptions } from "./options/common.ts";
import { help, moreHelp } from "./options/help.ts";
import { overlay, valuesOf } from "./options/layers.ts";
import { parseCommandLine } from "./options/parse.ts";
import { type Definition, type OptionTable, pageNameOf, type Setting, titleOf, type Values } from "./options/table.ts";
import { loadPresets, savePresets } from "./presets.ts";

type Standard = Values<typeof standardOptions>;

export interface Invocation<Table> {
  options: Values<Table> & Standard;
  /** Every option in force, in order. */
  settings: readonly Setting[];
  /** The presets that the command line has put out of force. */
  overridden: readonly Setting[];
  operands: string[];
  /** The operands again, each with the `-4` or `-6` that is meant for it alone. */
  hosts: HostArgument[];
  log: Logger;
  /** Ends setup: gives up every right that the work doesn't need. */
  confine(): void;
}

export interface Command {
  name: string;
  /** Returns the exit status. */
  start(argv0: string, args: string[], log: Logger): number | Promise<number>;
}

function openLogs(options: Standard, log: Logger): void {
  log.debugLevel = options["set-debug-level"] ?? options["debug-level"];
  for (const channel of options.log) log.set(channel);
  if (options.logfile === undefined) return;
  log.add({ kind: "file", path: options.logfile }, { all: levelForDebug(log.debugLevel) });
}

function confine(log: Logger): void {
  const { rights, unenforcedBecause } = beginWork();
  log.write("general", "debug", `rights kept: ${rights.join(" ")}`);
  log.write("general", "debug", `system call filter: ${unenforcedBecause ? `none, as ${unenforcedBecause}` : "on"}`);
}

/** What the options ask to have printed in place of any work. */
function information(definition: Definition, table: OptionTable, options: Standard): string | undefined {
  if (options["more-help"]) return moreHelp(definition, table);
  if (options.help) return help(definition, table);
  if (!options.version) return undefined;
  const copyright = "Copyright (c) 2026 The ntpbox contributors. MIT licence; there is no warranty.\n";
  return `${banner(definition.name)}\n${options.version === "version" ? "" : copyright}`;
}

export function defineCommand<Table extends OptionTable>(
  definition: Definition<Table>,
  run: (invocation: Invocation<Table>) => number | Promise<number>,
): Command {
  const name = pageNameOf(definition);
  return {
    name: titleOf(definition),
    start(_argv0, args, log) {
      const table = allOptions(definition);
      const { settings: typed, operands, qualifiers } = parseCommandLine(table, args, definition.optionsComeFirst);
      // Before the presets, so that a broken one cannot keep anyone from the help.
      const early = valuesOf(standardOptions, overlay(table, [typed]));
      const text = information(definition, table, early);
      if (text !== undefined) {
        print(text);
        return EXIT.success;
      }
      if (operands.length > 0 && !definition.operands) throw new Failure("takes options only (try --help)");

      const presets = loadPresets(name, table, early, log);
      const settings = overlay(table, [...presets.layers, typed]);
      const options = valuesOf(table, settings) as Values<Table> & Standard;
      if (options["save-opts"] !== undefined) {
        savePresets(options["save-opts"], name, table, settings.filter((each) => !presets.shared.has(each)));
        return EXIT.success;
      }
      openLogs(options, log);
      const zone = zoneFromRule();
      if (zone) setLocalZone(zone);
      const inForce = new Set(settings);
      const overridden = presets.layers.flat().filter((setting) => !inForce.has(setting));
      const hosts = operands.map((text, index) => ({ text, family: FAMILY_BY_OPTION.get(qualifiers[index]) }));
      return run({ options, settings, overridden, operands, hosts, log, confine: () => confine(log) });
    },
  };
}
