/** Name -> command. The builds run this before any command is loaded, so it imports nothing. */

export interface Call {
  /** What the process was started as. */
  argv0: string;
  args: string[];
}

/** The name that the binary was called by decides, and otherwise its first argument does. */
export function choose(
  spellings: Iterable<readonly [spelling: string, name: string]>,
  { argv0, args }: Call,
): { name?: string; call: Call } {
  const names = new Map(spellings);
  const called = names.get(argv0.replace(/^.*[\\/]|\.exe$/gi, ""));
  if (called) return { name: called, call: { argv0, args } };
  const name = names.get(args[0]);
  return { name, call: { argv0, args: name ? args.slice(1) : args } };
}
