/** Lays presets and the command line over one another, and turns the settings that remain into typed values. */
import { asFailure, Failure } from "../../base/failure.ts";
import { dashed, isSecret, type Option, type OptionTable, type Setting, type Values } from "./table.ts";

function label(name: string, { short }: Option): string {
  return short ? `-${short}/--${name}` : dashed(name);
}

/**
 * The settings that remain in force. Each layer overrides the ones before it, so a preset `-4` yields to `-6`;
 * within one layer a conflict is an error.
 */
export function overlay(table: OptionTable, layers: readonly (readonly Setting[])[]): Setting[] {
  const clash = (a: string, b: string): boolean =>
    Boolean(table[a].conflicts?.includes(b) || table[b].conflicts?.includes(a));
  const inForce = new Map<string, { layer: number; uses: (readonly [order: number, Setting])[] }>();
  let order = 0;
  layers.forEach((settings, layer) => {
    for (const setting of settings) {
      const { name, text, place } = setting;
      for (const [other, earlier] of inForce) {
        if (text === false || !clash(name, other)) continue;
        if (earlier.layer === layer) {
          const pair = `${label(other, table[other])} and ${label(name, table[name])}`;
          throw new Failure(`${place ? `${place}: ` : ""}${pair} cannot be used together`);
        }
        inForce.delete(other);
      }
      const uses = table[name].repeat && inForce.get(name)?.uses || [];
      uses.push([order++, setting]);
      // Turning off an option that is on by default is a setting in itself.
      if (text === false && table[name].default !== true) inForce.delete(name);
      else inForce.set(name, { layer, uses });
    }
  });
  return [...inForce.values()].flatMap(({ uses }) => uses).sort((a, b) => a[0] - b[0]).map(([, setting]) => setting);
}

function valueOf(option: Option, { name, text, place }: Setting): unknown {
  try {
    return typeof text === "string" ? option.value!.parse(text) : text;
  } catch (error) {
    const shown = isSecret(option, text) ? "" : ` (got "${text}")`;
    throw new Failure(`${place ? `${place}: ` : ""}${label(name, option)} ${asFailure(error).message}${shown}`);
  }
}

export function valuesOf<Table extends OptionTable>(table: Table, settings: readonly Setting[]): Values<Table> {
  const entries = Object.entries(table).map(([name, option]) => {
    const given = settings.filter((setting) => setting.name === name).map((setting) => valueOf(option, setting));
    if (option.repeat) return [name, option.value ? given : given.length];
    return [name, given.at(-1) ?? option.default ?? (option.value ? undefined : false)];
  });
  return Object.fromEntries(entries);
}
