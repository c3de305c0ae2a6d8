/** Cuts names to a width so that they can still be told apart. */

const CUT = "_";

function commonStartLength(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

/** Keeps the start, unless another name starts the same way. Then it keeps the part where the two differ. */
export function shorten(names: readonly string[], width: number): string[] {
  const sorted = [...new Set(names)].sort();
  const shortened = new Map(sorted.map((name, index) => {
    if (name.length <= width) return [name, name];
    const neighbours = [sorted[index - 1] ?? "", sorted[index + 1] ?? ""];
    const context = Math.max(...neighbours.map((other) => commonStartLength(name, other)));
    // An address differs from its neighbours at its end, and a cut one would pass for another.
    const telling = name.includes(":") && context < width ? name.length : context;
    if (telling < width) return [name, name.slice(0, width)];
    const end = Math.min(name.length, telling + (width >> 1));
    return [name, CUT + name.slice(end - width + 1, end)];
  }));
  return names.map((name) => shortened.get(name)!);
}
