/** A configuration that has been read again, on top of the one that runs. */
import type { Config, ConfigDraft, SourceConfig } from "./config.ts";
import { isSameValue, keyOfSource } from "./difference.ts";
import { draftOf, finished } from "./revision.ts";

type Part = Record<string, unknown>;

/** Lines that differ only in where they stand are the same. */
function keyOfItem(item: unknown): string {
  if (typeof item === "object" && item && "kind" in item && "host" in item) return keyOfSource(item as SourceConfig);
  return JSON.stringify(item, (name, value) => name === "place" ? undefined : value);
}

/** One for one, since an item may stand twice. */
function without(items: readonly unknown[], others: readonly unknown[]): unknown[] {
  const unmatched = Map.groupBy(others, keyOfItem);
  return items.filter((item) => unmatched.get(keyOfItem(item))?.pop() === undefined);
}

const isPart = (value: unknown): value is Part => typeof value === "object" && value !== null;

/** What differs between `old` and `fresh`, done to `running`. Where both have changed one setting, the file's holds. */
function merged(old: unknown, fresh: unknown, running: unknown): unknown {
  if (isSameValue(old, running)) return fresh;
  if (Array.isArray(old) && Array.isArray(fresh) && Array.isArray(running)) {
    const [removed, added] = [without(old, running), without(running, old)];
    return [...without(fresh, removed), ...without(added, without(fresh, old))];
  }
  if (!isPart(old) || !isPart(fresh) || !isPart(running)) return isSameValue(old, fresh) ? running : fresh;
  const names = Object.keys({ ...fresh, ...running });
  return Object.fromEntries(names.map((name) => [name, merged(old[name], fresh[name], running[name])]));
}

/** What only a start acts on: by the directive's name, the part of the record that holds it, and its fields there. */
const START_ONLY: readonly (readonly [name: string, part: (config: Config) => object, fields: string])[] = [
  ["port", (config) => config, "port"],
  ["extra port", (config) => config, "extraPort"],
  ["acquisitionport", (config) => config, "queryPort"],
  ["user", (config) => config, "user"],
  ["pidfile", ({ paths }) => paths, "pidfile"],
  ["logfile", ({ paths }) => paths, "logfile"],
  ["tinker freq", ({ tinker }) => tinker, "freq"],
  ["cmdport", ({ commands }) => commands, "port"],
  ["bindcmdaddress", ({ commands }) => commands, "addresses socket"],
  ["the NTS server", ({ nts }) => nts, "enabled cert key cookie keyPort"],
  ["crypto", ({ autokey }) => autokey, "enabled folder host serverGroup password digest"],
  ["the settings of TLS", ({ nts }) => nts, "ciphersuites curves"],
];

function keepStartOnly(draft: ConfigDraft, fresh: Config, running: Config): string[] {
  return START_ONLY.flatMap(([name, partOf, list]) => {
    const [kept, wanted, inForce] = [draft, fresh, running].map((config) => partOf(config) as Part);
    const fields = list.split(" ");
    for (const field of fields) kept[field] = inForce[field];
    return fields.every((field) => isSameValue(wanted[field], inForce[field])) ? [] : name;
  });
}

/** What the process has set up. It cannot later. */
export interface Abilities {
  controlsClock: boolean;
  hasNts: boolean;
}

export interface Reloaded {
  config: Config;
  /** What the next reload is to take for the old files. */
  applied: Config;
  /** What the files ask for, and only a restart would give. */
  needsRestart: string[];
}

/** `old` is what the files said when they were last read. */
export function reloaded(old: Config, fresh: Config, running: Config, { controlsClock, hasNts }: Abilities): Reloaded {
  // Such a source may stand in for the plain ones, or rule them out, and the host would then have no time.
  const keepsSources = !hasNts && fresh.sources.some(({ nts }) => nts);
  const applied = keepsSources ? { ...fresh, sources: old.sources, authSelectMode: old.authSelectMode } : fresh;
  const draft = draftOf(merged(old, applied, running) as Config);
  const needsRestart = keepStartOnly(draft, fresh, running);
  if (!controlsClock && fresh.enabled.ntp) needsRestart.push("enable ntp");
  draft.enabled.ntp &&= controlsClock;
  if (keepsSources) needsRestart.push("the sources, since one of them is the first with NTS");
  return { config: finished(draft), applied, needsRestart };
}
