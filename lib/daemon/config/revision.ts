/** A configuration never changes. A change is made on a draft, which then becomes a new one. */
import { hostLabel } from "../../base/net/host.ts";
import type { Config, ConfigDraft, SourceConfig } from "./config.ts";
import { keyOfSource } from "./difference.ts";
import { joinWords } from "./words.ts";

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

export function removeLine(draft: ConfigDraft, line: SourceConfig): void {
  const index = draft.sources.findIndex((each) => keyOfSource(each) === keyOfSource(line));
  if (index >= 0) draft.sources.splice(index, 1);
}

/** The same, with a record for a saved configuration. No directive can name one of several lines for a host. */
export function unpeerLine(draft: ConfigDraft, line: SourceConfig): void {
  const host = hostLabel(line.host);
  removeLine(draft, line);
  if (line.isFromSourceFile) return;
  const hasOthers = draft.sources.some((each) => hostLabel(each.host) === host);
  draft.lines.push(
    hasOthers ? `# The line for ${host} at ${line.place} has been removed.` : joinWords(["unpeer", host]),
  );
}
