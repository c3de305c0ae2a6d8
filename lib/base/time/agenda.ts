/** Things that are due at given times, soonest first. */

interface Entry {
  at: number;
  action(): void;
}

export class Agenda {
  #entries: Entry[] = [];

  get nextAt(): number {
    return this.#entries.at(-1)?.at ?? Infinity;
  }

  /** Returns the function that calls it off. */
  add(at: number, action: () => void): () => void {
    const entry = { at, action };
    this.#entries.splice(this.#entries.findLastIndex((other) => other.at > at) + 1, 0, entry);
    return () => {
      const index = this.#entries.lastIndexOf(entry);
      if (index >= 0) this.#entries.splice(index, 1);
    };
  }

  runNext(): void {
    this.#entries.pop()!.action();
  }
}
