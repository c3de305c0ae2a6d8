/** Words in messages: plurals, and the word that a slip of the finger was meant to be. */

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  let earlier = row;
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      // Two letters that have changed places are one slip.
      const swapped = a[i] === b[j - 1] && a[i - 1] === b[j] ? earlier[j - 1] + 1 : Infinity;
      next.push(Math.min(row[j + 1] + 1, next[j] + 1, row[j] + Number(a[i] !== b[j]), swapped));
    }
    [earlier, row] = [row, next];
  }
  return row[b.length];
}

export function likelyMeant(word: string, known: Iterable<string>): string | undefined {
  let [best, least] = [undefined as string | undefined, word.length > 5 ? 3 : 2];
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) >= least) continue;
    const distance = editDistance(word.toLowerCase(), candidate);
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best;
}

/** For the end of a message; empty if nothing is close. */
export function didYouMean(word: string, known: Iterable<string>): string {
  const meant = likelyMeant(word, known);
  return meant === undefined ? "" : ` (did you mean "${meant}"?)`;
}
