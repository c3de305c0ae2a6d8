/** A configuration never changes. A change is made on a draft, which then becomes a new one. */
import type { Config, ConfigDraft } from "./config.ts";

function freezeDeeply(value: unknown): void {
  if (typeof value !== "object" || !value || Object.isFrozen(value) || ArrayBuffer.isView(value)) return;
  Object.freeze(value);
  for (const part of Object.values(value)) freezeDeeply(part);
}

export function draftOf(config: Config): ConfigDraft {
  // There may be 100,000 rules, and none is ever edited.
  const { restrictions, ...rest } = config;
  return { ...structuredClone(rest), restrictions: [...restrictions] } as ConfigDraft;
}

/** The draft cannot be changed after this. */
export function finished(draft: ConfigDraft): Config {
  freezeDeeply(draft);
  return draft;
}

export function revised(config: Config, change: (draft: ConfigDraft) => void): Config {
  const draft = draftOf(config);
  change(draft);
  return finished(draft);
}
