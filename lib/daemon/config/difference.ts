/** What differs between two configurations. */
import { deviceOptionsOf } from "../refclocks/driver.ts";
import type { SourceConfig } from "./config.ts";

export interface SourceDifference {
  added: SourceConfig[];
  removed: SourceConfig[];
  /** Reference clocks that stay the same device, with other options. */
  changed: [old: SourceConfig, fresh: SourceConfig][];
}

/** For parts of a configuration, which are plain data. */
export function isSameValue(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return false;
  const [left, right] = [a, b] as Record<string, unknown>[];
  return Object.keys({ ...left, ...right }).every((name) => isSameValue(left[name], right[name]));
}

/** Lines that differ only in where they stand have the same key. */
export function keyOfSource(source: SourceConfig): string {
  const { place: _, host, ...options } = source;
  const given = Object.entries(options).filter(([, value]) => value !== undefined).sort();
  return JSON.stringify([host.name, host.port, host.family, given]);
}

function keyOfAssociation(source: SourceConfig): string {
  return source.kind === "refclock" ? JSON.stringify([source.host.name, deviceOptionsOf(source)]) : keyOfSource(source);
}

/** One name may stand on several lines, so lines are matched one for one. */
export function differenceOfSources(old: readonly SourceConfig[], fresh: readonly SourceConfig[]): SourceDifference {
  const unmatched = Map.groupBy(old, keyOfAssociation);
  const pairs = fresh.map((source) => [unmatched.get(keyOfAssociation(source))?.shift(), source] as const);
  return {
    added: pairs.flatMap(([match, source]) => match ? [] : source),
    removed: [...unmatched.values()].flat(),
    changed: pairs.flatMap(([match, source]) =>
      match && keyOfSource(match) !== keyOfSource(source) ? [[match, source]] : []
    ),
  };
}
