/** The name that `word` spells in full, or else every name that it begins. */
export function namesFor<Name extends string>(word: string, names: readonly Name[]): Name[] {
  return names.includes(word as Name) ? [word as Name] : names.filter((name) => name.startsWith(word));
}
